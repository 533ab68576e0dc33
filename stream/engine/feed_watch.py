"""`feed_problem`: a market that is silent or locked, the gap when it returns, and the end of its calendar."""

import math
from typing import NamedTuple

from ..events.status import FeedProblem
from ..times import DAY, SECOND, format_time
from .correction.screen import BarScreen
from .grid import Session
from .interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs, Panel
from .output import Output
from .quiet import UsualQuiet

# Few exchanges set a daily price limit that is nearer to the last close.
_NEAREST_LIMIT = 0.03


class _Range(NamedTuple):
    """The market's log prices in the session so far, and its close in the one before, or its first."""

    previous_close: float = math.nan
    low: float = math.inf
    high: float = -math.inf
    last: float = math.nan

    @property
    def move(self) -> float:
        return self.last - self.previous_close

    @property
    def may_be_at_limit(self) -> bool:
        """Whether the last price is far from the close, and the furthest of the session."""
        return abs(self.move) >= _NEAREST_LIMIT and self.last == (self.low if self.move < 0 else self.high)

    def including(self, level: float) -> "_Range":
        close = level if math.isnan(self.previous_close) else self.previous_close
        return _Range(close, min(self.low, level), max(self.high, level), level)


class FeedWatch(Analysis):
    """Emits `feed_problem` when the market has no price for `silent_after`, and for longer than is usual.

    A halt and a dead feed look alike from here. The move across either enters no estimate. A price that
    has repeated until it is stale counts as none, but where a daily limit may hold it, it is `locked`.
    """

    name = "feed_watch"
    sees_thin_bars = True
    saved = (
        *("silent", "_since", "_price", "_missed", "_previous_end"),
        *("_quiet", "_counted_from", "_thin", "_reported_thin", "_calendar_notice"),
        *("_range", "_repeats", "_reported_lock"),
    )
    _range: _Range

    def __init__(self, panel: Panel, screen: BarScreen) -> None:
        super().__init__(panel)
        self._screen = screen
        self.silent = False
        self._since = 0
        self._price = math.nan
        self._missed = 0
        self._previous_end = 0
        self._quiet = UsualQuiet(panel.grid)
        self._counted_from = 0
        """`_since`, or the later change between extended and regular hours."""
        self._thin = False
        self._reported_thin = False
        self._calendar_notice = ""
        self._range = _Range()
        self._repeats = 0
        self._reported_lock = False

    def on_bar(self, bar: Bar, out: Output) -> None:
        priced = not math.isnan(bar.prices.item(MARKET)) or MARKET in bar.false_prints
        if not priced and self.panel.grid.calendar.is_weekend(bar.start):
            return
        if bar.opens_segment or bar.start != self._previous_end:
            self._enter(bar, out)
        self._previous_end = bar.end
        repeats = self._screen.hours(bar.thin).returns.repeats
        repeated, self._repeats = repeats > self._repeats, repeats
        if not priced and repeated and self._may_be_locked:
            if self.silent:
                self._report_gap(bar, out)
            self._report_lock(bar, out)
            self._restart(bar.end, math.nan)
            return
        if not priced:
            self._missed += 1
            # Whoever let a report pass in the night is told again at the open.
            if (not self.silent or (self._reported_thin and not bar.thin)) and self._is_unusual(bar):
                self.silent, self._reported_thin = True, bar.thin
                self._report(FeedProblem(kind="silent"), bar, out)
            return
        if self._missed:
            self._learn(bar.start)
            self._report_gap(bar, out)
        self._quiet.count_price(self._missed, bar.thin)
        price = bar.prices.item(MARKET)
        if price > 0:
            self._range = self._range.including(bar.prints.levels.item(MARKET))
            self._reported_lock = False
        self._restart(bar.end, price if price > 0 else self._price)

    def room(self, index: int) -> int:
        return 0 if self._missed else NO_LIMIT

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        self._previous_end, self._repeats = bars.end, self._screen.hours(thin=False).returns.repeats
        self._quiet.count_prices(len(bars))
        levels = bars.levels[:, MARKET].tolist()
        for level in (levels[0], min(levels), max(levels), levels[-1]):
            self._range = self._range.including(level)
        self._reported_lock = False
        self._restart(bars.end, bars.prices.item(-1, MARKET))

    def on_session_close(self, session: Session, out: Output) -> None:
        self._range = _Range(self._range.last, last=self._range.last)

    def usual_quiet(self, start: int, thin: bool, busy: bool) -> int:
        """See `UsualQuiet.limit`."""
        return self._quiet.limit(start, thin, busy)

    def usual_unchanged(self, thin: bool) -> int:
        """How long the market's prints may keep one price before that is unusual, in nanoseconds."""
        if self._may_be_locked:
            return DAY
        return self._screen.hours(thin).returns.stale_after * self.panel.grid.interval

    @property
    def _may_be_locked(self) -> bool:
        return self._range.may_be_at_limit and not self.panel.grid.calendar.always_open

    def _report_lock(self, bar: Bar, out: Output) -> None:
        if not self._reported_lock:
            self._reported_lock, seconds = True, self._repeats * self.panel.grid.interval // SECOND
            since = format_time(bar.end - seconds * SECOND)
            self._emit(
                FeedProblem(kind="locked", since=since, seconds=seconds, size=self._range.move), bar, out
            )

    def _enter(self, bar: Bar, out: Output) -> None:
        """Take the first bar of a segment, or the first after bars that the panel slept through."""
        grid, skipped = self.panel.grid, bar.start - self._previous_end
        if self.silent and grid.calendar.always_open:
            self._missed += skipped // grid.interval
        elif skipped:
            self._learn(self._previous_end)
            self._restart(bar.start, math.nan)
        elif bar.thin != self._thin:
            self._learn(bar.start)
            self._counted_from = bar.start
        self._thin = bar.thin
        self._quiet.enter(bar.session)
        self._watch_calendar(bar, out)

    def _restart(self, since: int, price: float) -> None:
        self.silent, self._price, self._missed = False, price, 0
        self._since = self._counted_from = since

    def _learn(self, end: int) -> None:
        if end > self._counted_from:
            self._quiet.update(self._counted_from, end, self._thin, ordinary=not self.silent)

    def _is_unusual(self, bar: Bar) -> bool:
        settings, length = self.panel.settings.detection, bar.end - self._counted_from
        if length < settings.silent_after:
            return False
        return length >= min(self._quiet.limit(self._counted_from, bar.thin), settings.longest_quiet)

    def _report_gap(self, bar: Bar, out: Output) -> None:
        size = bar.prints.moves.item(MARKET)
        # Without a price since the open the move spans a night, which a bar's deviation does not measure.
        sd = math.nan if math.isnan(self._price) else bar.sd.item(MARKET) * math.sqrt(self._missed + 1)
        z = size / sd if sd > 0 else math.nan
        large = abs(z) > self._screen.scale
        if self.silent or (large and not bar.thin and self._since == self._counted_from):
            reason = "no price since the open, or still warming up" if math.isnan(z) else None
            self._report(FeedProblem(kind="gap", size=size, z=z, large=large, reason=reason), bar, out)

    def _watch_calendar(self, bar: Bar, out: Output) -> None:
        calendar = self.panel.grid.calendar
        kind = calendar.end_notice(bar.session.day)
        if kind and (notice := f"{kind} {calendar.ends}") != self._calendar_notice:
            self._calendar_notice = notice
            self._emit(FeedProblem(kind=kind, calendar=calendar.name, ends=str(calendar.ends)), bar, out)

    def _report(self, problem: FeedProblem, bar: Bar, out: Output) -> None:
        problem.since, problem.seconds = format_time(self._since), (bar.end - self._since) // SECOND
        self._emit(problem, bar, out)

    def _emit(self, problem: FeedProblem, bar: Bar, out: Output) -> None:
        out.emit(problem, bar.end, self.panel.symbols[MARKET], key=problem.kind)
