"""The events topic."""

import asyncio
import logging
import math
import time
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...kafka.connection import TopicHealth, TopicProbe, ensure_topic
from ...kafka.failures import Failed, Forbidden, Interrupted, Refused, TooLarge
from ...kafka.readback import PartitionReadback
from ...kafka.source import STALLED_AFTER
from ...kafka.topics import TopicNames
from ...kafka.transactions import Message, TransactionalWriter
from ...observe.status import Status
from ...problems import Problem
from ...settings import Settings
from ...times import SECOND
from ..background import cancel
from .outlet import id_of
from .topic_queue import TopicQueue

log = logging.getLogger(__name__)

_OPEN_SECONDS, _LOOK_EVERY, _REFUSED_AFTER = 10.0, 1.0, 3.0


class TopicOutlet(TopicQueue):
    """The outlet to the events topic.

    Writes to partition 0 alone, so that consumers see alerts in the order in which they were made.
    The mark is the topic, the offset after the last record known, and that record's key, by which a
    topic that was made anew is told.

    Unless `patient`, it raises when Kafka refuses. Otherwise events wait, and the status says why.
    """

    def __init__(
        self,
        settings: Settings,
        status: Status,
        patient: bool = True,
        folder: Path | None = None,
        out: Path | None = None,
    ) -> None:
        super().__init__(settings, status.problems, patient, folder, out)
        names = TopicNames(settings)
        self._kafka, self._status = settings.kafka, status
        self._writer = TransactionalWriter(settings.kafka, names.events_writer)
        self._timed: dict[bytes, tuple[str, float]] = {}
        self._started = False
        self._opening: asyncio.Task[None] | None = None
        self._unread_until = 0
        self._trying_since: float | None = None
        self._refusal: Exception | None = None
        self._lost_at = -math.inf
        # A deleted topic is made again at once, but its loss must last long enough to be announced.
        self._tell_loss_for = settings.alerts.blind_after / SECOND + 5

    @property
    def has_alerts(self) -> bool:
        """Whether an event that is being timed has yet to be committed."""
        return bool(self._timed)

    @property
    def ahead_until(self) -> int:
        """As for any outlet; but until the topic is read back, it may hold anything up to this start."""
        return max(super().ahead_until, self._unread_until)

    def time(self, event_id: str, kind: str, since: float) -> None:
        """Report the latency of a queued event when it is committed."""
        self._timed[event_id.encode()] = kind, since

    async def open(self) -> None:
        """Fence earlier writers, then learn what they delivered.

        If that takes long it goes on in the background, so that the sinks do not wait for this topic.
        Nothing is written until it is done.
        """
        self._unread_until = time.time_ns()
        await self._spill.tidy()
        self._opening = asyncio.create_task(self._open())
        if (await asyncio.wait([self._opening], timeout=_OPEN_SECONDS if self._patient else None))[0]:
            self._opening.result()
        self._started = True

    async def run(self) -> None:
        probe, writing, absences = TopicProbe(self._kafka, self._topic), asyncio.create_task(self._write()), 0
        spilling = asyncio.create_task(self._keep_within_bounds())
        try:
            while not (await asyncio.wait([writing], timeout=_LOOK_EVERY))[0]:
                if spilling.done():
                    spilling.result()
                if (health := await probe.look()) is None:
                    continue  # That is the problem `brokers`.
                # One broker may be late to hear of a new topic.
                absences = 0 if health.exists else absences + 1
                if absences > 1:
                    self._lost_at = time.monotonic()
                self._report(health)
                if absences > 1 and not writing.done():
                    await cancel(writing, *filter(None, [self._opening]))
                    await self._writer.close()
                    await self._create()
                    self._opening = asyncio.create_task(self._open())
                    writing, absences = asyncio.create_task(self._write()), 0
            writing.result()
        finally:
            await cancel(writing, spilling)
            await probe.close()

    async def close(self) -> None:
        await cancel(*filter(None, [self._opening]))
        await self._writer.close()
        self._spill.close()
        self._set_problem(None)

    async def _write(self) -> None:
        if self._opening:
            await self._opening
        while True:
            if not (lines := await self._next_transaction()):
                self._trying_since = self._refusal = None
                await self._wait_for_work()
                continue
            messages = [Message(self._topic, 0, id_of(line), line) for line in lines]
            self._trying_since = self._trying_since or time.monotonic()
            try:
                offsets = await self._writer.commit(messages)
            except (Interrupted, Refused) as error:
                if isinstance(error, Interrupted):
                    log.warning("%s; checking what reached %s", error, self._topic)
                if isinstance(error, TooLarge) and (self._patient or len(lines) > 1):
                    self._note_too_large(lines)
                else:
                    await self._pause_after(error)
                await self._open()
                continue
            self._trying_since = self._refusal = None
            self._mark = self._mark_after(offsets[-1], messages[-1].key)
            self._status.events_published += len(lines)
            for message in messages:
                if timed := self._timed.pop(message.key or b"", None):
                    self._status.latencies.append((timed[0], max(time.time() - timed[1], 0.0)))
            await self._note_committed(lines)

    async def _open(self) -> None:
        self._trying_since = self._trying_since or time.monotonic()
        while True:
            try:
                await self._writer.open(self._topic)
                async with PartitionReadback(self._kafka, self._topic, 0) as topic:
                    mark = await self._mark_in(topic)
                    async for record in topic.records(mark[1]):
                        self._found(record.value or b"")
                        mark = self._mark_after(record.offset, record.key)
            except (Interrupted, Refused, Failed) as error:
                log.debug("cannot write to %s yet: %r", self._topic, error)
                await self._pause_after(error)
            else:
                spilled = [key for key in self._spill.sizes if self._read_back.pop(key, None)]
                self._drop_found()
                self._timed.clear()
                self._mark, self._unread_until = mark, 0
                await self._spill.remove(spilled)
                return

    async def _mark_in(self, topic: PartitionReadback) -> list[Any]:
        """The mark, or the topic's start if it is not the topic that was marked."""
        name, offset, *key = self._mark or (None, 0)
        if name != self._topic or offset > topic.end:
            return [self._topic, 0]
        if key and offset > topic.first:
            found = await topic.at(offset - 1)
            if found is None or self._mark_after(found.offset, found.key) != [name, offset, *key]:
                return [self._topic, 0]
        return [name, offset, *key]

    def _mark_after(self, offset: int, key: bytes | None) -> list[Any]:
        return [self._topic, offset + 1, (key or b"")[:32].hex()]

    async def _pause_after(self, error: Exception) -> None:
        if isinstance(error, Refused):
            if not (self._patient and self._started):
                raise error
            self._refusal = error
        await asyncio.sleep(2.0 if isinstance(error, Refused) else 0.5)

    async def _create(self) -> None:
        try:
            await ensure_topic(self._kafka, self._topic, 1)
        except (InputError, Interrupted) as error:
            self._refusal = error

    def _report(self, health: TopicHealth) -> None:
        now, refusal, answer = time.monotonic(), self._refusal, self._writer.refusal
        waited = now - (self._trying_since or now)
        meanwhile = "alerts still reach the sinks, and events wait"
        problem = None
        if refusal:
            kind = "permission" if isinstance(refusal, Forbidden) else "events_topic"
            problem = Problem(kind, f"{refusal}; {meanwhile}")
        elif self._too_large < math.inf:
            cause = f"the topic {self._topic} refuses the largest events; {meanwhile}"
            problem = Problem("events_topic", cause, "raise its max.message.bytes")
        elif waited > (_REFUSED_AFTER if answer == "NotEnoughReplicasError" else STALLED_AFTER):
            why = f"{f'{answer}, ' if answer else ''}{health.in_sync} of {health.replicas} replicas in sync"
            cause = f"the topic {self._topic} takes no writes ({why}); {meanwhile}"
            problem = Problem("events_topic", cause, "check its brokers and its min.insync.replicas")
        elif now - self._lost_at < self._tell_loss_for:
            cause = (
                f"the topic {self._topic} was deleted with its events, and is made again with the "
                "cluster's defaults"
            )
            problem = Problem("events_topic", cause, "check its settings and its consumers")
        self._set_problem(problem)

    def _set_problem(self, problem: Problem | None) -> None:
        for kind in ("permission", "events_topic"):
            self._status.problems.update(kind, problem if problem and problem.kind == kind else None, self)
