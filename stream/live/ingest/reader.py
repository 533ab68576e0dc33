"""Reading a topic from offsets that the caller saves."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.errors import OffsetOutOfRangeError

from ....operators.core.state import State
from ...kafka.connection import consumer_options, partition_count
from ...kafka.records import skip_record_copies
from ...observe.status import Status
from ...settings.kafka import KafkaSettings


class SavedOffset(NamedTuple):
    """An offset, with the last record's timestamp to detect a recreated topic."""

    offset: int
    """The next to read."""
    last_offset: int = -1
    last_timestamp: int = 0
    """Of the last record read."""

    async def is_foreign(self, consumer: AIOKafkaConsumer, topic_partition: TopicPartition) -> bool:
        """Whether another record now lies where the last one read did. `place` is assigned, and paused."""
        if not 0 <= self.last_offset < (await consumer.end_offsets([topic_partition]))[topic_partition]:
            return False
        consumer.seek(topic_partition, self.last_offset)
        consumer.resume(topic_partition)
        try:
            while await consumer.position(topic_partition) == self.last_offset:
                for record in (await consumer.getmany(topic_partition, timeout_ms=50, max_records=1)).get(
                    topic_partition, ()
                ):
                    return record.offset == self.last_offset and record.timestamp != self.last_timestamp
        except OffsetOutOfRangeError:
            pass
        finally:
            consumer.pause(topic_partition)
        return False


log = logging.getLogger(__name__)

_WAIT_MS = 50
_MOST_RECORDS = 8192
# After a small read, let more messages gather: a turn of the loop costs as much as hundreds of them.
_FEW_RECORDS, _GATHER = 200, 0.004
_WATCH_EVERY, _LOST_AFTER = 1.0, 5.0
_BLIND_AFTER = 3.0


class Batch(NamedTuple):
    """The records of one partition from one fetch."""

    partition: int
    records: list[ConsumerRecord]
    """Without `topic` and `partition`: see `skip_record_copies`."""
    seen_at: float
    """When the broker was first known to hold its last record."""

    @property
    def produced_at(self) -> float:
        return (self.records[-1].timestamp or 0) / 1000


class Gap(NamedTuple):
    """Offsets that a partition no longer held: it is read from `first` instead of `wanted`."""

    topic: str
    partition: int
    wanted: int
    first: int


@dataclass
class _Partition:
    """The reader's position in one partition."""

    topic_partition: TopicPartition
    offset: int
    last: tuple[int, ...] = ()
    """The offset and timestamp of the last record read."""
    polled_at: float = 0.0
    watched_since: float = 0.0
    """The broker has answered for it without a break since then."""
    ends: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=10_000))
    """Each growth of the last stable offset that is not yet read, and when it was seen."""


