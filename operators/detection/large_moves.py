"""Large moves over minutes, a night or a day, whether or not they are jumps."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.state import Stateful
from .horizons import FIVE_MINUTES, HORIZONS, LIMITS, Horizon, limit_over, recent_moves, small_moves
from .swings import Extremes, Point, RollingExtremes

Pause = Literal["night", "break", "quiet"]

DEEPER = 1.5

_MOST_RECORDS = 256
_MOST_REPORTS = 64


class Move(NamedTuple):
    """The change of a log price from the time `since` to `until`."""

    horizon: Horizon
    size: float
    since: int
    until: int
    limit: float


class Report(NamedTuple):
    """A move to speak of."""

    move: Move
    least: float
    """The smallest size at which it would have been one."""
    episode: int
    """The time of the episode's first report."""
    swing: Move
    """The day's whole swing in the move's direction, which the report must also tell."""


class Told(NamedTuple):
    """What is remembered of a report, so that the same move is not reported again."""

    ts: int
    score: float
    period: int
    episode: int
    level: float
    swing: float
    """The session's swing to that level, in the report's direction. Negative is a fall."""


class _Record(NamedTuple):
    """A move that no later one of its horizon has outgrown."""

    session: int
    size: float


class LargeMoves(Stateful):
    """The moves of one price over each horizon, and which of them to report.

    A move's score is its size in typical days over its horizon's limit. It is reported when the score
    passes 1, and again in that episode only at 1.5 times the last. Whatever the scores, a swing from the
    day's high or low is reported when it is over its limit and over 1.5 times what has been told of it.
    So every large swing has been told to two thirds. Times are in nanoseconds.

    Parameters
    ----------
    interval
        The length of a bar.
    never_closes
        Whether swings are also measured over the last 24 hours, so that no change of session cuts one.

    >>> minute = 60 * 10**9
    >>> moves = LargeMoves(5 * minute)
    >>> for step, level in enumerate([0.0, -0.007, -0.014, -0.021, -0.022]):
    ...     ts = step * 5 * minute
    ...     if report := moves.report(moves.update(ts, level, day=0), ts, typical_day=0.01, period=0):
    ...         print(step, report.move.horizon, report.move.size)
    3 30m -0.021
    """

    saved = (
        "sessions",
        "_day",
        "_times",
        "_levels",
        "_extremes",
        "_rolling",
        "_close",
        "_sizes",
        "_records",
        "told",
    )
    _extremes: Extremes | None
    _close: Point | None
    _records: dict[str, list[_Record]]
    told: list[Told]

    def __init__(self, interval: int, never_closes: bool = False) -> None:
        self._interval, self._never_closes = interval, never_closes
        self.sessions = 0
        """Those seen before the present one."""
        self._day: int | None = None
        self._times: list[int] = []
        self._levels: list[float] = []
        # The latest price joins these, and its `_sizes` join the records, only at the next update:
        # until then it may be withdrawn.
        self._extremes = self._close = None
        self._rolling = RollingExtremes()
        self._sizes: dict[str, float] = {}  # by horizon
        self._records = {}
        self.told = []
        """The latest reports."""

    @property
    def latest(self) -> int:
        """The time of the latest price; 0 before any."""
        return self._times[-1] if self._times else 0

    @property
    def last_point(self) -> Point | None:
        """The time and level of the latest price."""
        return Point(self._times[-1], self._levels[-1]) if self._times else None

    @property
    def anchors(self) -> set[int]:
        """The times from which a move may yet be measured."""
        points = (*(self._extremes or ()), *self._rolling.points, self._close)
        return {*self._times, *(point.ts for point in points if point)}

    def update(self, ts: int, level: float, day: int, pause: Pause | None = None) -> list[Move]:
        """Take a log price, and return its moves.

        `day` changes after each regular close. `pause` says why time has passed since the last price,
        if that is no halt: a night, a scheduled break, or hours in which silence is usual.
        """
        times, levels = self._times, self._levels
        if not times:
            self._day, self._times, self._levels = day, [ts], [level]
            self._extremes = Extremes(Point(ts, level), Point(ts, level))
            return []
        self._commit(day)
        if pause in ("night", "break"):
            limit = LIMITS["gap"] if pause == "night" else limit_over(ts - times[-1])
            moves = [Move("gap", level - levels[-1], times[-1], ts, limit)]
            del times[:], levels[:]
        else:
            moves = self._recent(ts, level, pause == "quiet")
        times.append(ts)
        levels.append(level)
        assert self._extremes
        high, low = self._extremes
        start = high if high.level - level >= level - low.level else low
        moves.append(Move("day", level - start.level, start.ts, ts, LIMITS["day"]))
        self._sizes = {}
        for move in moves:
            self.note(move.horizon, move.size)
        for point in self._windows()[0] if self._never_closes else ():
            self.note("day", level - point.level)
        return moves

    def skip(self, times: Ints, levels: Floats, typical_day: float, quiet: bool) -> int:
        """Take further prices of the latest one's day at once, for as long as none could be reported.

        Returns how many. If any, the next call must be `update`, since their moves are not told apart.
        """
        assert self._extremes and self._day is not None
        known, latest = len(self._times), self._levels[-1]
        times, levels = np.concatenate([self._times, times]), np.concatenate([self._levels, levels])

        def search(windows: list[Extremes], stop: int) -> tuple[int, int, Floats]:
            ends = [latest, *(point.level for window in windows for point in window)]
            bounds = max(ends), min(ends), typical_day, self._interval, quiet
            return small_moves(times[:stop], levels[:stop], known, *bounds)

        # The 24 hours' extremes may pass out of it, so they serve only as a bound here.
        count, first, largest = search(self._windows(), len(times))
        if not count:
            return 0
        stop = known + count
        self._commit(self._day)
        if self._never_closes:
            largest = search([self._extremes], stop)[2]
        self._sizes = {name: size for name, size in zip(HORIZONS, largest.tolist(), strict=True) if size >= 0}
        new_times, new_levels = times[known:stop].tolist(), levels[known:stop].tolist()
        if count > 1:
            self._extremes = self._extremes.including_all(new_times[:-1], new_levels[:-1])
        if self._never_closes:
            self.note("day", self._rolling.update_many(new_times, new_levels, self._day))
        self._times, self._levels = times[first:stop].tolist(), levels[first:stop].tolist()
        return count

    def since_close(self) -> list[Move]:
        """The gap from the last regular close to the latest price, for an open after extended hours."""
        if not self._close:
            return []
        return [
            Move("gap", self._levels[-1] - self._close.level, self._close.ts, self._times[-1], LIMITS["gap"])
        ]

    def note(self, horizon: str, size: float) -> None:
        """Count a move to the latest price among the records of a further `horizon`."""
        self._sizes[horizon] = max(abs(size), self._sizes.get(horizon, 0.0))

    def largest_in(self, horizon: str, size: float) -> int:
        """Sessions since a larger move of `horizon`, up or down; all those seen if there was none."""
        larger = [session for session, other in self._records.get(_kind(horizon), ()) if other > abs(size)]
        return self.sessions - (larger[-1] if larger else 0)

    def level_at(self, ts: int) -> float | None:
        """The last log price at or before `ts`, if that is within the half hour that is kept."""
        place = bisect_right(self._times, ts)
        return self._levels[place - 1] if place else None

    def report(self, moves: Iterable[Move], ts: int, typical_day: float, period: int) -> Report | None:
        """The move that scores highest among those that are news, or else a swing that is.

        A move belongs to the episode of earlier reports in its `period`, such as a session's regular
        hours, and of those that it spans.
        """
        best, least, top = None, 0.0, 0.0
        for move in moves:
            score = abs(move.size) / (typical_day * move.limit)
            if score > 1 and score > top:
                needed = max([1.0, *(DEEPER * each.score for each in self._earlier(move, period))])
                if score >= needed:
                    best, least, top = move, needed * typical_day * move.limit, score
        untold = self._untold_swing(typical_day)
        if untold and not (best and best.size * untold[0].size > 0):
            best, least = untold
        return self._tell(best, least, ts, typical_day, period) if best else None

    def report_step(self, start: Point, typical_day: float, period: int) -> Report | None:
        """The step from `start` to the latest price, if it is large by itself.

        It is news however deep the episode has been, as a jump would be.
        """
        (since, level), ts, limit = start, self._times[-1], LIMITS["5m"]
        size = self._levels[-1] - level
        if ts - since > FIVE_MINUTES or not abs(size) > typical_day * limit:
            return None
        return self._tell(Move("5m", size, since, ts, limit), typical_day * limit, ts, typical_day, period)

    def include(self, point: Point) -> None:
        """Let swings start at a price, such as one that came too late for `update`."""
        if self._extremes and self._day is not None:
            self._extremes = self._extremes.including(point)
            if self._never_closes:
                self._rolling.update(point, self._day)

    def withdraw(self, ts: int, size: float) -> None:
        """Take back a move of `size` at `ts`, which has proved false."""
        for place in range(bisect_left(self._times, ts), len(self._times)):
            self._levels[place] -= size
        self._extremes = self._extremes and self._extremes.shifted(ts, -size)
        self._rolling.shift(ts, -size)
        if self._close and self._close.ts >= ts:
            self._close = Point(self._close.ts, self._close.level - size)
        self._sizes = {}

    def remember(self, told: Told) -> None:
        """Count a report as made, perhaps by a copy that has seen more prices."""
        self.told = [*self.told[-_MOST_REPORTS:], told]

    def forget(self, ts: int) -> None:
        """Count the reports made at `ts` as never made."""
        self.told = [each for each in self.told if each.ts != ts]

    def _earlier(self, move: Move, period: int) -> list[Told]:
        """The reports of the episode that a move would belong to."""
        return [each for each in self.told if each.period == period or each.ts > move.since]

    def _tell(self, move: Move, least: float, ts: int, typical_day: float, period: int) -> Report:
        direction, earlier = 1 if move.size > 0 else -1, self._earlier(move, period)
        episode, score = earlier[-1].episode if earlier else ts, abs(move.size) / (typical_day * move.limit)
        swings = [self._swing(each, direction) for each in self._windows()]
        self.remember(Told(ts, score, period, episode, self._levels[-1], swings[-1].size or move.size))
        return Report(move, least, episode, max(move, *swings, key=lambda each: direction * each.size))

    def _windows(self) -> list[Extremes]:
        """The extremes from which swings are measured: the last 24 hours', if kept, and the session's."""
        return [
            each for each in (self._rolling.read() if self._never_closes else None, self._extremes) if each
        ]

    def _swing(self, extremes: Extremes, direction: int) -> Move:
        """The rise (1) or the fall (-1) to the latest price; of size 0 if that is itself the extreme."""
        start = extremes.start_of(direction)
        size = direction * max(direction * (self._levels[-1] - start.level), 0.0)
        return Move("day", size, start.ts, self._times[-1], LIMITS["day"])

    def _untold_swing(self, typical_day: float) -> tuple[Move, float] | None:
        """A large swing of which under two thirds have been told, and the least size at which it is one."""
        limit, level = LIMITS["day"] * typical_day, self._levels[-1]
        for extremes in self._windows():
            for direction in (-1, 1):
                start = extremes.start_of(direction)
                if (size := direction * (level - start.level)) <= limit:
                    continue
                needed = max(limit, DEEPER * self._told_of(extremes, direction))
                # As the 24 hours move on, the told part of an old swing drops out. That is no news.
                if size > needed and (extremes is self._extremes or self._is_furthest(start, direction)):
                    return self._swing(extremes, direction), needed
        return None

    def _told_of(self, extremes: Extremes, direction: int) -> float:
        """How much of a swing has been reported."""
        start, end = extremes.start_of(direction), extremes.start_of(-direction)
        reports = [each for each in self.told if direction * each.swing > 0]
        told = [direction * (each.level - start.level) for each in reports if each.ts > start.ts]
        if abs(self._levels[-1] - start.level) < abs(self._levels[-1] - end.level):
            # A crash has a rebound from each new low. One is news only if it outgrows the session's others.
            told += [abs(each.swing) for each in reports if not self._close or each.ts > self._close.ts]
        return max(told, default=0.0)

    def _is_furthest(self, start: Point, direction: int) -> bool:
        """Whether the latest price has taken a swing further than any before it."""
        later = (point.level for point in self._rolling.points if point.ts > start.ts)
        return all(direction * (self._levels[-1] - level) > 0 for level in later)

    def _commit(self, day: int) -> None:
        latest = self.last_point
        assert latest
        for horizon, size in self._sizes.items():
            records = self._records.setdefault(_kind(horizon), [])
            while records and records[-1].size <= size:
                records.pop()
            # Within a session only the largest matters, which bounds the list.
            if not records or records[-1].session != self.sessions:
                records.append(_Record(self.sessions, size))
                del records[:-_MOST_RECORDS]
        self.include(latest)
        if day != self._day:
            self._day, self._extremes, self._close = day, Extremes(latest, latest), latest
            self.sessions += 1

    def _recent(self, ts: int, level: float, quiet: bool) -> list[Move]:
        times, levels = self._times, self._levels
        kind, start, limit, furthest, old = recent_moves(
            np.array(times), np.array(levels, float), ts, float(level), self._interval, quiet
        )
        moves = [Move(HORIZONS[kind], level - levels[start], times[start], ts, limit)]
        if furthest >= 0:
            moves.append(Move("30m", level - levels[furthest], times[furthest], ts, LIMITS["30m"]))
        del times[:old], levels[:old]
        return moves


def _kind(horizon: str) -> str:
    """Halts are too few to rank among themselves."""
    return "5m" if horizon == "halt" else horizon
