"""The sampling grid: bars of one length, fixed to each of an exchange's trading periods."""

from bisect import bisect_left
from datetime import date
from typing import NamedTuple

import numpy as np

from ...operators.core.arrays import Ints
from ..calendars import Calendar
from ..errors import InputError
from ..settings import Settings
from ..times import DAY, EARLIEST, LATEST, MINUTE, format_duration

MAX_BARS_PER_SESSION = 30_000
_BLOCK = 1500 * DAY


class Session(NamedTuple):
    """One trading day."""

    day: date
    open: int
    close: int


class Segment(NamedTuple):
    """A stretch of unbroken trading: a session, or its part before or after a break.

    A bar holds the ticks after its start, up to and including its end. The first bar also holds a
    tick at the very open, and the last may be short.
    """

    open: int
    close: int
    first_slot: int
    session: Session
    thin: bool = False
    """Whether it lies in extended hours, before `session.open` or after `session.close`."""


class Grid:
    """Segments and bar ends for any time, read from the calendar as they are needed."""

    def __init__(self, settings: Settings) -> None:
        self.calendar = Calendar.of(settings)
        self.interval: int = settings.interval or MINUTE
        self.session_length: int = sum(self.calendar.regular_periods)
        """Trading time in a regular session, in nanoseconds."""
        self.bars_per_session: int = sum(map(self._bars_in, self.calendar.regular_periods))
        self.thin_bars_per_session: int = sum(map(self._bars_in, self.calendar.thin_periods))
        """Bars of extended hours. They have slots of their own, from 0."""
        if not 4 <= self.bars_per_session <= MAX_BARS_PER_SESSION:
            raise InputError(
                f"an interval of {format_duration(self.interval)} makes {self.bars_per_session} bars a "
                f"session; choose an --interval that makes 4 to {MAX_BARS_PER_SESSION}"
            )
        self.segments: list[Segment] = []
        self.opens: Ints = np.empty(0, dtype=np.int64)
        self.closes: Ints = np.empty(0, dtype=np.int64)
        self._closes: list[int] = []
        self._covered = (LATEST, EARLIEST)

    def cover(self, first: int, last: int) -> None:
        """Make `segments`, `opens` and `closes` reach from before `first` to after `last`."""
        first, last = max(first, EARLIEST) - 30 * DAY, min(last, LATEST) + 30 * DAY
        if self._covered[0] <= first and last <= self._covered[1]:
            return
        first = min(first // _BLOCK * _BLOCK, self._covered[0])
        last = max((last // _BLOCK + 1) * _BLOCK, self._covered[1])
        self._covered = (first, last)
        self.segments = []
        for day, periods, early, late in self.calendar.trading_days(first, last):
            session, slot = Session(day, periods[0][0], periods[-1][1]), 0
            if early < session.open:
                self.segments.append(Segment(early, session.open, 0, session, thin=True))
            for start, stop in periods:
                self.segments.append(Segment(start, stop, slot, session))
                slot += self._bars_in(stop - start)
            if session.close < late:
                slot = self._bars_in(self.calendar.thin_periods[0])
                self.segments.append(Segment(session.close, late, slot, session, thin=True))
        self._closes = [segment.close for segment in self.segments]
        self.opens = np.array([segment.open for segment in self.segments], dtype=np.int64)
        self.closes = np.array(self._closes, dtype=np.int64)

    def segment_at(self, ts: int) -> Segment | None:
        """The segment that holds `ts`, or else the next one. None if the calendar has none near."""
        self.cover(ts, ts)
        index = bisect_left(self._closes, ts)
        return self.segments[index] if index < len(self.segments) else None

    def session_after(self, ts: int) -> Session | None:
        """The first session whose regular hours open at or after `ts`. None if the calendar has none near."""
        self.cover(ts, ts)
        for index in range(bisect_left(self._closes, ts), len(self.segments)):
            if (session := self.segments[index].session).open >= ts:
                return session
        return None

    def bar_end(self, ts: int, segment: Segment) -> int:
        """The end of the bar of `segment` that holds `ts`; of its first bar if `ts` is earlier."""
        return min(segment.open + max(self._bars_in(ts - segment.open), 1) * self.interval, segment.close)

    def bar_start(self, end: int, segment: Segment) -> int:
        return segment.open + (self._bars_in(end - segment.open) - 1) * self.interval

    def final_end(self, ts: int) -> int:
        """The last bar end of an input that stops at `ts`.

        A bar that is cut short stays open, unless it is its segment's last: trades stop just before the bell.
        """
        segment = self.segment_at(ts) if ts else None
        if segment and segment.open <= ts and self.bar_end(ts, segment) == segment.close:
            return segment.close
        return self.last_end(ts) if ts else 0

    def next_end(self, ts: int) -> int:
        """The first bar end after `ts`."""
        segment = self.segment_at(ts + 1)
        return self.bar_end(ts + 1, segment) if segment else 2 * LATEST

    def last_end(self, ts: int) -> int:
        """The last bar end at or before `ts`; 0 if the calendar has none."""
        self.cover(ts, ts)
        index = bisect_left(self._closes, ts + 1)
        if index < len(self.segments) and ts >= self.segments[index].open + self.interval:
            return ts - (ts - self.segments[index].open) % self.interval
        return self._closes[index - 1] if index else 0

    def slot(self, end: int, segment: Segment) -> int:
        """The place in the time-of-day profile of the bar that ends at `end`. Thin hours have their own."""
        slots = max(self.thin_bars_per_session, 1) if segment.thin else self.bars_per_session
        return min(segment.first_slot + self._bars_in(end - segment.open), slots) - 1

    def years(self, bars: int) -> float:
        """How many years so many bars of regular hours make."""
        return bars / self.bars_per_session / self.calendar.sessions_per_year

    def _bars_in(self, length: int) -> int:
        return -(-length // self.interval)
