"""Every symbol's cojumps over a trailing horizon, and the estimates that they give."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Bools, Floats, Ints, widened
from ..core.discoveries import q_values
from ..core.state import Stateful
from .calibration import Calibration
from .effect import TERMS, Effects, effect_terms, effects_from

KINDS = ("unknown", "market", "idiosyncratic")
UNKNOWN, MARKET, IDIOSYNCRATIC = range(3)
REGIONS = (
    *("all", "up", "down"),
    *("market", "market_up", "market_down"),
    *("idiosyncratic", "idiosyncratic_up", "idiosyncratic_down"),
    "large",
)
MOST_JUMPS = 500


class CojumpSample(Stateful):
    """Pools cojumps over sessions, by symbol and region.

    Parameters
    ----------
    horizon
        Jumps this much older than the time given to `expire` are dropped. So are a symbol's oldest
        beyond `MOST_JUMPS`.
    large
        Jumps above this size make up the region `large`.
    """

    saved = ("_symbols", "_times", "_kinds", "_measures", "_calibrations", "_p_values")

    def __init__(self, horizon: int, large: float) -> None:
        self.horizon = horizon
        self.large = large
        self._symbols: Ints = np.empty(0, np.int64)
        self._times: Ints = np.empty(0, np.int64)
        self._kinds = np.empty(0, np.int8)
        self._measures: Floats = np.empty((0, 4))
        self._calibrations: Floats = np.empty((0, 3))
        self._p_values: Floats = np.empty((len(REGIONS), 0))

    def widen(self, width: int) -> None:
        if width > len(self._calibrations):
            added = np.tile(np.array(Calibration()), (width - len(self._calibrations), 1))
            self._calibrations = np.concatenate([self._calibrations, added])
            self._p_values = widened(self._p_values, width)

    def add(self, symbols: Ints, times: Ints, kinds: Ints, measures: Floats) -> None:
        """Add jumps. The columns of `measures` are the arguments of `effect_terms`."""
        self._symbols = np.concatenate([self._symbols, symbols])
        self._times = np.concatenate([self._times, times])
        self._kinds = np.concatenate([self._kinds, kinds.astype(np.int8)])
        self._measures = np.concatenate([self._measures, measures])
        counts = np.bincount(self._symbols)
        for symbol in np.flatnonzero(counts > MOST_JUMPS):
            theirs = self._symbols == symbol
            self._drop(theirs & (np.cumsum(theirs) <= counts[symbol] - MOST_JUMPS))

    def expire(self, now: int) -> Ints:
        """Drop the jumps that are past the horizon, and return their symbols."""
        return self._drop(self._times <= now - self.horizon)

    def reclassify(self, start: int, end: int, kinds_at: Callable[[Ints], Ints]) -> Ints:
        """Look up the kinds of the jumps from `start` to `end` again, and return the symbols that change."""
        rows = np.flatnonzero((self._times >= start) & (self._times <= end))
        kinds = kinds_at(self._times[rows])
        changed = rows[kinds != self._kinds[rows]]
        self._kinds[rows] = kinds
        return self._symbols[changed]

    def calibrate(self, symbols: Ints, calibration: Calibration) -> None:
        """Judge all the jumps of `symbols`, the earlier ones too, by this calibration."""
        self._calibrations[symbols] = np.column_stack(calibration)

    def calibration(self, symbols: Ints) -> Calibration:
        return Calibration(*self._calibrations[symbols].T)

    def holders(self) -> Ints:
        """The symbols that have a jump."""
        return np.flatnonzero(np.bincount(self._symbols))

    def effects(self, symbols: Ints) -> Effects:
        """Estimates of shape (regions, symbols), for distinct `symbols`."""
        place = np.full(len(self._calibrations), -1)
        place[symbols] = np.arange(len(symbols))
        rows = np.flatnonzero(place[self._symbols] >= 0)
        size, kind = self._measures[rows, 0], self._kinds[rows]
        inside = [
            of_kind & of_sign
            for of_kind in (True, kind == MARKET, kind == IDIOSYNCRATIC)
            for of_sign in (size != 0, size > 0, size < 0)
        ]
        region, row = np.nonzero([*inside, np.abs(size) > self.large])
        cells = region * len(symbols) + place[self._symbols[rows[row]]]
        terms = effect_terms(*self._measures[rows].T)[row]
        sums = np.stack([np.bincount(cells, term, len(REGIONS) * len(symbols)) for term in terms.T], axis=-1)
        sums = sums.astype(np.float64).reshape(len(REGIONS), len(symbols), TERMS)
        return effects_from(sums, self.calibration(symbols))

    def retest(self, symbols: Ints) -> tuple[Effects, Floats]:
        """Bring the tests of `symbols` up to date. Return their effects, and q-values by region and symbol.

        Those are Benjamini-Hochberg's, across all symbols. An uncalibrated test is too ready to reject,
        so it is left out.
        """
        effects, calibrated = self.effects(symbols), self.calibration(symbols).calibrated
        self._p_values[:, symbols] = np.where(calibrated, effects.p_value, np.nan)
        return effects, np.array([q_values(region) for region in self._p_values])

    def _drop(self, old: Bools) -> Ints:
        dropped = self._symbols[old]
        if len(dropped):
            self._symbols, self._times = self._symbols[~old], self._times[~old]
            self._kinds, self._measures = self._kinds[~old], self._measures[~old]
        return dropped
