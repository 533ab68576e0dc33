"""Reading the records of topics, from offsets that the caller saves."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from ...operators.core.state import State
from ..problems import Problem, Problems
from ..settings.kafka import KafkaSettings
from ..source import Gap
from .connection import new_consumer, partition_count, started
from .failures import forbidden, own_errors
from .internals import stop
from .mapping import Record
from .partitions import TickPartitions

log = logging.getLogger(__name__)

_WAIT_MS = 50
_MOST_RECORDS = 8192
# After a small read, let more messages gather: a turn of the loop costs as much as hundreds of them.
_FEW_RECORDS, _GATHER = 200, 0.004
_WATCH_EVERY, _PATIENCE = 1.0, 5.0
_BLIND_AFTER = 3.0


class Fetch(NamedTuple):
    """The records of one partition from one fetch."""

    partition: int
    """Its number among the reader's partitions."""
    records: Sequence[Record]
    seen_at: float
    """When the broker was first known to hold its last record."""
    place: TopicPartition

    @property
    def produced_at(self) -> float:
        return (self.records[-1].timestamp or 0) / 1000


class SavedOffset(NamedTuple):
    """An offset, with the last record's timestamp to detect a recreated topic."""

    offset: int
    """The next to read."""
    last_offset: int = -1
    last_timestamp: int = 0
    """Of the last record read."""

    async def is_foreign(self, consumer: AIOKafkaConsumer, topic_partition: TopicPartition) -> bool:
        """Whether another record now lies where the last one read did. The partition must be paused."""
        if not 0 <= self.last_offset < (await consumer.end_offsets([topic_partition]))[topic_partition]:
            return False
        consumer.seek(topic_partition, self.last_offset)
        consumer.resume(topic_partition)
        try:
            while await consumer.position(topic_partition) == self.last_offset:
                for record in (await consumer.getmany(topic_partition, timeout_ms=50, max_records=1)).get(
                    topic_partition, ()
                ):
                    return (
                        record.offset == self.last_offset and (record.timestamp or 0) != self.last_timestamp
                    )
        except errors.OffsetOutOfRangeError:
            pass
        finally:
            consumer.pause(topic_partition)
        return False