class Reader:
    """Reads the partitions in `only`, or else all, taking on those that are added.

    `saved` is from `get_state`; a partition that it lacks is read from its start.
    `lag` says whether to report the lag.
    """

    def __init__(
        self,
        kafka: KafkaSettings,
        topic: str,
        status: Status,
        saved: State,
        only: Collection[int] | None = None,
        lag: bool = True,
    ) -> None:
        self._kafka, self._topic, self._status, self._only = kafka, topic, status, only
        self._saved = {int(number): SavedOffset(*saved_offset) for number, saved_offset in saved.items()}
        self._lag = status.lag if lag else {}
        self._partitions: dict[int, _Partition] = {}
        self._next_read = 0.0
        self._gaps: list[Gap] = []

    async def __aenter__(self) -> "Reader":
        options = {
            **consumer_options(self._kafka),
            "fetch_max_wait_ms": _WAIT_MS,
            "metadata_max_age_ms": int(_WATCH_EVERY * 1000),
        }
        self._consumer = AIOKafkaConsumer(**options)
        try:
            await self._consumer.start()
            skip_record_copies(self._consumer)
            numbers = self._only or range(await partition_count(self._kafka, self._topic))
            await self._take_on(numbers)
        except BaseException:
            await self._consumer.stop()
            raise
        self._status.broker_reachable = True
        self._watcher = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._watcher.cancel()
        await asyncio.wait([self._watcher])
        for number in self._partitions:
            self._lag.pop(number, None)
        await self._consumer.stop()

    @property
    def partitions(self) -> Collection[int]:
        return self._partitions.keys()

    @property
    def offsets(self) -> dict[int, int]:
        """Where to carry on once every batch returned so far has been processed."""
        return {number: partition.offset for number, partition in self._partitions.items()}

    def get_state(self) -> State:
        return {str(number): [each.offset, *each.last] for number, each in self._partitions.items()}

    async def read(self) -> list[Batch]:
        """What has arrived, or nothing after a short wait."""
        # Always sleep: the client does not yield to the loop while it has records in hand.
        await asyncio.sleep(max(self._next_read - time.monotonic(), 0))
        began = time.monotonic()
        await self._notice_added()
        try:
            found = await self._consumer.getmany(timeout_ms=_WAIT_MS, max_records=_MOST_RECORDS)
        except errors.OffsetOutOfRangeError as error:
            await self._cross_gap(error.args[0])
            return []
        batches = []
        for number, partition in self._partitions.items():
            topic_partition, ends = partition.topic_partition, partition.ends
            partition.offset = await self._consumer.position(topic_partition)
            if (end := self._consumer.last_stable_offset(topic_partition)) is None:
                continue
            before, partition.polled_at = (
                partition.polled_at,
                (self._consumer.last_poll_timestamp(topic_partition) or 0) / 1000,
            )
            if partition.polled_at - before > _BLIND_AFTER:
                partition.watched_since = partition.polled_at
            if not ends or end > ends[-1][0]:
                ends.append((end, partition.polled_at))
            if records := found.get(topic_partition):
                partition.last = records[-1].offset, records[-1].timestamp
                while len(ends) > 1 and ends[0][0] <= records[-1].offset:
                    ends.popleft()
                batches.append(Batch(number, records, ends[0][1]))
        count = sum(len(batch.records) for batch in batches)
        self._next_read = began + _GATHER if count < _FEW_RECORDS else 0.0
        return batches

    @property
    def has_gaps(self) -> bool:
        return bool(self._gaps)

    def take_gaps(self) -> list[Gap]:
        gaps, self._gaps = self._gaps, []
        return gaps

    def drained_at(self, number: int, watched_for: float) -> float | None:
        """When the broker last said that the partition holds nothing unread; None if it does.

        Also None for `watched_for` seconds after a break in its answers: producers were cut off too,
        and have yet to send what they hold.
        """
        partition = self._partitions[number]
        end = self._consumer.highwater(partition.topic_partition)
        if (
            end is None
            or partition.offset < end
            or partition.polled_at - partition.watched_since < watched_for
        ):
            return None
        return partition.polled_at

    @property
    def caught_up(self) -> bool:
        """Whether the latest fetch of each partition left nothing behind."""
        return all(each.ends and each.offset >= each.ends[-1][0] for each in self._partitions.values())

    async def at_end(self) -> bool:
        """Whether everything committed up to this moment has been read."""
        ends = await self.ends() if self.caught_up else None
        return ends is not None and ends == self.offsets

    async def ends(self) -> dict[int, int] | None:
        """Each partition's last stable offset; None if the broker does not answer."""
        topic_partitions = [partition.topic_partition for partition in self._partitions.values()]
        try:
            async with asyncio.timeout(_LOST_AFTER):
                ends = await self._consumer.end_offsets(topic_partitions)
        except (TimeoutError, errors.KafkaError):
            return None
        return {topic_partition.partition: end for topic_partition, end in ends.items()}

    def hold(self, numbers: Collection[int]) -> None:
        """Pause these partitions, and no others."""
        wanted, paused = (
            {self._partitions[number].topic_partition for number in numbers},
            self._consumer.paused(),
        )
        self._consumer.pause(*(wanted - paused))
        self._consumer.resume(*(paused - wanted))

    async def _take_on(self, numbers: Collection[int]) -> None:
        known = [partition.topic_partition for partition in self._partitions.values()]
        added = [TopicPartition(self._topic, number) for number in numbers]
        self._consumer.assign(known + added)
        for topic_partition in added:
            self._consumer.seek(
                topic_partition, 0
            )  # Any position will do; without one the client reports an error.
        self._consumer.pause(*known, *added)
        for partition in self._partitions.values():
            self._consumer.seek(partition.topic_partition, partition.offset)
        for topic_partition, start in sorted((await self._consumer.beginning_offsets(added)).items()):
            saved_offset = self._saved.get(topic_partition.partition, SavedOffset(start))
            if await saved_offset.is_foreign(self._consumer, topic_partition):
                self._start_over(topic_partition, saved_offset.offset, start)
            else:
                self._partitions[topic_partition.partition] = _Partition(
                    topic_partition, saved_offset.offset, saved_offset[1:]
                )
                self._consumer.seek(topic_partition, saved_offset.offset)
        self._consumer.resume(*known, *added)

    async def _notice_added(self) -> None:
        if self._only is None:
            added = set(self._consumer.partitions_for_topic(self._topic) or ()) - self._partitions.keys()
            if added:
                log.warning("%s has new partitions, now read too: %s", self._topic, sorted(added))
                self._status.faults["partition_added"] += len(added)
                await self._take_on(added)

    async def _cross_gap(self, wanted: Mapping[TopicPartition, int]) -> None:
        for topic_partition, first in (await self._consumer.beginning_offsets(list(wanted))).items():
            self._start_over(topic_partition, wanted[topic_partition], first)

    def _start_over(self, topic_partition: TopicPartition, wanted: int, first: int) -> None:
        where = f"offset {wanted} of {self._topic} partition {topic_partition.partition}"
        log.error("%s is gone, so messages may be lost; reading from %d", where, first)
        self._status.faults["offsets_expired"] += 1
        self._gaps.append(Gap(self._topic, topic_partition.partition, wanted, first))
        self._partitions[topic_partition.partition] = _Partition(topic_partition, first)
        self._consumer.seek(topic_partition, first)

    async def _watch(self) -> None:
        status = self._status
        while True:
            ends = await self.ends()
            if ends is None and status.broker_reachable:
                log.error("lost touch with Kafka; waiting for it")
                status.faults["broker_lost"] += 1
            elif ends is not None and not status.broker_reachable:
                log.warning("back in touch with Kafka")
            status.broker_reachable = ends is not None
            for number, end in (ends or {}).items():
                self._lag[number] = max(end - self._partitions[number].offset, 0)
            await asyncio.sleep(_WATCH_EVERY)


async def topic_ends(kafka: KafkaSettings, topic: str) -> dict[int, int]:
    """Each partition's last stable offset."""
    topic_partitions = [
        TopicPartition(topic, number) for number in range(await partition_count(kafka, topic))
    ]
    async with AIOKafkaConsumer(**consumer_options(kafka)) as consumer:
        return {
            topic_partition.partition: end
            for topic_partition, end in (await consumer.end_offsets(topic_partitions)).items()
        }
