"""What keeps a monitor from paging at this moment."""

import math
from collections.abc import Collection
from typing import NamedTuple

from ...alerts.quantities import span
from ...engine.grid import Grid, Segment
from ...monitor.monitor import Monitor
from ...observe.status import Status
from ...phrases import listed
from ...problems import Problem
from ...settings import Settings
from ...times import SECOND, format_time
from .feeds import MarketFeed


class Assessment(NamedTuple):
    """What one look at a run found, beside the problems that it put on the run's list."""

    waited: bool = False
    """One of those has lasted for the watchdog's patience already."""
    trading: bool = True
    """Ticks should be arriving."""
    silent: tuple[str, ...] = ()
    """The kinds of the other markets' silences, which have lasted for the patience too."""


class ReadingClock:
    """Keeps `read_at`, the last time at which everything in the input had been read."""

    def __init__(self, status: Status) -> None:
        self._status, self._messages = status, 0
        self.read_at = 0.0

    def update(self, now: float) -> None:
        status = self._status
        # A loop that has stopped reading leaves `caught_up` as it was, but the lag grows.
        moving = status.messages != self._messages or not any(status.lag.values())
        self._messages = status.messages
        if status.caught_up and moving:
            self.read_at = now


class Causes:
    """Finds the problems that no part of a run reports by itself, such as a silent feed.

    It looks between the steps of the engine, and `now` is the wall clock, in seconds.
    A fault that a healthy run shows for moments, such as a backlog, counts after half the patience.
    With `until_caught_up` nobody waits for the input, so nothing is asked of it.
    """

    def __init__(self, settings: Settings, status: Status, until_caught_up: bool, now: float) -> None:
        self._settings, self._status, self._until_caught_up = settings, status, until_caught_up
        self._grid = Grid(settings)
        self._patience = settings.alerts.blind_after
        self._grace = self._patience / SECOND / 2
        self._clock = ReadingClock(status)
        self._active_since = now
        self._phase = status.phase
        self._cut_off_at = -math.inf
        self._feed = MarketFeed(settings.market, status.market, settings)
        self._others = [
            MarketFeed(name, status.other_markets[name], settings) for name in settings.other_markets
        ]
        self._of_others: list[Problem] = []
        self._read_at = self._sound_since = now

    def look(self, now: float, monitor: Monitor | None, partitions: Collection[int] = ()) -> Assessment:
        """Bring the run's list up to date. `partitions` are those for which a panel needs a worker."""
        status = self._status
        if status.phase != self._phase:
            self._phase, self._active_since = status.phase, now
        self._clock.update(now)
        if monitor is None:  # It reads only to find the interval.
            self._clock.read_at = now
        cut_off = None
        if not status.broker_reachable:
            self._cut_off_at = now
            cause = f"Kafka at {self._settings.kafka.brokers} does not answer"
            cut_off = Problem("brokers", cause, "check the brokers and the network")
        self._grid = monitor.engine.grid if monitor else self._grid
        segment = self._feed.trading(now, self._grid)
        watched = not self._until_caught_up and self._feed.is_watched
        reconnected = now - self._cut_off_at > self._grace  # Producers and workers were cut off too.
        late, judged = None, status.phase == "running" and watched and reconnected
        if status.phase == "starting" and now - self._active_since > self._grace:
            late = Problem("starting", "the run has not finished starting", "see its log")
        elif judged and segment:
            late = self._input(now, monitor, partitions, segment)
        if status.phase == "running" and segment and not self._until_caught_up:
            late = late or self._feed.too_old(now, self._active_since)
        is_sound = judged and not late
        self._of_others = self._other_markets(now, monitor, is_sound) if self._others and segment else []
        live = status.phase == "running" and not self._until_caught_up
        cold = _cold_start(monitor, status.resumed) if live else None
        status.problems.update("cold_start", cold)
        status.problems.suspect(filter(None, (cut_off, late, *self._of_others)), self)
        silent = tuple(problem.kind for problem in self._of_others if problem.kind.startswith("feed:"))
        return Assessment(late is not None and late.kind == "feed", segment is not None, silent)

    def _input(
        self, now: float, monitor: Monitor | None, partitions: Collection[int], segment: Segment
    ) -> Problem | None:
        """The first fault on the way from the feed to the bars, which explains those after it."""
        status, read_at = self._status, self._clock.read_at
        if status.role == "panel":
            pulses = {number: status.workers.get(number, (0.0, 0.0)) for number in partitions}
            if dead := sorted(number for number, (at, _) in pulses.items() if self._is_stale(at, now)):
                shown = listed(list(map(str, dead)))
                text = f"no tick worker is alive for partition(s) {shown}"
                return Problem("worker", text, "start one with --role ticks")
            read_at = min([read_at, *(read for _, read in pulses.values())])
        self._read_at = read_at
        if self._is_stale(read_at, now):
            behind = span(now - max(read_at, self._active_since))
            text = f"the input has not been read to its end for {behind}, so alerts are late"
            return Problem("backlog", text, "check the load, the lag by partition and the log")
        market = monitor.engine.market if monitor else None
        silence = self._feed.silence(read_at, self._active_since, market, segment)
        if silence or monitor is None or market is None:
            return silence
        return self._open_bar(now, monitor) or self._feed.stuck_price(market, segment)

    def _is_stale(self, moment: float, now: float) -> bool:
        return now - max(moment, self._active_since) > self._grace

    def _other_markets(self, now: float, monitor: Monitor | None, is_sound: bool) -> list[Problem]:
        """The faults of each other market's own feed, whose kinds end in its name.

        While the input as a whole is at fault, that is the cause, and only what was announced stands.
        """
        status, found = self._status, []
        if monitor is None or not is_sound:
            self._sound_since = now
            return [problem for problem in self._of_others if problem.kind in status.problems.announced]
        for feed, market in zip(self._others, monitor.engine.other_markets.values(), strict=True):
            pulse, read_at = feed.pulse, self._read_at
            if segment := feed.trading(now, self._grid):
                # It may be that the whole feed has stopped, until the first market shows otherwise.
                is_alone = feed.is_dead or status.market.seen_at - pulse.seen_at > self._grace
                since = max(self._active_since, self._sound_since)
                is_due = feed.is_dead or (feed.is_watched and read_at - since > 2 * self._grace)
                problem = feed.silence(read_at, since, market, segment) if is_alone and is_due else None
                problem = (
                    problem or feed.stuck_price(market, segment) or feed.too_old(now, self._active_since)
                )
                found += [problem._replace(kind=f"{problem.kind}:{feed.name}")] if problem else []
        return found

    def _open_bar(self, now: float, monitor: Monitor) -> Problem | None:
        """The problem, if ticks have come that should have closed a bar and it is still open."""
        status = self._status
        reached = max(status.advanced_to, monitor.engine.closed)
        due = self._grid.next_end(reached) if reached else 0
        grace = max(self._patience // 2, self._settings.live.idle_after) + self._settings.lateness
        if min(status.market.ts, int(now * SECOND)) <= due + grace:
            return None
        last = f"since {format_time(self._grid.last_end(reached))}" if reached else "yet"
        text = f"ticks arrive, but no bar has closed {last}"
        return Problem("bars", text, "look for a partition or a producer that lags")


def _cold_start(monitor: Monitor | None, resumed: bool) -> Problem | None:
    """What cannot alert yet. Nobody expects that of a saved state, so then the sinks are told."""
    if monitor is None:
        return Problem(
            "cold_start", "cold start: nothing can alert until the first bars are read", "", "advice"
        )
    market, missing = monitor.engine.market, []
    if not market.sd > 0:
        missing.append(f"jumps cannot alert until the market has had {market.warm_up} bars with a price")
    if math.isnan(market.typical_day):
        missing.append("large moves cannot alert until its typical day is known")
    if not missing:
        return None
    text = f"cold start: {', and '.join(missing)}"
    return Problem(
        "cold_start",
        text,
        "to skip the wait, start from a replay's --state-dir",
        "warning" if resumed else "advice",
    )
