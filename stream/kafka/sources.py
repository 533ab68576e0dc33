"""The partitions of the topics of ticks. Each is a source of the engine, and has a number that lasts."""

import asyncio
import contextlib
import hashlib
import logging
import uuid
from collections.abc import Collection, Sequence
from typing import Any, Self

import orjson
from aiokafka import AIOKafkaClient, AIOKafkaProducer, TopicPartition, errors
from aiokafka.protocol.metadata import MetadataRequest

from ..errors import InputError, RunError
from ..settings.kafka import KafkaSettings
from .connection import client_options, ensure_topic, partition_count, producer_options
from .readback import PartitionReadback
from .topics import TopicNames

log = logging.getLogger(__name__)

_PATIENCE, _LOOK_EVERY, _START_SECONDS = 1.0, 1.0, 30.0
_PER_RECORD = 1000


class Sources:
    """Keeps `known`, the partitions by number, current. An async context manager.

    The first topic's partitions have their own numbers, as when it is the only one. The others' come
    from their topic's name, unless they must be `consecutive`: tick workers use them as partitions.

    It has a connection of its own: on a consumer's, a question would queue behind a waiting fetch.
    """

    def __init__(self, kafka: KafkaSettings, names: TopicNames, consecutive: bool = False) -> None:
        self._kafka, self._names, self._consecutive = kafka, names, consecutive
        self._log: _NumberLog | None = None
        self.may_vanish = names.has_pattern
        """Topics that a pattern matches may be deleted while they are read."""
        self._node: Any = None
        self._widths: dict[str, int] = {}
        self._forbidden: set[str] = set()
        self.known: dict[int, TopicPartition] = {}
        """A new dict at each change."""

    async def __aenter__(self) -> Self:
        self._client = AIOKafkaClient(**client_options(self._kafka))
        try:
            async with asyncio.timeout(_START_SECONDS):
                await self._client.bootstrap()
                while (widths := await self._list()) is None:
                    await asyncio.sleep(0.1)
                self._require_topics(widths)
                names = self._names
                if self._consecutive and (
                    not names.is_single or await partition_count(self._kafka, names.sources)
                ):
                    self._log = _NumberLog(self._kafka, names.sources)
                await self._adopt(widths)
        except BaseException as error:
            await self._client.close()
            if isinstance(error, errors.KafkaError | TimeoutError):
                raise RunError(f"Kafka at {self._kafka.brokers} did not list its topics: {error!r}") from None
            raise
        self._watcher = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._watcher.cancel()
        await asyncio.wait([self._watcher])
        await self._client.close()

    @property
    def are_partitions(self) -> bool:
        """Whether each number is simply a partition of the one topic."""
        return self._names.is_single and self._log is None

    def label(self, number: int) -> str:
        place = self.known.get(number)
        return f"{place.topic} partition {place.partition}" if place else f"source {number}"

    async def are_among(self, numbers: Collection[int]) -> bool:
        """Whether every partition that exists now is one of `numbers`; False if the broker does not say.

        A bar may close only if no partition has been added unseen, since that one could hold its ticks.
        """
        known = self.known
        widths = await self._list()
        return widths is not None and {known[n] for n in numbers if n in known}.issuperset(_places(widths))

    async def _list(self) -> dict[str, int] | None:
        """The number of partitions of each topic to read, the first topic first."""
        entries = self._names.subscription
        request = MetadataRequest(None if self.may_vanish else entries, False)
        node, self._node = self._client.get_random_node() if self._node is None else self._node, None
        try:
            async with asyncio.timeout(_PATIENCE):
                answer: Any = await self._client.send(node, request)
        except (TimeoutError, errors.KafkaError):
            return None
        self._node = node
        self._forbidden = {
            topic for code, topic, *_ in answer.topics if code == errors.TopicAuthorizationFailedError.errno
        }
        # A topic that is given by name is waited for, should it go; so is one that has an error.
        found = {topic: width for topic, width in self._widths.items() if topic in entries}
        for code, topic, *_, partitions in answer.topics:
            before = self._widths.get(topic, 0) if code or topic in entries else 0
            if width := max(len(partitions), before):
                found[topic] = width
        return {topic: found[topic] for entry in entries for topic in self._names.matching(entry, found)}

    def _require_topics(self, widths: Collection[str]) -> None:
        for entry in self._names.subscription:
            if self._names.matching(entry, widths):
                continue
            if entry in self._forbidden:
                raise InputError(f"this login may not see the topic {entry}; grant it Read on that topic")
            if "*" not in entry or not widths:
                raise InputError(
                    f"there is no topic {entry} at {self._kafka.brokers}; "
                    "check --topic, or create it, as `jumpwatch feed` does"
                )
            log.warning("no topic matches %s yet", entry)

    async def _adopt(self, widths: dict[str, int]) -> None:
        places = _places(widths)
        numbers = await self._log.numbers(places) if self._log else map(self._number, places)
        self.known, self._widths = dict(zip(numbers, places, strict=True)), widths

    def _number(self, place: TopicPartition) -> int:
        if place.topic == self._names.ticks:
            return place.partition
        digest = hashlib.blake2b(place.topic.encode(), digest_size=5).digest()
        return (int.from_bytes(digest) + 1) << 20 | place.partition

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            if (widths := await self._list()) and widths != self._widths:
                try:
                    async with asyncio.timeout(_START_SECONDS):
                        await self._adopt(widths)
                except (errors.KafkaError, TimeoutError, InputError, RunError) as error:
                    log.error("cannot take on new partitions, so bars stay open: %r", error)


def _places(widths: dict[str, int]) -> list[TopicPartition]:
    return [TopicPartition(topic, partition) for topic, width in widths.items() for partition in range(width)]


class _NumberLog:
    """Consecutive numbers on which processes agree: the order of first mention in a topic's one partition."""

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic
        self._numbers: dict[TopicPartition, int] = {}

    async def numbers(self, places: Sequence[TopicPartition]) -> list[int]:
        if not self._numbers:
            # No two records share a key, so compaction keeps them all for good.
            await ensure_topic(self._kafka, self._topic, 1, {"cleanup.policy": "compact"})
        if any(place not in self._numbers for place in places):
            await self._read()
        while missing := [place for place in places if place not in self._numbers][:_PER_RECORD]:
            await self._append(orjson.dumps(list(map(list, missing))))
            await self._read()
        return [self._numbers[place] for place in places]

    async def _read(self) -> None:
        async with PartitionReadback(self._kafka, self._topic, 0) as records:
            async for record in records.records(0):
                try:
                    for topic, partition in orjson.loads(record.value or b""):
                        self._numbers.setdefault(TopicPartition(topic, partition), len(self._numbers))
                except (ValueError, TypeError):
                    raise InputError(
                        f"{self._topic} holds a message that no monitor wrote; set live.name"
                    ) from None

    async def _append(self, value: bytes) -> None:
        producer = AIOKafkaProducer(**producer_options(self._kafka))
        try:
            await producer.start()
            await producer.send_and_wait(self._topic, value, uuid.uuid4().bytes, partition=0)
        finally:
            # Stopping flushes, and an idempotent producer retries for ever.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(producer.stop(), 2)
