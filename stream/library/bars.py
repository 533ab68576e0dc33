"""A whole tape's bars, as the engine cleaned them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...operators.core.arrays import Bools, Floats, Ints, widened
from ..engine.engine import Engine
from ..engine.history import Window
from ..engine.interfaces import MARKET, Analysis, Bar, Panel
from ..engine.output import Output
from ..engine.ticks import Ticks
from ..settings import Settings


@dataclass(frozen=True, eq=False)
class Bars:
    """Every bar of regular hours, in order. Columns follow `symbols`, the market first."""

    symbols: list[str]
    assets: slice
    """The columns other than the market's and the volatility index's."""
    starts: Ints
    ends: Ints
    sessions: pd.DatetimeIndex
    session: Ints
    """Each bar's place in `sessions`."""
    slot: Ints
    prices: Floats
    returns: Floats
    sd: Floats
    profile: Floats
    """The local standard deviation and the time-of-day variance factor are the market's."""
    jumps: Bools
    """The market jumps that stand, less those that the other symbols contradicted."""
    contradicted: Bools
    closes: Floats
    """A row a session, with splits and rolls taken out."""

    @property
    def market(self) -> Floats:
        return self.returns[:, MARKET]

    @property
    def asset_names(self) -> list[str]:
        return self.symbols[self.assets]

    def beyond(self, multiple: float) -> Bools:
        """What `jumps` would be at another threshold, in local standard deviations."""
        return (np.abs(self.market) > multiple * self.sd) & ~self.contradicted

    def by_day(self, values: np.ndarray) -> np.ndarray:
        """Rows as (sessions, bars), with the end of a short session missing."""
        shape = (len(self.sessions), int(self.slot.max()) + 1, *values.shape[1:])
        days = np.full(shape, False if values.dtype == np.bool_ else np.nan, values.dtype)
        days[self.session, self.slot] = values
        return days


def read_bars(batches: Iterable[Ticks], settings: Settings) -> Bars:
    """Run the engine with no analysis but detection, and keep its bars."""
    engine = Engine(settings, [_Recorder])
    for ticks in batches:
        engine.update(ticks)
    engine.finish()
    return next(part for part in engine.panel.analyses if isinstance(part, _Recorder)).bars()


class _Recorder(Analysis):
    """Copies the history a session or more late, by when false prices have been erased from it."""

    name = "recorder"
    sees_thin_bars = True  # A split shows first there.

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._block = panel.grid.bars_per_session
        self.lookback = 2 * self._block
        self._copied = 0
        self._windows: list[Window] = []
        self._facts: list[tuple[int, int, int, bool]] = []
        self._rescalings: list[tuple[int, Floats]] = []

    def on_bar(self, bar: Bar, out: Output) -> None:
        if bar.prints.rescaled.any():
            self._rescalings.append((len(self._facts), bar.prints.rescaled.copy()))
        if not bar.thin:
            self._facts.append((bar.start, bar.session.day.toordinal(), bar.slot, bar.prints.contradicted))
            if len(self._facts) - self._copied == self.lookback:
                self._copy(self._copied + self._block)

    def _copy(self, stop: int) -> None:
        window = self.panel.history.window(self._copied, stop)
        sd, profile = (values[:, : MARKET + 1].copy() for values in (window.sd, window.profile))
        self._windows.append(window._replace(sd=sd, profile=profile))
        self._copied = stop

    def bars(self) -> Bars:
        self._copy(len(self._facts))
        starts, days, slot, contradicted = np.array(self._facts, dtype=np.int64).reshape(-1, 4).T
        ordinals, session = np.unique(days, return_inverse=True)

        def joined(field: str, width: int = 0) -> np.ndarray:
            parts = [getattr(window, field) for window in self._windows]
            return np.concatenate([widened(part, width) for part in parts])

        prices = joined("prices", self.panel.width)
        adjusted = prices.copy()
        for row, rescaled in self._rescalings:
            adjusted[row:, : len(rescaled)] /= np.exp(rescaled)
        return Bars(
            list(self.panel.symbols),
            self.panel.assets,
            starts,
            joined("ends"),
            pd.DatetimeIndex([pd.Timestamp.fromordinal(day) for day in ordinals.tolist()], name="date"),
            session,
            slot,
            prices,
            joined("returns", self.panel.width),
            joined("sd", 1)[:, MARKET],
            joined("profile", 1)[:, MARKET],
            joined("market_jumps") & (contradicted == 0),
            contradicted != 0,
            pd.DataFrame(adjusted).groupby(session).last().to_numpy(),
        )
