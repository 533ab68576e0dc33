"""The monitor that replay, the live run and the demo share."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any, Self

from ...operators.core.state import State
from ..engine.engine import Engine
from ..engine.interfaces import restore_by_market, states_by_market
from ..engine.output import Event, Job, MarketBar, Output, Row
from ..settings import Settings
from .alert_log import AlertLog, Webhook
from .estimates import LatestEstimates
from .history.journal import Journal
from .pool import SimulationPool

log = logging.getLogger(__name__)
_ABSENT_INSTRUMENTS = "no hedge can use %s: no tick has that symbol; check hedge_with against the feed"
_UNPRICED = {
    "missing": "the book leaves out %s: no tick has that symbol; check its spelling against the feed",
    "stale": "the book's price of %s is stale; until there is a new one, it moves as its beta says",
    "option": "the book leaves out %s: an option needs a quantity, an `underlying` and a `delta`",
    "no_rate": "the book leaves out %s: its currency has no rate; give one under [rates] or in the file",
}


class Monitor:
    """An engine, its simulation pool, the latest estimates, the alerts and the dashboard's history. Close it.

    A driver steps `engine`, passes each `Output` to `take`, calls `collect` now and then, and
    publishes the events that both return.

    Parameters
    ----------
    settings
        With an interval.
    drop_jobs
        Whether a full queue drops replaced jobs, as a live run must. A replay waits instead.
    """

    def __init__(self, settings: Settings, drop_jobs: bool = False) -> None:
        self.settings = settings
        self.engine = Engine(settings)
        self.pool = SimulationPool(settings.workers, settings.max_pending_jobs if drop_jobs else None)
        self.estimates = LatestEstimates(settings.horizon)
        self.other_estimates = {
            market: LatestEstimates(settings.horizon, market) for market in settings.other_markets
        }
        """Those at the jumps of each of `other_markets`. `estimates` has only the first market's."""
        self.journal = Journal(settings)
        self.event_counts: Counter[str] = Counter()
        self.on_bars: Callable[[list[MarketBar]], None] = lambda bars: None
        self.alerts = AlertLog(settings, self.engine.grid.calendar.zone, self.engine.book)
        self.on_alerts: Callable[[list[Webhook]], None] = lambda alerts: None
        self._published: set[str] = set()
        self._unpriced: set[str] = set()
        self._absent: set[str] = set()  # the hedge instruments that have been logged as such

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def close(self) -> None:
        self.pool.close()

    @property
    def holdings(self) -> Collection[str]:
        """The symbols of the book."""
        return self.engine.book.symbols

    def other_rows(self) -> list[Row]:
        """The rows of `other_estimates`, market by market."""
        return [row for other in self.other_estimates.values() for row in other.snapshot()]

    def take(self, out: Output) -> list[Event]:
        """Record an engine step and start its jobs. Returns the events to publish."""
        for job in out.jobs:
            self.pool.submit(job)
        for event in out.events:
            self.estimates.update(event)
            for other in self.other_estimates.values():
                other.update(event)
            self.event_counts[event["type"]] += 1
        if out.events or out.bars or out.corrected_bars:
            self.journal.update(out)
            self.on_bars(out.bars)
            self.on_alerts(self.alerts.update(out.events, self.engine.closed, self.holdings))
        if out.bars and self.engine.book.view().names:
            self._log_unpriced()
        if out.bars and (absent := set(self.engine.book.absent_instruments()) - self._absent):
            self._absent |= absent
            log.warning(_ABSENT_INSTRUMENTS, ", ".join(map(repr, sorted(absent))))
        fresh = [event for event in out.events if event["id"] not in self._published]
        self._published.difference_update(event["id"] for event in out.events)
        return fresh

    def collect(self, wait: bool = False) -> list[Event]:
        """The events of finished simulations; with `wait`, of all of them."""
        if wait:
            self.pool.wait()
        return self.take(Output(self.pool.collect()))

    def finish(self, keep_state: bool = False) -> tuple[list[Event], State | None]:
        """End the input, wait for the simulations, and return the last events.

        With `keep_state`, also return a state that carries on as if the input had not ended, and
        that will not publish those events again.
        """
        events = self.collect(wait=True) if keep_state else []
        state = self.get_state() if keep_state else None
        last = self.take(self.engine.finish()) + self.collect(wait=True)
        if state:
            state["published"] += [event["id"] for event in last]
        self.flush_alerts()
        return events + last, state

    def advance_alerts(self, watermark: int, now: float | None = None) -> None:
        """Raise the alerts of jumps in ticks without waiting for their bar. A live driver calls it often.

        Every tick and bar up to `watermark` must have been taken. With `now`, a clock in seconds,
        gathering also ends when the feed has stalled.
        """
        alerts = self.alerts.update([], self.engine.closed, self.holdings, watermark)
        if now is not None:
            alerts += self.alerts.release_stalled(self.engine.closed, watermark, now)
        if alerts:
            self.on_alerts(alerts)

    def flush_alerts(self) -> None:
        """The input has ended: raise the alerts that were still gathering."""
        self.on_alerts(self.alerts.update([], math.inf, self.holdings))

    def _log_unpriced(self) -> None:
        """Once for each holding: a thinly traded one would fill the log."""
        book = self.engine.book.view()
        self._unpriced = {name for name in self._unpriced if book.place(name) is not None}
        for kind, symbols in self.engine.book.unpriced().items():
            if new := [symbol for symbol in symbols if symbol not in self._unpriced]:
                self._unpriced.update(new)
                log.warning(_UNPRICED[kind], ", ".join(map(repr, new)))

    def get_state(self) -> State:
        """A snapshot that another thread may encode while this one carries on."""
        return {
            "engine": self.engine.get_state(),
            "jobs": [[job.id, job.kind, job.ts, job.payload] for job in self.pool.pending],
            "book": self.estimates.get_state(),
            "journal": self.journal.get_state(),
            "alerts": self.alerts.get_state(),
            "event_counts": dict(self.event_counts),
            "published": sorted(self._published),
            **states_by_market(self.other_estimates),
        }

    def set_state(self, state: State) -> None:
        """Carry on from `get_state`. Simulations that were pending start again."""
        self.engine.set_state(state["engine"])
        self.estimates.set_state(state["book"])
        restore_by_market(self.other_estimates, state)
        self.journal.set_state(state["journal"])
        self.alerts.set_state(state["alerts"])
        self.event_counts = Counter(state["event_counts"])
        self._published = set(state["published"])
        for job in state["jobs"]:
            self.pool.submit(Job(*job))
