"""Running the watchdog, and sending its notices and the heartbeat."""

import asyncio
import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from ...alerts.alert import Alert
from ...alerts.outbox import Delays, Outbox
from ...alerts.posting import Failure, open_session, post
from ...alerts.quantities import span
from ...alerts.routes import make_sinks
from ...alerts.sinks import Sink
from ...calendars import Calendar
from ...kafka.failures import Fenced
from ...problems import Problem
from ...times import SECOND
from ..background import Background, cancel
from ..context import Context
from .causes import Assessment, Causes
from .episodes import SINK, STOPPED, Episodes, error_sentence
from .stops import LastStop

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.25
_LAST_TRIES, _STOP_SECONDS = 3, 5.0
_SHORTEST_PAUSE = 2.0
_LEVELS = {"critical": logging.CRITICAL, "warning": logging.WARNING, "info": logging.WARNING}


class Watchdog:
    """Says when the run cannot page, or ends with an error; an async context manager.

    It looks from the run's loop, but decides and sends from a thread with queues of its own, so that
    neither a blocked loop nor a queue of old alerts silences it. Notices call the monitor `name`.
    `partitions` gives those for which a panel needs a worker.
    """

    def __init__(
        self, context: Context, name: str, partitions: Callable[[], Collection[int]], last_stop: LastStop
    ) -> None:
        self._partitions, self._last_stop = partitions, last_stop
        settings = context.settings
        self._context, self._status = context, context.status
        self._patience = settings.alerts.blind_after / SECOND
        self._causes = Causes(settings, context.status, context.until_caught_up, time.time())
        self._episodes = Episodes(name, settings.market, self._patience)
        self._episodes.inherit(last_stop.open, time.time())
        zone = Calendar(settings.calendar).zone
        self._outboxes = {
            sink.name: Outbox(sink, settings.alerts, zone) for sink in make_sinks(settings.alerts)
        }
        self._assessment, self._looked_at = Assessment(), time.monotonic()
        self._outages: dict[str, Failure] = {}
        self._delays: dict[str, Delays] = {}
        self._awake_at, self._judges_from = time.time(), 0.0
        self._notices: deque[Alert] = deque()
        self._can_page = False
        self._phase, self._fenced = context.status.phase, 0
        self._failure: str | None = None
        self._leaving = threading.Event()

    async def __aenter__(self) -> Self:
        self._looking = asyncio.create_task(self._look())
        thread = ThreadPoolExecutor(1, "watchdog")
        self._speaking = asyncio.wrap_future(thread.submit(asyncio.run, self._speak()))
        thread.shutdown(wait=False)
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, Fenced):
            what, lines = "was taken over, and has stopped", [error_sentence(error)]
            self._notices.append(
                self._episodes.notice("monitor_takeover", "critical", what, lines, causes=["fenced"])
            )
        elif isinstance(error, Exception) and not self._context.until_caught_up:
            self._failure = error_sentence(error)
        self._leaving.set()
        await cancel(self._looking)
        await self._speaking

    async def _look(self) -> None:
        context, status = self._context, self._status
        while not self._speaking.done():
            monitor, now = context.services.monitor, time.time()
            try:
                if self._is_awake(now):
                    self._assessment = self._causes.look(now, monitor, self._partitions())
            except Exception as error:  # A watchdog that has failed must say so too.
                if not status.problems.find("watchdog"):
                    log.exception("the watchdog cannot look at the run")
                status.problems.report(Problem("watchdog", f"an internal {type(error).__name__}"))
            else:
                status.problems.end("watchdog")
            self._outages, self._looked_at = context.services.sink_outages, time.monotonic()
            self._delays = context.services.sink_delays
            self._notice_takeovers()
            await asyncio.sleep(_LOOK_EVERY)
        log.critical("the watchdog has failed", exc_info=self._speaking.exception())
        status.problems.report(Problem("watchdog", "the watchdog has failed", "restart the monitor"))
        status.problems.announced = {"watchdog"}

    def _is_awake(self, now: float) -> bool:
        """False just after the whole process was paused, when all that it knows is out of date."""
        return now - self._awake_at < _SHORTEST_PAUSE and time.monotonic() >= self._judges_from

    def _note_pause(self, now: float) -> None:
        """Find a pause by the wall clock, since the monotonic one stands still while a machine sleeps."""
        if (paused := now - self._awake_at) >= _SHORTEST_PAUSE:
            self._judges_from, self._can_page = time.monotonic() + min(paused, self._patience / 3), False
            if paused > self._patience and not self._context.until_caught_up:
                lines = [f"It did not run for {span(paused)}, as when a machine sleeps, and now catches up."]
                notice = self._episodes.notice(
                    "monitor_problem", "warning", "was paused", lines, causes=["paused"]
                )
                self._notices.append(notice)
        self._awake_at = now

    def _notice_takeovers(self) -> None:
        """Announce a panel's takeovers, after which it goes on. The default role ends instead."""
        status, told = self._status, []
        if (self._phase, status.phase) == ("standby", "running"):
            told.append(("has a new panel", "This standby is now active: the other stopped, or lost Kafka."))
        if status.role == "panel" and status.problems.counts["fenced"] > self._fenced:
            told.append(("was taken over", "Another process fenced this panel, which rejoins its group."))
        self._phase, self._fenced = status.phase, status.problems.counts["fenced"]
        self._notices += [
            self._episodes.notice("monitor_takeover", "warning", what, [why]) for what, why in told
        ]

    async def _speak(self) -> None:
        async with Background() as background:
            for outbox in self._outboxes.values():
                background.start(outbox.run())
            if url := self._context.settings.alerts.heartbeat:
                background.start(
                    self._beat(Sink("heartbeat", url.get_secret_value(), self._context.settings.alerts))
                )
            before = time.monotonic()
            while not self._leaving.is_set():
                await asyncio.sleep(_LOOK_EVERY / 2)
                background.check()
                # Time in which this thread did not run, as on a paused machine, is no evidence.
                elapsed, before = min(time.monotonic() - before, 4 * _LOOK_EVERY), time.monotonic()
                self._note_pause(now := time.time())
                if self._status.phase != "stopping" and self._is_awake(now):
                    self._judge(elapsed)
                self._send()
            if self._failure:
                self._notices += self._last_stop.page("has stopped", self._failure)
            self._send()
            await send_last(self._outboxes.values())
            self._last_stop.note_sent(self._outboxes.values())

    def _judge(self, elapsed: float) -> None:
        status, episodes, now = self._status, self._episodes, time.time()
        while status.inherited_notices:
            episodes.inherit(status.inherited_notices.popleft(), now)
        status.problems.suspect(self._own_problems(), self)
        found = status.problems.all()
        self._notices += episodes.update(found, self._assessment, now, elapsed)
        if self._last_stop.open and STOPPED not in episodes.open:
            self._last_stop.forget()
        status.problems.announced = episodes.announced
        status.open_notices = {key: notice for key, notice in episodes.open.items() if key != STOPPED}
        self._can_page = status.phase == "running" and not any(problem.blinding for problem in found)

    def _own_problems(self) -> list[Problem]:
        """The problems that the run's loop could not report."""
        status, found = self._status, []
        # Without Kafka the loop may wait, and that is told already.
        turns = status.phase != "starting" and status.broker_reachable
        stalled = time.monotonic() - (min(self._looked_at, status.heartbeat) if turns else self._looked_at)
        if stalled > self._patience / 2:
            found.append(Problem("stalled", "the main loop has stopped turning", "restart the monitor"))
        if self._context.services.is_broken:
            found.append(Problem("dispatcher", "a task that sends alerts has ended", "restart the monitor"))
        for name, failure in self._sink_outages().items():
            text = f"the sink {name} is not taking alerts ({failure.cause}); they are kept and retried"
            found.append(Problem(SINK + name, text))
        for name, delays in self._delays.items():
            if delays.pages > self._patience / 2:
                cause = f"the sink {name} is too slow: a page has waited for {span(delays.pages)}"
                found.append(Problem("slow_sink", cause, "check its load and its rate limit"))
            elif delays.others > self._patience / 2:
                cause = (
                    f"the sink {name} is slow: pages go first, but other alerts wait {span(delays.others)}"
                )
                found.append(Problem("sink_backlog", cause, "check it, or narrow alerts.types", "warning"))
        return found

    def _sink_outages(self) -> dict[str, Failure]:
        own = {name: box.outage for name, box in self._outboxes.items() if box.outage and box.waiting}
        return own | self._outages

    def _send(self) -> None:
        while self._notices:
            notice = self._notices.popleft()
            about = notice["events"][0]
            log.log(_LEVELS[notice["severity"]], "%s. %s", about["title"], " ".join(about["lines"][:-1]))
            for name, outbox in self._outboxes.items():
                if about["type"] == "monitor_recovered":
                    # A sink that was down throughout must not page for what is over.
                    story = notice["follows"]
                    outbox.withdraw(
                        [key for key, old in outbox.waiting.items() if story in (key, old["follows"])]
                    )
                elif about.get("episode") == SINK + name:
                    continue
                outbox.add([notice])

    async def _beat(self, sink: Sink) -> None:
        async with open_session(sink, self._context.settings.alerts.timeout / SECOND) as session:
            while True:
                if not self._can_page or self._status.phase != "running":
                    await asyncio.sleep(_LOOK_EVERY)
                    continue
                problem = None
                if failure := await post(session, sink, b"{}"):
                    cause = f"cannot send the heartbeat: {failure.cause}"
                    problem = Problem("heartbeat", cause, "check alerts.heartbeat", "advice")
                self._status.problems.update("heartbeat", problem)
                await asyncio.sleep(self._patience / 6 if failure else self._patience)


async def send_last(outboxes: Iterable[Outbox]) -> None:
    """Give running outboxes a few seconds to send what they hold, before the process ends."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_STOP_SECONDS):
            await asyncio.gather(*(outbox.flush(_LAST_TRIES) for outbox in outboxes))
