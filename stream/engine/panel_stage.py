"""The cross-sectional half of the engine."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit

from ...operators.core.arrays import Floats
from ...operators.core.state import State, Stateful, copy_plain
from ...operators.detection.prints import CheckedPrints
from ..settings import Settings
from .feed_watch import FeedWatch
from .grid import Grid, Segment
from .history import History
from .inbox import Inbox
from .interfaces import MARKET, Analysis, Bar, Named, Panel, Records, first_symbols
from .market_jumps import MarketJumps
from .output import MarketBar, Output, jsonable
from .rule import make_detector, make_returns
from .sampler import BAR
from .session_report import SessionReport
from .tick_stage import BARS, Handover

_NO_BARS = np.empty(0, BAR)


class PanelStage(Stateful):
    """Closes bars in time order, and shows each to the analyses.

    After a whole session without a price it sleeps until the next one, so a hole in a tape costs
    one `feed_problem`.
    """

    saved = ("closed", "_asleep", "_had_prices", "_inbox", "_detector", "_returns", "_history", "analyses")

    def __init__(self, settings: Settings, grid: Grid, parts: Sequence[type]) -> None:
        symbols = first_symbols(settings)
        self._history = History()
        self.panel = Panel(settings, grid, self._history, symbols, 1 if settings.vix else None)
        self.panel.positions = dict(settings.betas.positions)
        self.closed = 0
        """The end of the latest closed bar."""
        self._asleep = True
        self._had_prices = False
        self._inbox = Inbox(symbols, settings.max_symbols)
        self._detector = make_detector(settings, grid)
        self._returns = make_returns(grid)
        own = [MarketJumps, FeedWatch, SessionReport]
        self.analyses = Named([part(self.panel) for part in [*own, *parts] if issubclass(part, Analysis)])
        self._history.reserve(max(1, *(analysis.lookback for analysis in self.analyses)))

    def get_state(self) -> State:
        shared = {"symbols": self.panel.symbols, "betas": self.panel.betas}
        return super().get_state() | copy_plain(shared)

    def set_state(self, state: State) -> None:
        self.panel.symbols[:] = state["symbols"]
        self.panel.betas = copy_plain(state["betas"])
        super().set_state(state)

    def accept(self, handover: Handover) -> None:
        """Hold a tick stage's records until their bars close. Taking one twice changes nothing."""
        self._inbox.put(handover, self.closed)

    def advance(self, watermark: int, out: Output | None = None) -> Output:
        """Close the bars that end at or before `watermark`, which every tick stage must have passed."""
        out = out or Output()
        grid = self.panel.grid
        watermark = grid.last_end(watermark) if watermark > self.closed else 0
        if watermark <= self.closed:
            return out
        due, arrivals = self._inbox.take(watermark)
        bars = due.pop(BARS, _NO_BARS)
        bar_times = bars["ts"].copy()
        times = {name: records["ts"].copy() for name, records in due.items()}
        taken = dict.fromkeys(due, 0)
        arrivals.reverse()
        position = 0
        while self.closed < watermark and not (self._asleep and position == len(bars)):
            moment = int(bar_times[position]) if self._asleep else self.closed + 1
            if (segment := grid.segment_at(moment)) is None:
                break
            end = grid.bar_end(moment, segment)
            while arrivals and arrivals[-1][0] <= end:
                self.panel.symbols.append(arrivals.pop()[1])
            records = {}
            for name, start in taken.items():
                if start < len(times[name]) and times[name][start] <= end:
                    taken[name] = int(times[name].searchsorted(end, side="right"))
                    records[name] = due[name][start : taken[name]]
            prints = np.empty((4, self.panel.width))
            stop = _gather(bars, position, end, prints)
            self._had_prices |= stop > position
            position = stop
            self._close_bar(end, segment, prints, records, out)
        return out

    def summary(self) -> dict[str, Any]:
        return jsonable({key: value for part in self.analyses for key, value in part.summary().items()})

    def _close_bar(
        self, end: int, segment: Segment, prints: Floats, records: dict[str, Records], out: Output
    ) -> None:
        grid, detector = self.panel.grid, self._detector
        start, slot = grid.bar_start(end, segment), grid.slot(end, segment)
        detector.widen(prints.shape[1])
        sd = detector.sd(slot)
        prices, returns = self._returns.update(prints[0], prints[1], prints[2], sd, self.closed == start)
        detector.update(returns, slot)
        self.closed, self._asleep = end, False

        profile = detector.profile.factors[slot]
        size, threshold = returns.item(MARKET), detector.scale * sd.item(MARKET)
        vix = math.nan if self.panel.vix is None else prices.item(self.panel.vix)
        out.bars.append(MarketBar(end, prices.item(MARKET), size, sd.item(MARKET), threshold, vix))
        edges = (start == segment.open, end == segment.close)
        bar = Bar(
            self._history.count,
            start,
            end,
            segment.session,
            slot,
            *edges,
            prices,
            returns,
            sd,
            profile,
            records,
            False,
            CheckedPrints(returns, np.zeros(len(prices)), np.zeros(len(prices), np.bool_), False),
        )
        self._history.append(end, prices, returns, sd, profile, abs(size) > threshold)
        for analysis in self.analyses:
            analysis.on_bar(bar, out)
        if end == segment.session.close:
            for analysis in self.analyses:
                analysis.on_session_close(segment.session, out)
            detector.close_session()
            self._asleep, self._had_prices = not self._had_prices, False


@njit(cache=True)
def _gather(bars: np.ndarray, position: int, end: int, prints: Floats) -> int:
    """Spread the records up to `end` over rows of last prints, medians, openings and their ages."""
    for row in range(4):
        for column in range(prints.shape[1]):
            prints[row, column] = np.nan
    while position < len(bars) and bars[position]["ts"] <= end:
        record = bars[position]
        position += 1
        if record["ts"] < end:  # of a bar that a correction of the calendar has since removed
            continue
        column, age = record["symbol"], float(end - record["at"])
        if not age > prints[3, column]:
            prints[0, column], prints[1, column], prints[3, column] = record["last"], record["median"], age
        if not record["amends"]:
            prints[2, column] = record["opening"]
    return position
