"""The events topic."""

import asyncio
import logging
import re
import time

from aiokafka.errors import KafkaError

from ...kafka.readback import PartitionReadback
from ...kafka.topics import TopicNames
from ...kafka.transactions import Interrupted, Message, TransactionalWriter
from ...observe.status import Status
from ...settings import Settings
from .outlet import Outlet, id_of

log = logging.getLogger(__name__)

_TRANSACTION_BYTES = 1 << 20
_BULKY = re.compile(rb'[^,]*,[^,]*,"type":"(?:estimates|inference)"')


class TopicOutlet(Outlet):
    """The outlet to the events topic.

    Writes to partition 0 alone, so that consumers see alerts in the order in which they were made.
    """

    def __init__(self, settings: Settings, status: Status) -> None:
        super().__init__()
        names = TopicNames(settings)
        self._kafka, self._topic, self._status = settings.kafka, names.events, status
        self._writer = TransactionalWriter(settings.kafka, names.events_writer)
        self._timed: dict[bytes, tuple[str, float]] = {}

    @property
    def has_alerts(self) -> bool:
        """Whether an event that is being timed has yet to be committed."""
        return bool(self._timed)

    def time(self, event_id: str, kind: str, since: float) -> None:
        """Report the latency of a queued event when it is committed."""
        self._timed[event_id.encode()] = kind, since

    async def open(self) -> None:
        """Fence earlier writers, then learn what they delivered."""
        await self._writer.open(self._topic)
        async with PartitionReadback(self._kafka, self._topic, 0) as topic:
            name, offset = self._mark or (None, 0)
            async for record in topic.records(offset if name == self._topic and offset <= topic.end else 0):
                self._found(record.value or b"")
        self._drop_found()
        self._mark = [self._topic, topic.end]

    async def run(self) -> None:
        while True:
            await self._wait_for_lines()
            lines = self._next_transaction()
            messages = [Message(self._topic, 0, id_of(line), line) for line in lines]
            try:
                offsets = await self._writer.commit(messages)
            except Interrupted as error:
                log.warning("%s; checking what reached %s", error, self._topic)
                await self._reopen()
                continue
            self._delivered(len(lines), [self._topic, offsets[-1] + 1])
            self._status.events_published += len(lines)
            for message in messages:
                if timed := self._timed.pop(message.key or b"", None):
                    self._status.latencies.append((timed[0], max(time.time() - timed[1], 0.0)))

    async def close(self) -> None:
        await self._writer.close()

    def _next_transaction(self) -> list[bytes]:
        """An alert waits for no table of estimates, unless that is already on its way."""
        self._waiting.sort(key=lambda line: bool(_BULKY.match(line)))
        lines = self._first_lines(_TRANSACTION_BYTES)
        return [line for line in lines if not _BULKY.match(line)] or lines

    async def _reopen(self) -> None:
        self._timed.clear()
        while True:
            await asyncio.sleep(0.5)
            try:
                return await self.open()
            except (Interrupted, KafkaError) as error:
                log.debug("cannot write to %s yet: %r", self._topic, error)
