"""The dead-letter topic: messages that could not be read, each with the reason."""

import asyncio
import contextlib
import logging
import time
from collections import deque

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from ...errors import InputError, RunError
from ...kafka.connection import ensure_topic, producer_options
from ...kafka.decode import Reject
from ...kafka.topics import TopicNames
from ...observe.status import Status
from ...settings import Settings

log = logging.getLogger(__name__)

KEPT_BYTES = 64 * 1024
_MOST_WAITING = 2000
_LOG_EVERY = 10.0


class DeadLetters:
    """Writes unreadable messages to the dead-letter topic, at least once.

    It has a producer of its own, so that a flood of bad messages delays no alert.
    """

    def __init__(self, settings: Settings, status: Status) -> None:
        self._kafka, self._topic, self._status = settings.kafka, TopicNames(settings).dead_letters, status
        self._producer: AIOKafkaProducer | None = None
        self._waiting: deque[tuple[Reject, TopicPartition]] = deque()
        self._work = asyncio.Event()
        self._logged_at = -_LOG_EVERY
        self._added = self._handled = 0
        self.discards = False
        """Only count and log them, as a dry run does."""

    @property
    def is_full(self) -> bool:
        return len(self._waiting) > _MOST_WAITING

    def add(self, reject: Reject, origin: TopicPartition) -> None:
        self._status.faults[reject.reason] += 1
        if time.monotonic() - self._logged_at >= _LOG_EVERY:
            self._logged_at = time.monotonic()
            place = f"{origin.topic} partition {origin.partition} offset {reject.record.offset}"
            fate = "are only counted" if self.discards else f"go to {self._topic}"
            log.warning("skipped %s: %s; such messages %s", place, reject.detail, fate)
        if self.discards:
            return
        self._waiting.append((reject, origin))
        self._added += 1
        self._work.set()

    async def flush(self) -> None:
        """Wait for those added so far."""
        goal = self._added
        while self._handled < goal:
            await asyncio.sleep(0.01)

    async def run(self) -> None:
        try:
            while True:
                await self._work.wait()
                self._work.clear()
                while self._waiting:
                    rejects = [self._waiting.popleft() for _ in range(min(len(self._waiting), 500))]
                    await self._send(rejects)
                    self._handled += len(rejects)
        finally:
            if self._producer is not None:
                with contextlib.suppress(TimeoutError, KafkaError):
                    await asyncio.wait_for(self._producer.stop(), 2)

    async def _send(self, rejects: list[tuple[Reject, TopicPartition]]) -> None:
        sent: list[asyncio.Future] = []
        errors: list[BaseException] = []
        try:
            producer = self._producer or await self._connect()
            for reject, origin in rejects:
                letter = _letter(reject, *origin)
                sent.append(await producer.send(self._topic, **letter))
        except (KafkaError, InputError, RunError) as error:
            errors = [error] * (len(rejects) - len(sent))
        results = await asyncio.gather(*sent, return_exceptions=True)
        errors += [result for result in results if isinstance(result, BaseException)]
        if errors:
            if not self._status.faults["dead_letter_failed"]:
                log.error("cannot write to %s: %s; bad messages are only counted", self._topic, errors[0])
            self._status.faults["dead_letter_failed"] += len(errors)

    async def _connect(self) -> AIOKafkaProducer:
        await ensure_topic(self._kafka, self._topic, 1)
        producer = AIOKafkaProducer(**producer_options(self._kafka), max_batch_size=256 * 1024)
        try:
            await producer.start()
        except BaseException:
            await producer.stop()
            raise
        self._producer = producer
        return producer


def _letter(reject: Reject, topic: str, partition: int) -> dict:
    record = reject.record
    value = record.value or b""
    about = {
        "reason": reject.reason,
        "detail": reject.detail,
        "topic": topic,
        "partition": partition,
        "offset": record.offset,
        "bytes": len(value),
    }
    headers = [(name, str(text).encode()) for name, text in about.items()]
    return {"value": value[:KEPT_BYTES], "key": record.key and record.key[:1024], "headers": headers}
