"""How long the market usually goes without a price, by time of day and of late."""

import numpy as np

from ...operators.core.state import Stateful
from ...operators.detection.pauses import Pauses
from ..times import HOUR, MINUTE
from .grid import Grid, Session

_SESSIONS, _WARM_UP = 20, 3
_STEP, _STEPS, _NEAR = 30 * MINUTE, 48, np.arange(-2, 3)
_MARGIN = 2
_RECENT = 2 * HOUR
_UNTIL_KNOWN = 15 * MINUTE
_LEAST_COUNTED = 3


class UsualQuiet(Stateful):
    """The longest silence that began in each half hour of the latest sessions, and the limit that follows.

    A silence is usual once others as long have begun within an hour of that time of day: on two
    sessions where trading is known to thin out, and elsewhere on most. So one outage teaches nothing.
    A market that seldom trades need not wait for sessions to pass: its latest `Pauses` count too.
    """

    saved = ("_longest", "_sessions", "_open", "_recent", "_pauses")
    _pauses: list[Pauses]

    def __init__(self, grid: Grid) -> None:
        self._interval, self._calendar = grid.interval, grid.calendar
        self._longest = np.zeros((2, _SESSIONS, _STEPS), np.int64)
        """By regular or extended hours, session (in a ring) and time since the open."""
        self._sessions = 0
        self._open = 0
        self._recent = [0, 0]
        """The end and length of a recent silence that was no outage."""
        self._pauses = [Pauses(), Pauses()]
        """In regular and in extended hours."""

    def enter(self, session: Session) -> None:
        """Move on to `session`, unless it is the current one."""
        if session.open != self._open:
            self._open, self._sessions = session.open, self._sessions + 1
            self._longest[:, self._sessions % _SESSIONS] = 0

    def update(self, start: int, end: int, thin: bool, ordinary: bool) -> None:
        """Take a run of bars without a price. It is `ordinary` if it stayed within its limit."""
        cell = int(thin), self._sessions % _SESSIONS, self._step(start)
        self._longest[cell] = max(self._longest[cell], end - start)
        # One empty bar is the least that can be seen, and may be long enough for a report.
        if (ordinary or end - start <= self._interval) and end - start >= self._recent_at(end):
            self._recent = [end, end - start]

    def count_price(self, missed: int, thin: bool) -> None:
        """Take a bar with a price, which followed `missed` bars without one."""
        self._pauses[thin] = self._pauses[thin].after(missed, _LEAST_COUNTED)

    def count_prices(self, bars: int) -> None:
        """Take bars of regular hours that each had a price, as had the one before."""
        self._pauses[0] = self._pauses[0].after_many(np.zeros(bars, np.int64), _LEAST_COUNTED)

    def limit(self, start: int, thin: bool, busy: bool = False) -> int:
        """The length at which a silence that began at `start` is unusual; 0 if any is.

        A market that was `busy` until then is excused only a pause that other sessions had too.
        """
        near = self._longest[int(thin)][:, (self._step(start) + _NEAR) % _STEPS]
        longest = np.sort(near.max(axis=1))[::-1].tolist()
        if thin or self._calendar.trades_overnight:
            # What was quiet earlier today counts too, because a holiday elsewhere thins a whole day.
            usual = max(longest[1], 0 if busy else self._recent_at(start))
        else:
            usual = longest[max(_WARM_UP - 1, min(self._sessions, _SESSIONS) // 2)]
        night = self._calendar.is_night(start) and not busy
        if night and (self._longest == self._interval).any():
            usual = max(usual, self._interval)  # A market that ever misses a bar may miss one on any night.
        # Two prices may lie a bar further apart than the empty bars between them.
        limit = _MARGIN * (usual + self._interval) if usual or thin else 0
        if not busy:
            limit = max(limit, self._pauses[thin].limit * self._interval)
        if self._sessions <= _WARM_UP and (thin or night):
            return max(limit, _UNTIL_KNOWN)
        return limit

    def _step(self, ts: int) -> int:
        return (ts - self._open) // _STEP % _STEPS

    def _recent_at(self, ts: int) -> int:
        end, length = self._recent
        return length if ts - end <= _RECENT else 0
