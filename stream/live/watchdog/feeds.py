"""Whether one market's feed is silent, stuck or too old to page. The rules are the same for every market."""

from ...alerts.quantities import span
from ...engine.grid import Grid, Segment
from ...engine.processor import MarketStatus
from ...observe.pulse import MarketPulse
from ...problems import Problem
from ...settings import Settings
from ...times import DAY, MINUTE, SECOND, format_time

_BUSY = 15 * SECOND
_LIVELY = 3 * SECOND
_MEND = "check the feed's producer, and whether the market is halted"


class MarketFeed:
    """Judges the feed of the market `name` by its `pulse`.

    Floats are the wall clock, in seconds. `watched_since` is when this process began to watch it.
    """

    def __init__(self, name: str, pulse: MarketPulse, settings: Settings) -> None:
        self.name, self.pulse, self._settings = name, pulse, settings
        self._patience, self._interval = settings.alerts.blind_after, settings.interval or MINUTE
        self._dead_at: int | None = None  # its last tick, once it is found silent

    @property
    def is_watched(self) -> bool:
        """False for an old tape."""
        return self.pulse.delay is not None or not self.pulse.ts

    @property
    def is_dead(self) -> bool:
        """Whether it has had no tick since it was found silent."""
        return self._dead_at == self.pulse.ts

    def trading(self, now: float, grid: Grid) -> Segment | None:
        """The segment of which ticks should be arriving. Ask this before anything else."""
        self._interval, ts = grid.interval, int(now * SECOND) - (self.pulse.delay or 0)
        segment = grid.segment_at(ts)
        if segment and segment.open <= ts and not grid.calendar.is_weekend(ts):
            return segment
        self._dead_at = None
        return None

    def silence(
        self, read_at: float, watched_since: float, market: MarketStatus | None, segment: Segment
    ) -> Problem | None:
        """The problem, if by `read_at`, when the input was read to its end, a tick was long overdue."""
        pulse = self.pulse
        since = max(pulse.ts or int(watched_since * SECOND), segment.open)
        silence = int(read_at * SECOND) - (pulse.delay or 0) - since
        if not pulse.is_timed:  # The feed may be more delayed than its records say.
            silence = min(silence, int((read_at - watched_since) * SECOND))
        if not self.is_dead:  # Else it stays dead, into a segment that joins this one too.
            gap = pulse.usual_gap(self._interval)
            busy = gap <= _BUSY and not segment.thin
            quiet = market.usual_quiet(since, segment.thin, busy) if market else 0
            if silence < min(max(self._patience + gap, quiet), self._settings.detection.longest_quiet + gap):
                return None
        self._dead_at = pulse.ts
        last = f"since {format_time(pulse.ts // SECOND * SECOND)}" if pulse.ts else "yet"
        cause = f"no tick of {self.name} has come {last}, although it should be trading"
        return Problem("feed", cause, _MEND)

    def too_old(self, now: float, watched_since: float) -> Problem | None:
        """The problem, if ticks come so late that their alerts would be marked as old."""
        pulse, settings = self.pulse, self._settings
        delay = pulse.delay or 0
        # `delay` ignores ticks that are over an hour late. They count here for as long as they keep coming.
        recently = now - (self._patience + pulse.usual_gap(self._interval)) / SECOND
        if pulse.seen_at > max(recently, watched_since + self._patience / SECOND / 2) and pulse.age < DAY:
            delay = max(delay, pulse.age)
        limit = settings.alerts.old_after
        if not delay or delay + settings.lateness + settings.live.idle_after < limit:
            return None
        cause = (
            f"ticks of {self.name} come {span(delay / SECOND)} after their time, and an alert that is "
            f"over {span(limit / SECOND)} late is sent as old, which pages nobody"
        )
        return Problem("old_feed", cause, "check the producer and its clock, or raise alerts.old_after")

    def stuck_price(self, market: MarketStatus, segment: Segment) -> Problem | None:
        """The problem, if its ticks have kept one price for longer than they usually do."""
        pulse = self.pulse
        since, limit = max(pulse.changed_at, segment.open), market.usual_unchanged(segment.thin)
        if limit >= DAY or not pulse.changed_at:  # A daily price limit may be holding it.
            return None
        # Bars are slow to show it. A price that changed almost every second needs none of them.
        if not segment.thin and (gap := pulse.usual_change_gap()) and gap <= _LIVELY:
            limit = min(limit, self._patience // 2 + gap)
        if pulse.ts - since <= max(limit, market.usual_quiet(since, segment.thin, True)):
            return None
        cause = (
            f"the price of {self.name} has been {pulse.price:.10g} since "
            f"{format_time(since // SECOND * SECOND)}, although its ticks keep coming"
        )
        return Problem("stuck_price", cause, _MEND)
