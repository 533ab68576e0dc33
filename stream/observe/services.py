"""The HTTP server, the metrics and the alert sinks of a live run."""

import asyncio
import contextlib
import logging
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import Metric

from ...operators.core.state import State, Stateful, copy_plain
from ..alerts.dispatcher import Dispatcher
from ..alerts.outbox import Delays
from ..alerts.posting import Failure
from ..engine.output import Event, Row
from ..monitor.monitor import Monitor
from ..page.routes import page_routes
from ..results import summarise
from ..settings import Settings
from .api import Api
from .book_metrics import book_families
from .health import verdict, why_unhealthy, why_unready
from .market_metrics import MarketMetrics, estimate_families
from .process_metrics import ProcessMetrics
from .server import serving
from .sink_metrics import sink_families
from .status import Status

log = logging.getLogger(__name__)
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_LAST_TRIES = 3
_STOP_SECONDS = 5.0


class Snapshot(NamedTuple):
    """A collector that shares nothing that changes, so a thread can write it out."""

    families: list[Metric]
    rows: list[Row]

    def collect(self) -> Iterable[Metric]:
        return [family for family in (*self.families, *estimate_families(self.rows)) if family.samples]


class Services(Stateful):
    """The HTTP server, the metrics and the alert sinks, as an async context manager.

    `monitor` may be set later: a tick worker and a standby have none.
    """

    saved = ("_market", "_alerts")

    def __init__(self, settings: Settings, monitor: Monitor | None, status: Status) -> None:
        self.settings = settings
        self.status = status
        self.url = ""
        """Where the dashboard is, once entered."""
        self._alerts = Dispatcher(settings)
        self._market = MarketMetrics(settings)
        self._process = ProcessMetrics(status)
        self._stack = contextlib.AsyncExitStack()
        self._flushed = 0
        self._monitor = None
        self.monitor = monitor

    @property
    def monitor(self) -> Monitor | None:
        return self._monitor

    @monitor.setter
    def monitor(self, monitor: Monitor | None) -> None:
        """Set it once it is restored: the alerts that it has counted by then are not this process's."""
        self._market.hand_over(self._monitor, monitor)
        self._monitor = monitor
        if monitor:
            monitor.alerts.send = self._alerts.send

    async def __aenter__(self) -> Self:
        routes = [
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._health),
            web.get("/readyz", self._readiness),
            *Api(lambda: self.monitor, self.status).routes(),
            *page_routes(lambda: self.monitor, self._summary, self._problems),
        ]
        server = serving(self.settings.server, routes, self.settings.alerts.external_url, self._note_crowd)
        self.url = await self._stack.enter_async_context(server)
        await self._stack.enter_async_context(self._alerts)
        log.info("serving the dashboard at %s/ and metrics at /metrics", self.url, extra={"url": self.url})
        if self._alerts.outboxes and self.status.role != "ticks":
            log.info("alerts go to %s", ", ".join(self._alerts.outboxes))
        return self

    async def __aexit__(self, *_: Any) -> None:
        async with self._stack:
            # A sink that was given up on a moment ago is not waited for twice.
            if self._alerts.raised != self._flushed or not self._alerts.undelivered():
                await self.flush()
            for phrase in self._alerts.undelivered():
                log.error("%s; a run that carries on from this one's saved state sends them", phrase)

    @property
    def progress(self) -> int:
        """Changes whenever the state does, although no tick has come."""
        return self._alerts.progress

    @property
    def sink_outages(self) -> dict[str, Failure]:
        """The failure of each sink that has alerts waiting."""
        return {name: box.outage for name, box in self._alerts.outboxes.items() if box.outage and box.waiting}

    @property
    def sink_delays(self) -> dict[str, Delays]:
        """How long alerts have waited for each sink that works."""
        return {name: box.delays() for name, box in self._alerts.outboxes.items() if not box.outage}

    @property
    def is_broken(self) -> bool:
        """Whether a task that sends alerts has ended."""
        return self._alerts.is_broken

    def get_state(self) -> State:
        watchdog = self.status.pulses() | {"open": copy_plain(self.status.open_notices)}
        return super().get_state() | {"watchdog": watchdog}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self.status.take_pulses(state["watchdog"])
        self.inherit_notices(state)

    def inherit_notices(self, state: State) -> None:
        """Take over the notices whose all-clear the process that saved `state` had yet to send."""
        self.status.inherited_notices.append(copy_plain(state["watchdog"]["open"]))

    def publish(self, events: Sequence[Event]) -> None:
        """Count events in the metrics. Their alerts reach the sinks from the monitor."""
        self._market.update(events)

    async def flush(self) -> None:
        """Wait while the sinks keep taking alerts; in a task that is being cancelled, a few seconds only."""
        task = asyncio.current_task()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_STOP_SECONDS if task and task.cancelling() else None):
                await self._alerts.flush(_LAST_TRIES)
        self._flushed = self._alerts.raised

    def snapshot(self) -> Snapshot:
        """The part of a scrape that must run between ticks."""
        monitor = self.monitor
        families = [*self._process.collect(monitor.pool if monitor else None), *sink_families(self._alerts)]
        if monitor is None:
            return Snapshot(families, [])
        held = monitor.engine.book.holdings()
        symbols = self._market.symbols(monitor, [holding.symbol for holding in held])
        families += [*self._market.collect(monitor), *book_families(monitor, held, symbols)]
        return Snapshot(families, self._market.rows(monitor, symbols))

    def _note_crowd(self) -> None:
        cause = "the web server has more clients than it has room for, so it drops the idlest"
        self.status.problems.happened(
            "client_dropped", cause, "alerts go on; find what opens the connections"
        )

    def _summary(self) -> dict[str, Any]:
        assert self.monitor
        ticks = {"ticks": dict(self.status.ticks)} if self.status.ticks else {}
        return summarise(self.monitor) | ticks

    def _problems(self) -> list[dict[str, Any]]:
        return self.status.problems_json

    async def _metrics(self, _: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, self.snapshot())
        return web.Response(body=body, headers={"Content-Type": _CONTENT_TYPE})

    async def _health(self, _: web.Request) -> web.Response:
        broken = "a task that sends alerts has ended" if self._alerts.is_broken else None
        return verdict(self.status, broken or why_unhealthy(self.status))

    async def _readiness(self, _: web.Request) -> web.Response:
        return verdict(self.status, why_unready(self.status))
