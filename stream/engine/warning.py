"""`jump_warning`: the market's own ticks against the threshold of the open bar."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...operators.core.arrays import Floats, Ints, rows_before
from ...operators.core.state import Stateful
from ...operators.detection.crossing import BandCrossing
from ...operators.detection.median import small_median
from ...operators.detection.returns import BarReturns
from ...operators.detection.support import rescaling
from ..events.moves import JumpWarning
from ..settings import Settings
from ..times import format_time
from .correction.actions import Schedule
from .correction.rewind import LEAST_RUN, Note, RawBar, RawRun, Rewinder
from .correction.rolls import quoted
from .correction.screen import LAST, BarScreen, Print
from .grid import Grid, Segment
from .interfaces import MARKET, OrdinaryBars, Outputs, Records
from .output import Output, of_market

# Tells the panel of a warning, so that it can link the jump to it or clear it.
WARNING = np.dtype([("ts", "i8"), ("symbol", "i4")])
_OPENING_TICKS = 5
_PRICES = [row.name.lower() for row in Print]  # the fields of a `BAR` record
_NO_OUTPUT = Output()
_MOST_BARS_AHEAD = 512
# A tick this near to its band is looked at closely, so that rounding decides nothing.
_NEAR = 0.999


class _Band(NamedTuple):
    """The lowest and highest reading of the open bar's starting price, and its standard deviation."""

    low: float
    high: float
    sd: float


class _MarketScreen(Stateful):
    """A screen of the market alone. It sees only bars with a price, so it may miss a session's last."""

    saved = ("screen", "session")

    def __init__(self, settings: Settings, grid: Grid, schedule: Schedule) -> None:
        self.screen = BarScreen(settings, grid, schedule, [settings.market])
        self.session = 0
        """The open of the session whose regular hours are under way; 0 in thin hours."""

    def enter(self, segment: Segment) -> None:
        session = 0 if segment.thin else segment.session.open
        if self.session not in (0, session):
            self.screen.close_session()
        self.session = session

    def take(self, bar: RawBar, segment: Segment, out: Output) -> None:
        if bar.prints.item(LAST) > 0:
            self.enter(segment)
            self.screen.update(bar.end, segment, bar.prints)

    def preview(self, run: RawRun, segment: Segment) -> OrdinaryBars | None:
        return self.screen.preview(run.ends, segment, run.prints)

    def take_many(self, run: RawRun, bars: OrdinaryBars, out: Outputs) -> None:
        self.screen.update_many(bars, run.prints[LAST])

    def note(self, note: Note) -> None:
        """It has no other inputs."""


