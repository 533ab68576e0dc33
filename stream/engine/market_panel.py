"""One market's side of the panel stage: its bars are corrected, processed and published."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from ...operators.core.state import State, Stateful, copy_plain
from ..settings import Settings
from .correction.action_events import report_stated
from .correction.ledger import Gap
from .correction.published import Published
from .correction.rewind import RawBar, RawRun, Rerun, Rewinder
from .correction.screen import FIRST, LAST, Print
from .grid import Grid, Segment
from .interfaces import MARKET, Records
from .late_moves import LateMoves
from .output import Output
from .processor import ACTIONS, FALSE_JUMPS, LATE, BarProcessor


class MarketPanel(Stateful):
    """Has the bars of all symbols processed against one market, and again when a print proves false.

    Parameters
    ----------
    make
        Builds the processor of that market.
    """

    saved: ClassVar[tuple[str, ...]] = ("closed", "_rewinder")

    def __init__(self, settings: Settings, grid: Grid, make: Callable[[], BarProcessor]) -> None:
        self.market, self._grid = settings.market, grid
        self.closed = 0
        """The end of the latest closed bar."""
        self._restored = False
        self._rewinder = rewinder = Rewinder(make, grid)
        self._published = Published(settings.horizon)
        self._late = LateMoves(
            grid,
            lambda: rewinder.consumer.market,
            lambda news: rewinder.note(LATE, copy_plain(news)),
            self._correct_by_late_print,
        )

    @property
    def processor(self) -> BarProcessor:
        """A retraction replaces it, so keep no reference to it."""
        return self._rewinder.consumer

    def get_state(self) -> State:
        recent = bool(self.processor.screen.in_doubt_since)
        return super().get_state() | {"published": self._published.get_state(recent)}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._published.set_state(state["published"])
        self._restored = True

    def close_bar(self, bar: RawBar, segment: Segment, out: Output) -> None:
        """Take the next bar, whose columns are those of `processor`."""
        if self._restored:  # The settings may state more than those of the saved run did.
            self.restate(out)
        self._before_bar()
        if not self._late.is_idle:
            self._late.before_bar(bar.end, bar.prints.item(FIRST, MARKET), out)
        if self.processor.screen.check.suspects:
            self._correct(bar, segment, bar.end, out)
        self._before_take(bar)
        self._rewinder.take(bar, segment, output := Output())
        self._publish(bar.end, output, out)
        self.closed = bar.end
        if bar.end == segment.session.close:
            self._published.expire(bar.end)
        if not self._late.is_idle:
            self._late.update(bar.end, out)

    def room(self) -> int:
        """How many of the next bars to offer to `close_ordinary`."""
        is_ready = not self._restored and self._late.is_idle and self._rewinder.is_worth_looking_ahead()
        return self.processor.room() if is_ready else 0

    def close_ordinary(self, run: RawRun, segment: Segment, out: Output) -> int:
        """Take the next bars at once, for as long as they are ordinary. Returns how many."""
        if not (bars := self._rewinder.preview(run, segment)):
            return 0
        for end, output in sorted(self._rewinder.take_many(run, bars).items()):
            if output.bars or output.events or output.jobs:
                self._record(end, output, out)
        self.closed = bars.end
        return len(bars)

    def judge_late(self, records: Records, symbols: list[str], out: Output) -> None:
        """Report the large moves in the market's late ticks, as soon as their bars have closed."""
        if self.market in symbols:
            self._late.add(records[records["symbol"] == symbols.index(self.market)])
            self._late.update(self.closed, out)

    def restate(self, out: Output) -> None:
        """Run the bars again from a newly stated gap, if they are kept. Else correct the ledger alone."""
        self._restored, screen = False, self.processor.screen
        if not (changes := screen.actions.restatements()):
            return
        symbols, awaited = self.processor.panel.symbols, screen.in_doubt_since
        for old, new in changes:
            report_stated(old, new, symbols[old.column], screen.actions, self.closed, out)
        if kept := [
            old for old, new in changes if old.paged and old.end in awaited and old.factor != new.factor
        ]:
            self._revise(self._rewinder.run_again(kept[0].end), self.closed, out, kept[0])
            self._publish(self.closed, Output(), out)
        self._rewinder.note(ACTIONS, None)

    def _before_bar(self) -> None:
        """Called before anything is made of a new bar."""

    def _before_take(self, bar: RawBar) -> None:
        """Called once the earlier bars are corrected, and before `bar` is processed."""

    def _rerun(self, bar: RawBar, segment: Segment) -> Rerun | None:
        return self._rewinder.correct(bar, segment)

    def _correct(self, bar: RawBar, segment: Segment, now: int, out: Output) -> bool:
        """Take out the prints that `bar` proves false, and retract what rested on them."""
        if (rerun := self._rerun(bar, segment)) is not None:
            self._revise(rerun, now, out)
        return rerun is not None

    def _revise(self, rerun: Rerun, now: int, out: Output, stated: Gap | None = None) -> None:
        jumps = self._published.revise(rerun, self.processor.panel.symbols, now, out, stated)
        if regular := [end for end in jumps if (place := self._grid.segment_at(end)) and not place.thin]:
            self._rewinder.note(FALSE_JUMPS, regular)

    def _correct_by_late_print(self, end: int, segment: Segment, price: float, out: Output) -> None:
        """A late price of the market enters no bar, but it can still prove the last one false."""
        prints = np.full((len(Print), self.processor.panel.width), np.nan)
        prints[[FIRST, LAST], MARKET] = price
        if self._correct(RawBar(end, prints), segment, self.closed, out):
            self._publish(self.closed, Output(), out)

    def _record(self, end: int, output: Output, out: Output) -> None:
        processor = self.processor
        self._published.record(end, output, processor.screen.check, processor.panel.symbols, out)

    def _publish(self, end: int, output: Output, out: Output) -> None:
        self._record(end, output, out)
        self._published.forget_before(self._rewinder.kept_from or end)
