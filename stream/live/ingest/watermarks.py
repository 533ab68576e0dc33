"""Watermarks across partitions: lifting the idle ones, and pausing those far ahead."""

from bisect import bisect_right
from collections.abc import Mapping

from ....operators.core.state import Stateful
from ...settings import Settings
from ...times import MINUTE, SECOND

_NEAR = 5 * MINUTE


class IdleWatermarks(Stateful):
    """Lifts the watermarks of idle partitions. Wall-clock times are seconds since the epoch.

    A partition is idle once the broker has confirmed, `live.idle_after` since its last message, that
    it holds no more. It then follows the leading partition:

    - on an old tape, to where the leader stood `idle_after` earlier, since a burst after a pause
      reaches one partition before another;
    - on a live feed, to where the leader stands; and when all are idle, on with the wall clock.
    """

    saved = ("delay",)

    def __init__(self, settings: Settings, now: float) -> None:
        self.patience = settings.live.idle_after / SECOND
        self._lateness = settings.lateness
        self._started = now
        self._heard: dict[int, float] = {}
        self._trails: dict[int, tuple[list[float], list[int]]] = {}
        self.lead = 0
        """The furthest watermark of any partition."""
        self.delay: int | None = None
        """How far the leading watermark trailed the wall clock when it was produced; None unless live."""

    def resume(self, watermarks: Mapping[int, int]) -> None:
        """Start from saved watermarks, which say nothing about the feed's delay."""
        for partition, watermark in watermarks.items():
            self._trails[partition] = ([self._started], [watermark])
            self.lead = max(self.lead, watermark)

    def note(self, partition: int, watermark: int, produced_at: float, seen_at: float) -> None:
        """A partition's messages, which the broker was seen to hold at `seen_at`, led to `watermark`."""
        self._heard[partition] = seen_at
        times, watermarks = self._trails.setdefault(partition, ([], []))
        if not watermarks or watermark > watermarks[-1]:
            times.append(max(seen_at, times[-1]) if times else seen_at)
            watermarks.append(watermark)
            if (stale := bisect_right(times, seen_at - 2 * self.patience) - 1) > 64:
                del times[:stale], watermarks[:stale]
        if watermark > self.lead:
            self.lead = watermark
            # Some producers stamp a record with the tape's time, so only arrival can prove a feed live.
            proof = seen_at if self.delay is None else produced_at
            live = proof * SECOND - watermark <= _NEAR + self._lateness
            produced = int(min(produced_at, seen_at) * SECOND)
            self.delay = max(produced - watermark, self._lateness) if live else None

    def idle(self, drained_at: Mapping[int, float | None]) -> dict[int, float]:
        """Those of the partitions that are idle. `drained_at` is when each was last known to be drained."""
        return {
            partition: moment
            for partition, moment in drained_at.items()
            if moment is not None and moment - self._heard.get(partition, self._started) >= self.patience
        }

    def watermark(self, own: Mapping[int, int], idle: Mapping[int, float]) -> int:
        """The minimum of the partitions' `own` watermarks, with the `idle` ones lifted."""
        if not idle:
            return min(own.values())
        confirmed = min(idle.values())
        floor = self._lead_at(confirmed - self.patience if self.delay is None else confirmed)
        if self.delay is not None and len(idle) == len(own):
            floor = max(floor, int((confirmed - self.patience) * SECOND) - self.delay)
        return min(max(mark, floor) if partition in idle else mark for partition, mark in own.items())

    def _lead_at(self, moment: float) -> int:
        reached = ((bisect_right(times, moment), marks) for times, marks in self._trails.values())
        return max((marks[count - 1] for count, marks in reached if count), default=0)


_BARS_AHEAD = 30
_ROWS_AHEAD = 100_000


class Throttle:
    """Picks the partitions to pause. One that is only a few bars ahead never is, so warnings flow."""

    def __init__(self, settings: Settings) -> None:
        self._reach = _BARS_AHEAD * (settings.interval or MINUTE)
        self._rows: dict[int, int] = {}

    def note(self, partition: int, rows: int) -> None:
        self._rows[partition] = self._rows.get(partition, 0) + rows

    def too_far(self, own: Mapping[int, int], watermark: int) -> list[int]:
        for partition, mark in own.items():
            if mark <= watermark + self._reach:
                self._rows[partition] = 0
        return [partition for partition, rows in self._rows.items() if rows > _ROWS_AHEAD]
