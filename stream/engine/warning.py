"""`jump_warning`: the market's own ticks against the threshold of the open bar."""

import math

import numpy as np

from ...operators.core.arrays import Floats, Ints
from ...operators.core.state import Stateful
from ...operators.detection.crossing import BandCrossing
from ...operators.detection.median import small_median
from ...operators.detection.returns import BarReturns
from ..settings import Settings
from ..times import format_time
from .grid import Grid, Segment
from .interfaces import MARKET, Records
from .output import Output
from .screen import PRINTS, BarScreen

# Tells the panel of a warning, so that it can link the jump to it or clear it.
WARNING = np.dtype([("ts", "i8"), ("symbol", "i4")])
_OPENING_TICKS = 5


class EarlyWarning(Stateful):
    """Emits `jump_warning` when the market crosses its threshold inside the open bar.

    It has its own copy of the market's detector, so that it waits for no other partition.
    """

    saved = ("_screen", "_crossing", "_closed", "_session", "_open", "_band", "_first")

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._market = settings.market
        self._grid = grid
        self._screen = BarScreen(settings, grid)
        self._crossing = BandCrossing(settings.detection.warning_ticks)
        self._closed = [0, math.nan]  # the end and the last print of the latest closed bar
        self._session = 0  # the open of the session whose regular hours are under way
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
        end, values = self._open[1], record.item(0)
        # A correction of the calendar may have removed the bar.
        if (segment := self._grid.segment_at(end)) is not None and segment.open < end:
            self._screen.update(end, segment, np.array(values[2 : 2 + len(PRINTS)])[:, None])
        self._closed = [end, values[2]]

    def _open_bar(self, ts: int, segment: Segment) -> None:
        screen, session = self._screen, 0 if segment.thin else segment.session.open
        if self._session not in (0, session):
            screen.close_session()
        self._session = session
        end = self._grid.bar_end(ts, segment)
        start, slot = self._grid.bar_start(end, segment), self._grid.slot(end, segment)
        self._open = [start, end, slot]
        self._band[2] = screen.sd(slot, segment.thin).item()
        adjacent = screen.is_adjacent(start, segment.thin)
        self._first = [] if not adjacent and ts - segment.open <= self._grid.interval // 2 else None
        settled = self._returns.previous.item() if adjacent else math.nan
        # The panel may take a last print that was doubted here, or retract it: the move must hold anyway.
        before = [settled / math.exp(suspect["size"]) for suspect in screen.check.suspects]
        self._arm(settled, math.nan if math.isnan(settled) else self._closed[1], *before)

    @property
    def _returns(self) -> BarReturns:
        return self._screen.hours(thin=not self._session).returns

    def _take_opening(self, first: list[float], prices: Floats) -> int:
        taken = prices[: _OPENING_TICKS - len(first)].tolist()
        first += taken
        if len(first) == _OPENING_TICKS:
            opening = small_median(np.array(first), _OPENING_TICKS)
            if not self._returns.is_leftover(opening):
                self._arm(opening)
            self._first = None
        return len(taken)

    def _arm(self, *starts: float) -> None:
        low, high = self._band[:2] = min(starts), max(starts)
        reach = math.exp(min(max(self._screen.scale, self._returns.catch_up) * self._band[2], 100.0))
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
            threshold=self._screen.scale * sd,
            price=price,
            bar_end=format_time(self._open[1]),
        )