class EarlyWarning(Stateful):
    """Emits `jump_warning` when the market crosses its threshold inside the open bar.

    It has its own copy of the market's detector, so that it waits for no other partition.

    Parameters
    ----------
    scale
        Gives a symbol's quoted price at a time over its adjusted one.
    number
        The market's in the tick stage, if it is one of `other_markets`.
    """

    saved = ("_rewinder", "_crossing", "_last_print", "_end", "_band", "_first")
    _band: _Band

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        scale: Callable[[int, int], float],
        schedule: Schedule,
        number: int = MARKET,
    ) -> None:
        self.number = number
        self._market, self._grid, self._scale = settings.market, grid, scale
        self._rewinder = Rewinder(lambda: _MarketScreen(settings, grid, schedule), grid)
        self._crossing = BandCrossing(settings.detection.warning_ticks)
        self._last_print = math.nan  # of the latest closed bar
        self._end = 0  # of the open bar
        self._band = _Band(math.nan, math.nan, math.nan)
        self._first: list[float] | None = None  # a segment's first prices, while they are too few

    def update(
        self, ts: Ints, price: Floats, segment: Segment, closed: Records, out: Output
    ) -> list[tuple[int, int]]:
        """Take the market's ticks of one segment, and return `WARNING` rows.

        `closed` holds the market's bars that these ticks finished, in order, and perhaps others.
        """
        warnings, position, ends = [], 0, closed["ts"]
        while position < len(ts):
            if ts[position] > self._end:
                if (row := bisect_left(ends, self._end)) < len(ends) and ends.item(row) == self._end:
                    self.close_bar(closed[row : row + 1])
                    position += self._pass_ordinary(
                        ts[position:], price[position:], segment, closed[row + 1 :]
                    )
                self._open_bar(int(ts[position]), segment)
            stop = int(ts.searchsorted(self._end, side="right"))
            if self._first is not None:
                position += self._take_opening(self._first, price[position:stop])
            crossed = self._crossing.update(price[position:stop])
            if crossed and self._warn(at := int(ts[position + crossed[0]]), crossed[1], out):
                warnings.append((at, self.number))
            position = stop
        return warnings

    def close_bar(self, record: Records) -> None:
        """Take the sampler's record of the open bar, as an array of one."""
        if not self._end:  # The bar was open when this market was added to a saved state.
            return
        bar = RawBar(self._end, np.array(record.item(0)[2 : 2 + len(_PRICES)])[:, None])
        self._last_print = bar.prints.item(LAST)
        # A correction of the calendar may have removed the bar.
        if (segment := self._grid.segment_at(bar.end)) is not None and segment.open < bar.end:
            if self._screen.check.suspects:
                self._rewinder.correct(bar, segment)
            self._rewinder.take(bar, segment, _NO_OUTPUT)

    def _pass_ordinary(self, ts: Ints, price: Floats, segment: Segment, closed: Records) -> int:
        """Take the next bars at once, while they are ordinary and no tick leaves their bands.

        Returns how many ticks they hold. The bar of the last tick is left open.
        """
        interval = self._grid.interval
        count = min((ts.item(-1) - 1 - self._end) // interval, len(closed), _MOST_BARS_AHEAD)
        if count < LEAST_RUN or segment.open >= self._end or not self._rewinder.is_worth_looking_ahead():
            return 0
        ends = np.arange(self._end + interval, self._end + (count + 1) * interval, interval)
        if not (count := rows_before(closed["ts"][:count] != ends)):
            return 0
        run = RawRun(ends[:count], np.array([closed[name][:count] for name in _PRICES])[..., None])
        if not (bars := self._rewinder.preview(run, segment)):
            return 0
        starts = np.concatenate([self._returns.previous, bars.prices[:-1, 0]])
        reach = np.exp(np.minimum(_NEAR * bars.scale * bars.sd[:, 0], 100.0))
        firsts = ts.searchsorted(np.concatenate([[self._end], bars.ends]), side="right")
        low, high = (each.reduceat(price[: firsts[-1]], firsts[:-1]) for each in (np.minimum, np.maximum))
        count = rows_before((low <= starts / reach) | (high >= starts * reach))
        if not count or self._last_print != starts.item(0):
            return 0
        self._rewinder.take_many(run, bars := bars.first(count))
        self._end, self._last_print = bars.end, bars.prices.item(-1)
        return firsts.item(count)

    @property
    def _screen(self) -> BarScreen:
        return self._rewinder.consumer.screen

    @property
    def _returns(self) -> BarReturns:
        return self._screen.hours(thin=not self._rewinder.consumer.session).returns

    def _open_bar(self, ts: int, segment: Segment) -> None:
        self._rewinder.consumer.enter(segment)
        screen, grid = self._screen, self._grid
        self._end = grid.bar_end(ts, segment)
        sd = screen.sd(grid.slot(self._end, segment), segment.thin).item()
        adjacent = screen.is_adjacent(grid.bar_start(self._end, segment), segment.thin)
        self._first = [] if not adjacent and ts - segment.open <= grid.interval // 2 else None
        start = self._returns.previous.item() if adjacent else math.nan
        # The panel may take a last print that was doubted here, or retract it: the move must hold anyway.
        before = [start / math.exp(suspect["size"]) for suspect in screen.check.suspects]
        self._arm(sd, start, math.nan if math.isnan(start) else self._last_print, *before)

    def _take_opening(self, first: list[float], prices: Floats) -> int:
        taken = prices[: _OPENING_TICKS - len(first)].tolist()
        first += taken
        if len(first) == _OPENING_TICKS:
            opening = small_median(np.array(first), _OPENING_TICKS)
            if not self._returns.is_leftover(opening):
                self._arm(self._band.sd, opening)
            self._first = None
        return len(taken)

    def _arm(self, sd: float, *starts: float) -> None:
        self._band = band = _Band(min(starts), max(starts), sd)
        reach = math.exp(min(max(self._screen.scale, self._returns.catch_up) * sd, 100.0))
        self._crossing.arm(band.low / reach, band.high * reach)

    def _warn(self, ts: int, price: float, out: Output) -> bool:
        """Emit the warning, unless the move is an action or a change of unit. Returns whether it did."""
        low, high, sd = self._band
        size = math.log(price / (low if price < low else high))
        stated = self._screen.market_adjustment(self._end, price)
        if stated and abs(size - stated.gap.factor) < abs(size):  # The band is from before the action.
            size -= stated.gap.factor
            if abs(size) <= self._screen.scale * sd:
                return False
        if not (stated and stated.settled) and rescaling(size, overnight=False):
            return False
        fields = JumpWarning(
            size=size,
            z=size / sd,
            threshold=self._screen.scale * sd,
            price=quoted(price, self._scale(self.number, ts)),
            bar_end=format_time(self._end),
        )
        event = out.emit(fields, ts, self._market)
        if self.number != MARKET:
            event |= of_market(event, self._market)
        return True
