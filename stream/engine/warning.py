"""`jump_warning`: the market's own ticks against the threshold of the open bar."""

import math

import numpy as np

from ...operators.core.arrays import Floats, Ints
from ...operators.core.state import Stateful
from ...operators.detection.crossing import BandCrossing
from ...operators.detection.median import small_median
from ..settings import Settings
from ..times import format_time
from .grid import Grid, Segment
from .interfaces import MARKET, Records
from .output import Output
from .rule import make_detector, make_returns

# Tells the panel of a warning, so that it can link the jump to it or clear it.
WARNING = np.dtype([("ts", "i8"), ("symbol", "i4")])
_OPENING_TICKS = 5


class EarlyWarning(Stateful):
    """Emits `jump_warning` when the market crosses its threshold inside the open bar.

    It has its own copy of the market's detector, so that it waits for no other partition.
    """

    saved = ("_detector", "_returns", "_crossing", "_closed", "_session", "_open", "_band", "_first")

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._market = settings.market
        self._grid = grid
        self._detector = make_detector(settings, grid)
        self._returns = make_returns(grid)
        self._crossing = BandCrossing(settings.detection.warning_ticks)
        self._closed = [0, math.nan]  # the end and the last print of the latest closed bar
        self._session = 0
        self._open = [0, 0, 0]  # the open bar's start, end and slot
        self._band = [math.nan] * 3  # the lowest and highest reading of its starting price, and its sd
        self._first: list[float] | None = None  # a segment's first prices, while they are too few

    def update(
        self, ts: Ints, price: Floats, segment: Segment, closed: dict[int, Records], out: Output
    ) -> list[tuple[int, int]]:
        """Take the market's ticks of one segment, and return `WARNING` rows.

        `closed` holds, by their end, the market's bars that these ticks finished.
        """
        warnings, position = [], 0
        while position < len(ts):
            if ts[position] > self._open[1]:
                if self._open[1] in closed:
                    self.close_bar(closed[self._open[1]])
                self._open_bar(int(ts[position]), segment)
            stop = int(ts.searchsorted(self._open[1], side="right"))
            if self._first is not None:
                position += self._take_opening(self._first, price[position:stop])
            if crossed := self._crossing.update(price[position:stop]):
                warnings.append((int(ts[position + crossed[0]]), MARKET))
                self._warn(warnings[-1][0], crossed[1], out)
            position = stop
        return warnings

    def close_bar(self, record: Records) -> None:
        """Take the sampler's record of the open bar, as an array of one."""
        start, end, slot = self._open
        _, _, last, median, opening, _, _ = record.item(0)
        prints = np.array([[last], [median], [opening], [self._band[2]]])
        _, returns = self._returns.update(
            prints[0], prints[1], prints[2], prints[3], self._closed[0] == start
        )
        self._detector.update(returns, slot)
        self._closed = [end, last]

    def _open_bar(self, ts: int, segment: Segment) -> None:
        if segment.session.open != self._session:
            self._detector.close_session()
            self._session = segment.session.open
        end = self._grid.bar_end(ts, segment)
        start, slot = self._grid.bar_start(end, segment), self._grid.slot(end, segment)
        self._open = [start, end, slot]
        self._band[2] = self._detector.sd(slot).item()
        adjacent = self._closed[0] == start
        self._first = [] if not adjacent and ts - segment.open <= self._grid.interval // 2 else None
        settled = self._returns.previous.item() if adjacent else math.nan
        # The panel may accept a last print that was doubted here, so the move must hold from both.
        self._arm(settled, math.nan if math.isnan(settled) else self._closed[1])

    def _take_opening(self, first: list[float], prices: Floats) -> int:
        taken = prices[: _OPENING_TICKS - len(first)].tolist()
        first += taken
        if len(first) == _OPENING_TICKS:
            opening = small_median(np.array(first), _OPENING_TICKS)
            if not self._returns.is_leftover(opening):
                self._arm(opening, opening)
            self._first = None
        return len(taken)

    def _arm(self, one: float, other: float) -> None:
        low, high = self._band[:2] = min(one, other), max(one, other)
        reach = math.exp(min(max(self._detector.scale, self._returns.catch_up) * self._band[2], 100.0))
        self._crossing.arm(low / reach, high * reach)

    def _warn(self, ts: int, price: float, out: Output) -> None:
        low, high, sd = self._band
        size = math.log(price / (low if price < low else high))
        out.emit(
            "jump_warning",
            ts,
            self._market,
            size=size,
            z=size / sd,
            threshold=self._detector.scale * sd,
            price=price,
            bar_end=format_time(self._open[1]),
        )
