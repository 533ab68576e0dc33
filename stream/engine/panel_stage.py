"""The cross-sectional half of the engine."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from ...operators.core.arrays import Floats, Ints
from ...operators.core.state import State
from ..book.desk import Desk
from ..book.digest import Digests
from ..book.stress import Stress
from ..book.valuation import plain_books
from ..settings import Settings
from ..settings.actions import Action
from .asset_jumps import TICK_JUMPS
from .correction.actions import Schedule
from .correction.rewind import LEAST_RUN, RawBar, RawRun, Rerun
from .correction.screen import FIRST, LAST, MEDIAN, OPENING, PREVIOUS, SCALE, SUPPORT, Print
from .grid import Grid, Segment
from .inbox import Inbox
from .interfaces import Records, first_symbols, restore_by_market, states_by_market
from .market_panel import MarketPanel
from .other_markets import OtherMarket
from .output import Output
from .processor import POSITIONS, BarProcessor
from .sampler import BAR
from .tick_stage import BARS, Handover

_NO_BARS = np.empty(0, BAR)
_ROWS = len(Print)
# Whatever lies beyond the first bar of note was looked at in vain, and a wide panel has more such bars.
_MOST_BARS_AHEAD, _MOST_PRICES_AHEAD = 128, 4096


class PanelStage(MarketPanel):
    """Joins the tick stages' records into bars, corrects them, and has them processed in time order.

    It is the first market's panel, which values the books, and it hands each bar on to those of the
    other markets. After a whole session without a price it sleeps until the next one, so a hole in a
    tape costs one `feed_problem` a market.
    """

    saved = ("closed", "_asleep", "_had_prices", "_inbox", "_rewinder", "book")

    def __init__(self, settings: Settings, grid: Grid, parts: Sequence[type]) -> None:
        self._schedule = schedule = Schedule(settings.actions)
        super().__init__(
            settings, grid, lambda: BarProcessor(settings, grid, parts, schedule, self._other_anchors)
        )
        rewinder = self._rewinder
        self.others = [
            OtherMarket(market, settings, grid, parts, schedule, lambda: rewinder.consumer.book)
            for market in settings.other_markets
        ]
        self._asleep = True
        self._had_prices = False
        self._inbox = Inbox(first_symbols(settings), settings.max_symbols)
        self.book = Desk(
            settings,
            lambda: (rewinder.consumer.book, rewinder.consumer.book_estimates, rewinder.consumer.hedges),
            lambda books: rewinder.note(POSITIONS, plain_books(books)),
            lambda: self.closed,
        )
        self._digests = Digests(settings, grid, self.book, self.stress)

    def stress(self) -> Stress:
        return Stress(self.processor.book, self.processor.session_moves, self.closed)

    def get_state(self) -> State:
        return (
            super().get_state()
            | {"digests": self._digests.get_state()}
            | states_by_market({other.market: other for other in self.others})
        )

    def set_state(self, state: State) -> None:
        super().set_state(state)
        restore_by_market({other.market: other for other in self.others}, state)
        if "digests" in state:
            self._digests.set_state(state["digests"])

    def state_actions(self, actions: Sequence[Action]) -> Output:
        """Replace the stated corporate actions, and correct what the new ones read otherwise."""
        self._schedule.replace(actions)
        self.restate(out := Output())
        for other in self.others:
            other.restate(own := Output())
            other.pass_on(own, out)
        return out

    def accept(self, handover: Handover) -> None:
        """Hold a tick stage's records until their bars close. Taking one twice changes nothing."""
        self._inbox.put(handover, self.closed)

    def advance(self, watermark: int, out: Output | None = None) -> Output:
        """Close the bars that end at or before `watermark`, which every tick stage must have passed."""
        out = out or Output()
        self._close_bars(watermark, out)
        self.pass_time(watermark, out)
        return out

    def next_moment(self) -> int | None:
        """A time in the next bar to close, or just before it; None while it sleeps and no bar waits."""
        return self._inbox.earliest() if self._asleep else self.closed + 1

    def pass_time(self, watermark: int, out: Output) -> None:
        """Emit what is due by a `watermark` that closes no further bar."""
        self._digests.update(self.closed, watermark, out)

    def _close_bars(self, watermark: int, out: Output) -> None:
        grid = self._grid
        watermark = grid.last_end(watermark) if watermark > self.closed else 0
        if watermark <= self.closed:
            return
        due, arrivals = self._inbox.take(watermark)
        bars = due.pop(BARS, _NO_BARS)
        bar_times = bars["ts"].copy()
        times = {name: records["ts"].copy() for name, records in due.items()}
        taken = dict.fromkeys(due, 0)
        arrivals.reverse()
        position, close_bar = 0, self._close_in_all if self.others else self.close_bar
        while self.closed < watermark and not (self._asleep and position == len(bars)):
            moment = int(bar_times[position]) if self._asleep else self.closed + 1
            if (segment := grid.segment_at(moment)) is None:
                break
            end = grid.bar_end(moment, segment)
            self.pass_time(end - 1, out)
            if end < watermark and not (self.others or self._asleep or segment.thin):
                waiting = [each[taken[name]] for name, each in times.items() if taken[name] < len(each)]
                news = min([segment.close, *waiting, *(ts for ts, _ in arrivals[-1:])])
                if self._close_run(bars[position:], end, min(watermark, news - 1), segment, out):
                    position = int(bar_times.searchsorted(self.closed, side="right"))
                    self._had_prices = True
                    continue
            new_symbols, records = [], {}
            while arrivals and arrivals[-1][0] <= end:
                new_symbols.append(arrivals.pop()[1])
            for name, start in taken.items():
                if start < len(times[name]) and times[name][start] <= end:
                    taken[name] = int(times[name].searchsorted(end, side="right"))
                    records[name] = due[name][start : taken[name]]
            prints = np.empty((_ROWS, self.processor.panel.width + len(new_symbols)))
            stop = _gather(bars, position, end, prints)
            self._had_prices |= stop > position
            position = stop
            close_bar(RawBar(end, prints, records, new_symbols), segment, out)
            self._asleep = False
            if end == segment.session.close:
                self._asleep, self._had_prices = not self._had_prices, False

    def _close_run(self, records: Records, end: int, until: int, segment: Segment, out: Output) -> int:
        """Close ordinary bars, from the one that ends at `end` up to `until` at most. Returns how many."""
        interval, width = self._grid.interval, self.processor.panel.width
        count = min((until - end) // interval + 1, _MOST_BARS_AHEAD, max(_MOST_PRICES_AHEAD // width, 8))
        if count < LEAST_RUN:
            return 0
        self._before_bar()
        if (count := min(count, self.room())) < LEAST_RUN:
            return 0
        run = RawRun(np.arange(end, end + count * interval, interval), np.empty((_ROWS, count, width)))
        _gather_bars(records, run.ends, run.prints)
        return self.close_ordinary(run, segment, out)

    def take_late(self, records: Records, symbols: list[str]) -> Output:
        """Report the large moves in the markets' late ticks, whose `symbol` indexes `symbols`."""
        self.judge_late(records, symbols, out := Output())
        for other in self.others:
            other.judge_late(records, symbols, own := Output())
            other.pass_on(own, out)
        return out

    def _close_in_all(self, bar: RawBar, segment: Segment, out: Output) -> None:
        self.close_bar(bar, segment, step := Output())
        for other in self.others:
            other.follow(bar, self.processor.panel.symbols, segment, step)
        out.extend(step)

    def _other_anchors(self) -> list[int]:
        return [time for other in self.others for time in other.anchors]

    def _before_bar(self) -> None:
        self.book.apply_settings()

    def _before_take(self, bar: RawBar) -> None:
        if (jumps := bar.records.get(TICK_JUMPS)) is not None:
            symbols = [*self.processor.panel.symbols, *bar.new_symbols]
            for column, known_at, size in jumps[["symbol", "ts", "size"]].tolist():
                self.book.position_at(symbols[column], known_at, size)

    def _rerun(self, bar: RawBar, segment: Segment) -> Rerun | None:
        books = self.book.specs
        rerun = super()._rerun(bar, segment)
        if rerun and books != self.book.specs:  # A state of format 2 knows nothing of later trades.
            self.book.change(books)
        return rerun


@njit(cache=True)
def _gather(bars: np.ndarray, position: int, end: int, prints: Floats) -> int:
    """Spread the records up to `end` over the rows of `Print`. Returns the position of the next record."""
    prints[:] = np.nan
    latest = np.zeros(prints.shape[1], np.int64)
    while position < len(bars) and bars[position]["ts"] <= end:
        record = bars[position]
        position += 1
        if record["ts"] < end:  # of a bar that a correction of the calendar has since removed
            continue
        column = record["symbol"]
        if record["at"] >= latest[column]:
            latest[column] = record["at"]
            prints[LAST, column], prints[MEDIAN, column] = record["last"], record["median"]
            prints[SUPPORT, column], prints[PREVIOUS, column] = record["support"], record["previous"]
            prints[SCALE, column] = record["scale"]
        if not record["amends"] or np.isnan(prints[FIRST, column]):
            prints[OPENING, column], prints[FIRST, column] = record["opening"], record["first"]
    return position


@njit(cache=True)
def _gather_bars(bars: np.ndarray, ends: Ints, prints: Floats) -> None:
    position = 0
    for row in range(len(ends)):
        position = _gather(bars, position, ends[row], prints[:, row])
