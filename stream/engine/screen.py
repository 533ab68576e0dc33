"""From a bar's prints to its returns and thresholds, with bad prints kept out."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...operators.betas.continuous import ContinuousBeta
from ...operators.core.arrays import Floats, widened
from ...operators.core.state import State, Stateful
from ...operators.detection import JumpDetector
from ...operators.detection.prints import BarPrints, CheckedPrints, PrintCheck, Suspect, Verdicts
from ..settings import Settings
from ..times import HOUR, MINUTE
from .grid import Grid, Segment
from .releases import Releases
from .rule import make_detector, make_returns

PRINTS = ("last", "median", "opening", "first", "settled")
"""The rows of the array that `BarScreen.update` takes, as the sampler's records name them."""

RELEASE_LASTS = 5 * MINUTE
# In extended hours the standard deviation is at least this share of the regular hours' mean.
_THIN_FLOOR = 0.5
# A market that trades for this long has thin hours inside its session: those with so little variance.
_LONG_SESSION, _THIN_PROFILE = 16 * HOUR, 0.5
_BETA_SESSIONS = 5
_BETAS_EVERY = 10


class Screened(NamedTuple):
    """One bar of every symbol. The fields mean what they do in `Bar`."""

    prices: Floats
    returns: Floats
    sd: Floats
    profile: Floats
    prints: CheckedPrints


class _Hours(Stateful):
    """The returns and thresholds of regular hours, or of extended ones."""

    saved = ("detector", "returns")

    def __init__(self, detector: JumpDetector, grid: Grid) -> None:
        self.detector, self.returns = detector, make_returns(grid)