async def held_offsets(kafka: KafkaSettings, partitions: TickPartitions) -> dict[int, range]:
    """By partition, the offsets from the first that is kept to the last stable one."""
    known = partitions.known
    with own_errors(kafka.brokers, ", ".join(kafka.subscription)):
        async with started(new_consumer(kafka)) as consumer:
            firsts = await consumer.beginning_offsets(list(known.values()))
            ends = await consumer.end_offsets(list(known.values()))
    return {number: range(firsts[place], ends[place]) for number, place in known.items()}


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
    `lag` is kept current with the unread messages of each partition. Records are kept back until
    `can_decode(records, topic)`.
    """

    def __init__(
        self,
        kafka: KafkaSettings,
        topic: str | TickPartitions,
        problems: Problems,
        saved: State,
        only: Collection[int] | None = None,
        lag: dict[int | str, int] | None = None,
        can_decode: Callable[[Sequence[Record], str], bool] | None = None,
    ) -> None:
        self._kafka, self._topic, self._problems, self._only = kafka, topic, problems, only
        self._saved = {int(number): SavedOffset(*saved_offset) for number, saved_offset in saved.items()}
        self._lag = {} if lag is None else lag
        self._partitions: dict[int, _Partition] = {}
        self._can_decode = can_decode
        self._waiting: dict[int, Sequence[Record]] = {}
        self._next_read = 0.0
        self._gaps: list[Gap] = []
        self._tick_partitions = topic if isinstance(topic, TickPartitions) else None
        self._name = topic if isinstance(topic, str) else "of ticks"
        self._doubted: set[int] = set()  # paused until their topic is back, which may be another
        self._is_assigned = self._has_read = False
        self._refused_at = 0.0

    async def __aenter__(self) -> "Reader":
        self._consumer = new_consumer(self._kafka, fetch_max_wait_ms=_WAIT_MS)
        try:
            with self._own_errors():
                await self._consumer.start()
                await self._begin()
        except BaseException:
            await stop(self._consumer)
            raise
        self._watcher = asyncio.create_task(self._watch())
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._watcher.cancel()
        await asyncio.wait([self._watcher])
        for number, partition in self._partitions.items():
            self._lag.pop(_label(number, partition), None)
        self._problems.end("permission", self)
        await stop(self._consumer)

    @property
    def partitions(self) -> Collection[int]:
        return self._partitions.keys()

    @property
    def offsets(self) -> dict[int, int]:
        """Where to carry on once every fetch returned so far has been processed."""
        return {number: partition.offset for number, partition in self._partitions.items()}

    def get_state(self) -> State:
        return {str(number): [each.offset, *each.last] for number, each in self._partitions.items()}

    async def read(self) -> list[Fetch]:
        """What has arrived, or nothing after a short wait."""
        with self._own_errors():
            return await self._read()

    def _own_errors(self) -> contextlib.AbstractContextManager[None]:
        return own_errors(self._kafka.brokers, self._name)

    async def _read(self) -> list[Fetch]:
        # Always sleep: the client does not yield to the loop while it has records in hand.
        await asyncio.sleep(max(self._next_read - time.monotonic(), 0))
        began = time.monotonic()
        if (found := await self._fetch()) is None:
            return []
        fetches = []
        for number, partition in self._partitions.items():
            topic_partition, ends = partition.topic_partition, partition.ends
            records = found.get(topic_partition)
            if self._can_decode:
                records = self._admitted(number, records)
            if number not in self._waiting:
                partition.offset = await self._consumer.position(topic_partition)
            if (end := self._consumer.last_stable_offset(topic_partition)) is None:
                continue
            self._has_read = True
            before, partition.polled_at = (
                partition.polled_at,
                (self._consumer.last_poll_timestamp(topic_partition) or 0) / 1000,
            )
            if partition.polled_at - before > _BLIND_AFTER:
                partition.watched_since = partition.polled_at
            if not ends or end > ends[-1][0]:
                ends.append((end, partition.polled_at))
            if records:
                last = records[-1]
                partition.last = last.offset, last.timestamp or 0
                while len(ends) > 1 and ends[0][0] <= last.offset:
                    ends.popleft()
                fetches.append(Fetch(number, records, ends[0][1], topic_partition))
        count = sum(len(fetch.records) for fetch in fetches)
        self._next_read = began + _GATHER if count < _FEW_RECORDS else 0.0
        return fetches

    async def _fetch(self) -> Mapping[TopicPartition, Sequence[Any]] | None:
        """None after a failure that may pass. A missing permission is one only if reading once worked."""
        if self._refused_at and time.monotonic() - self._refused_at > 3 * _WATCH_EVERY:
            self._refused_at = 0.0
            self._problems.end("permission", self)
        try:
            await self._notice_changes()
            try:
                return await self._consumer.getmany(timeout_ms=_WAIT_MS, max_records=_MOST_RECORDS)
            except errors.OffsetOutOfRangeError as error:
                async with asyncio.timeout(_PATIENCE):
                    await self._cross_gap(error.args[0])
        except errors.TopicAuthorizationFailedError as error:
            lacking = forbidden(error, "Read", self._name)
            if lacking and not self._has_read:
                raise lacking from None
            self._refused_at = time.monotonic()
            self._problems.report(Problem("permission", str(lacking)), self)
            await asyncio.sleep(_WAIT_MS / 1000)
        except TimeoutError:
            log.debug("a partition's leader did not answer")
        return None

    def take_gaps(self) -> list[Gap]:
        gaps, self._gaps = self._gaps, []
        return gaps

    def drained_at(self, number: int, watched_for: float) -> float | None:
        """When the broker last said that the partition holds nothing unread; None if it does.

        Also None for `watched_for` seconds after a break in its answers: producers were cut off too,
        and have yet to send what they hold. Time in which ticks wait for a replica is such a break.
        """
        partition = self._partitions[number]
        end = self._consumer.highwater(partition.topic_partition)
        moment, since = partition.polled_at, partition.watched_since
        if self._tick_partitions:
            replication = self._tick_partitions.replication
            moment, since = min(moment, replication.confirmed_at), max(since, replication.steady_since)
        return None if end is None or partition.offset < end or moment - since < watched_for else moment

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
        places = {number: partition.topic_partition for number, partition in self._partitions.items()}
        try:
            async with asyncio.timeout(_PATIENCE):
                ends = await self._consumer.end_offsets(list(places.values()))
        except (TimeoutError, errors.KafkaError):
            return None
        return {number: ends[place] for number, place in places.items()}

    def hold(self, numbers: Collection[int]) -> None:
        """Pause these partitions, and no others but those whose records wait or whose topic is in doubt."""
        wanted, paused = (
            {
                self._partitions[number].topic_partition
                for number in (*numbers, *self._waiting, *self._doubted)
            },
            self._consumer.paused(),
        )
        if wanted != paused:
            with self._own_errors():
                self._consumer.pause(*(wanted - paused))
                self._consumer.resume(*(paused - wanted))

    def _places(self) -> Mapping[int, TopicPartition]:
        if isinstance(self._topic, TickPartitions):
            return self._topic.known
        return {
            n: TopicPartition(self._topic, n) for n in self._consumer.partitions_for_topic(self._topic) or ()
        }

    async def _begin(self) -> None:
        """Take on the first partitions. Their topic may be made anew meanwhile, or their leader be lost."""
        tried, patience = None, 0.0
        while not self._is_assigned:
            if isinstance(topic := self._topic, TickPartitions):
                places = topic.known
            else:
                while not (count := await partition_count(self._kafka, topic)):
                    await asyncio.sleep(_WATCH_EVERY)  # One broker may be late to hear of a new topic.
                places = {n: TopicPartition(topic, n) for n in range(count)}
            if places != tried:
                tried, self._partitions, self._gaps = places, {}, []
            left = (places.keys() & set(self._only or places)) - self._partitions.keys()
            patience = min(patience + _PATIENCE, 6 * _PATIENCE)  # A slow link must get through in the end.
            # Whoever chose the partitions must hear that they cannot be read.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(patience if self._only is None else None):
                    await self._take_on({n: places[n] for n in sorted(left)})

    async def _take_on(self, added: Mapping[int, TopicPartition]) -> None:
        known = [each.topic_partition for number, each in self._partitions.items() if number not in added]
        self._is_assigned = False
        self._consumer.assign([*known, *added.values()])
        self._waiting.clear()
        for place in added.values():
            self._consumer.seek(place, 0)  # Any position will do; without one the client reports an error.
        self._consumer.pause(*known, *added.values())
        for partition in self._partitions.values():
            self._consumer.seek(partition.topic_partition, partition.offset)
        starts = await self._consumer.beginning_offsets(list(added.values())) if added else {}
        for number, place in sorted(added.items()):
            saved = self._saved.get(number, SavedOffset(starts[place]))
            if await saved.is_foreign(self._consumer, place):
                self._start_over(number, place, saved.offset, starts[place])
            else:
                self._partitions[number] = _Partition(place, saved.offset, saved[1:])
                self._consumer.seek(place, saved.offset)
            self._doubted.discard(number)
        self._is_assigned = True
        self.hold(())

    async def _notice_changes(self) -> None:
        """Follow the partitions that exist. If it is cut short, the next call does what is left."""
        places, followed = self._places(), self._tick_partitions
        shrunk = followed.shrunk if followed else {}
        if shrunk:
            self._doubted |= {
                n for n, each in self._partitions.items() if each.topic_partition.topic in shrunk
            }
            self.hold(())
        gone = self._partitions.keys() - places.keys() if followed and self._only is None else ()
        for number in gone:
            partition = self._partitions.pop(number)
            log.warning("%s partition %d is gone, and is no longer waited for", *partition.topic_partition)
            self._saved[number] = SavedOffset(partition.offset, *partition.last)
            self._lag.pop(_label(number, partition), None)
            self._doubted.discard(number)
            self._is_assigned = False
        back = {n: places[n] for n in self._doubted & places.keys() if places[n].topic not in shrunk}
        for number in back:
            self._saved[number] = SavedOffset(self._partitions[number].offset, *self._partitions[number].last)
        added = {n: place for n, place in places.items() if self._only is None and n not in self._partitions}
        if added or back or not self._is_assigned:
            async with asyncio.timeout(_PATIENCE):
                await self._take_on(added | back)
        for topic in sorted({place.topic for place in added.values()}):
            new = sorted(place.partition for place in added.values() if place.topic == topic)
            log.warning("%s has new partitions, now read too: %s", topic, new)
        self._problems.count("partition_added", len(added))

    def _admitted(self, number: int, records: Sequence[Record] | None) -> Sequence[Record] | None:
        """The records to hand out now. Others wait, with their partition paused and its offset unmoved."""
        place, waited = self._partitions[number].topic_partition, self._waiting.pop(number, None)
        records = [*waited, *(records or ())] if waited else records
        if records and self._can_decode and not self._can_decode(records, place.topic):
            self._waiting[number] = records
            self._consumer.pause(place)
            return None
        if waited:
            self._consumer.resume(place)
        return records

    async def _cross_gap(self, wanted: Mapping[TopicPartition, int]) -> None:
        firsts = await self._consumer.beginning_offsets(list(wanted))
        for number, partition in self._partitions.items():
            if (place := partition.topic_partition) in firsts:
                self._start_over(number, place, wanted[place], firsts[place])

    def _start_over(self, number: int, place: TopicPartition, wanted: int, first: int) -> None:
        where = f"offset {wanted} of {place.topic} partition {place.partition}"
        cause = f"{where} is gone, so messages may be lost"
        self._problems.happened("offsets_expired", cause, f"reading from {first}", owner=where)
        self._gaps.append(Gap(*place, wanted, first, number))
        self._partitions[number] = _Partition(place, first)
        self._consumer.seek(place, first)

    async def _watch(self) -> None:
        while True:
            for number, end in (await self.ends() or {}).items():
                if partition := self._partitions.get(number):
                    self._lag[_label(number, partition)] = max(end - partition.offset, 0)
            await asyncio.sleep(_WATCH_EVERY)


def _label(number: int, partition: _Partition) -> int | str:
    """A partition's label in the metrics."""
    place = partition.topic_partition
    return number if number == place.partition else f"{place.topic}/{place.partition}"
