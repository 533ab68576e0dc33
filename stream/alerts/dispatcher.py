"""From events to every sink."""

import asyncio
import logging
import time
from collections.abc import Collection, Sequence
from typing import Self

from ...operators.core.state import State, Stateful
from ..calendars import Calendar
from ..engine.output import Event
from ..settings import Settings
from .outbox import Outbox
from .policy import Alert, make_policy
from .sinks import make_sinks

log = logging.getLogger(__name__)
_RELEASE_EVERY = 0.25


class Dispatcher(Stateful):
    """Turns events into alerts and sends them to every sink; an async context manager.

    Each sink has a queue and a task of its own, so none waits for another.
    """

    def __init__(self, settings: Settings) -> None:
        zone = Calendar(settings.calendar).zone
        self.outboxes = {
            sink.name: Outbox(sink, settings.alerts, zone) for sink in make_sinks(settings.alerts)
        }
        self.raised = 0
        self._policy = make_policy(settings)
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        work = [self._release_gathered(), *(outbox.run() for outbox in self.outboxes.values())]
        self._tasks = list(map(asyncio.create_task, work))
        return self

    async def __aexit__(self, *_: object) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    @property
    def is_broken(self) -> bool:
        """Whether one of the tasks, which never end by themselves, has ended."""
        return any(task.done() and not task.cancelled() for task in self._tasks)

    @property
    def progress(self) -> int:
        """Changes whenever the queues do."""
        return self.raised + sum(outbox.sent for outbox in self.outboxes.values())

    def publish(self, events: Sequence[Event], holdings: Collection[str] | None = None) -> None:
        """Never waits. `holdings` are the book's symbols, if they are no longer those of the settings."""
        if holdings is not None:
            self._policy.holdings = holdings
        if self.outboxes:
            self._queue(self._policy.update(events, time.time()))

    async def flush(self, tries: int) -> None:
        """Send everything now. A sink is given up on when `tries` posts in a row have failed."""
        self._queue(self._policy.release())
        await asyncio.gather(*(outbox.flush(tries) for outbox in self.outboxes.values()))

    def undelivered(self) -> list[str]:
        """A phrase for each sink that has alerts waiting."""
        return [
            f"{name} has not taken {len(outbox.waiting)} alert(s)"
            + (f" ({outbox.failure.cause})" if outbox.failure else "")
            for name, outbox in self.outboxes.items()
            if outbox.waiting
        ]

    def get_state(self) -> State:
        alerts = {key: alert for box in self.outboxes.values() for key, alert in box.waiting.items()}
        waiting = {name: list(outbox.waiting) for name, outbox in self.outboxes.items()}
        return {"triage": self._policy.get_state(), "alerts": alerts, "waiting": waiting}

    def set_state(self, state: State) -> None:
        """Saved alerts join those already waiting, as they may for a panel that becomes active again."""
        self._policy.set_state(state["triage"])
        for name, keys in state["waiting"].items():
            if name in self.outboxes:
                self.outboxes[name].add(state["alerts"][key] for key in keys)
            elif keys:
                log.warning("%d saved alert(s) were for %s, which is no longer set", len(keys), name)

    def _queue(self, alerts: list[Alert]) -> None:
        self.raised += len(alerts)
        for outbox in self.outboxes.values():
            outbox.add(alerts)

    async def _release_gathered(self) -> None:
        while True:
            await asyncio.sleep(_RELEASE_EVERY)
            self._queue(self._policy.release(time.time()))