class BarScreen(Stateful):
    """Each symbol's return, local standard deviation and checked price, bar by bar.

    Extended hours have a detector of their own, so they change nothing in the regular session. A
    return that nothing supports enters its detector only once the next price has confirmed it.
    """

    saved = ("check", "_regular", "_held", "_continuous", "_betas", "_bars", "_last", "_prices")

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._grid = grid
        self._regular = _Hours(make_detector(settings, grid), grid)
        self._extended = _Hours(make_detector(settings, grid, thin=True), grid)
        self.scale = self._regular.detector.scale
        """The threshold, in standard deviations."""
        self.releases = Releases(settings, grid.calendar.zone)
        self.check = PrintCheck(self.scale, grid.interval, grid.bars_per_session)
        self._held: dict[str, list] = {}  # by column, the slot of a suspect return and whether it is thin
        self._continuous = ContinuousBeta(_BETA_SESSIONS)
        self._betas = np.empty((2, 0))
        self._bars = 0
        self._last = [0, False]  # the end of the latest bar, and whether it was thin
        self._prices: Floats = np.empty(0)
        self.quiet = False
        """Whether the latest bar lay in hours of little trading."""

    def get_state(self) -> State:
        thin = self._grid.thin_bars_per_session
        return super().get_state() | {
            "thin_bars": thin,
            "extended": self._extended.get_state() if thin else None,
        }

    def set_state(self, state: State) -> None:
        state = self.get_state() | {"extended": None} | state  # What a migrated state lacks starts afresh.
        super().set_state(state)
        if state["extended"] and state["thin_bars"] == self._grid.thin_bars_per_session:
            self._extended.set_state(state["extended"])
        else:
            self._held = {column: place for column, place in self._held.items() if not place[1]}

    @property
    def betas(self) -> Floats:
        """Each symbol's beta on the ordinary bars of the last few sessions; NaN where there is none."""
        return self._betas[0]

    def hours(self, thin: bool) -> _Hours:
        return self._extended if thin else self._regular

    def is_adjacent(self, start: int, thin: bool) -> bool:
        """Whether a bar's returns start from the prices of the bar before."""
        return self._last == [start, thin]

    def sd(self, slot: int, thin: bool) -> Floats:
        """Standard deviations for the next bar; NaN while warming up."""
        if not thin:
            return self._regular.detector.sd(slot)
        self._extended.detector.widen(self._regular.detector.profile.factors.shape[1])
        own = self._extended.detector.sd(slot)
        return np.where(own < (floor := _THIN_FLOOR * self._mean_sd()), floor, own)

    def update(self, end: int, segment: Segment, prints: Floats, rolled: Collection[int] = ()) -> Screened:
        """Take the bar that ends at `end`. `prints` has the rows of `PRINTS`, and a column a symbol."""
        grid, thin, width = self._grid, segment.thin, prints.shape[1]
        start, slot, hours = grid.bar_start(end, segment), grid.slot(end, segment), self.hours(thin)
        last, median, opening = prints[0], prints[1], prints[2]
        if width > self._betas.shape[1]:
            self._betas, self._prices = widened(self._betas, width), widened(self._prices, width)
            self._regular.detector.widen(width)
        if start != self._last[0]:
            self.check.resume(start)
        verdicts = self._settle(end, prints[3], last, hours)
        sd = rough = self.sd(slot, thin)
        if thin or math.isnan(sd.item(0)):
            rough = np.where(np.isnan(sd), np.fmax(hours.detector.rough_sd(slot), self._mean_sd()), sd)
        if not (adjacent := self.is_adjacent(start, thin)):
            opening = self._opening(start, thin, prints, rough)
        prices, returns = hours.returns.update(last, median, opening, sd, adjacent)

        profile = hours.detector.profile.factors[slot]
        self.quiet = thin or (grid.session_length >= _LONG_SESSION and profile.item(0) < _THIN_PROFILE)
        release = self.releases.latest(min(start, end - RELEASE_LASTS), end) is not None
        betas, risks = self._betas[0], self._betas[1]
        bar = BarPrints(end, prices, returns, prints[4], rough, betas, risks, self.quiet, release, rolled)
        checked = self.check.update(bar, verdicts)
        self._learn(returns, sd, checked, slot, thin)
        self._last, self._prices = [end, thin], prices
        return Screened(prices, returns, sd, profile, checked)

    def close_session(self) -> None:
        self._regular.detector.close_session()
        self._continuous.close_session()
        if self._grid.thin_bars_per_session:
            self._extended.detector.close_session()

    def _mean_sd(self) -> Floats:
        """That of a bar in regular hours, with the time of day taken out."""
        detector, slot = self._regular.detector, self._grid.bars_per_session // 2
        return detector.sd(slot) / np.sqrt(detector.profile.factors[slot])

    def _settle(self, end: int, first: Floats, last: Floats, hours: _Hours) -> Verdicts:
        if not self.check.suspects:
            return Verdicts([], [])
        verdicts = self.check.settle(end, first)
        for suspect in verdicts.confirmed:
            if place := self._held.pop(str(suspect["column"]), None):
                self._admit(suspect, len(first), *place)
        for suspect in verdicts.retracted:
            self._held.pop(str(column := suspect["column"]), None)
            # The way back is no return, but a true jump later in this bar is one.
            start = math.nan if first[column] == last[column] else first.item(column)
            self._prices = _replaced(self._prices, column, start)
            hours.returns.previous = _replaced(hours.returns.previous, column, start)
        return verdicts

    def _admit(self, suspect: Suspect, width: int, slot: int, thin: bool) -> None:
        late = np.full(width, np.nan)
        late[suspect["column"]] = suspect["size"]
        self.hours(thin).detector.update(late, slot)

    def _opening(self, start: int, thin: bool, prints: Floats, sd: Floats) -> Floats:
        """The prices from which the returns of a segment's first bar start."""
        opening, lone = prints[2].copy(), np.isnan(prints[1])
        self.check.drop_bad_openings(opening, np.where(lone, prints[0], np.nan), sd)
        if start != self._last[0]:
            return opening
        # Regular hours prefer their own opening, as they would without extended ones.
        first, second = (self._prices, opening) if thin else (opening, self._prices)
        return np.where(np.isnan(first), second, first)

    def _learn(self, returns: Floats, sd: Floats, checked: CheckedPrints, slot: int, thin: bool) -> None:
        if checked.suspects:
            self._held |= {
                str(column): [slot, thin] for column, each in checked.suspects.items() if each["is_return"]
            }
            returns = np.where(checked.unconfirmed, np.nan, returns)
        self.hours(thin).detector.update(returns, slot)
        if not thin and len(returns) > 1:
            self._continuous.update(returns.item(0), sd.item(0), returns, sd)
            self._bars += 1
            if self._bars % _BETAS_EVERY == 0:
                self._betas = np.array([self._continuous.read().value, self._continuous.specific_risk()])


def _replaced(prices: Floats, column: int, price: float) -> Floats:
    """A copy, since earlier bars share the array."""
    return np.where(np.arange(len(prices)) == column, price, prices)
