"""Offsets in a topic: those that were saved, and those at its end."""

from collections.abc import Mapping
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from ...kafka.connection import new_consumer, started
from ...settings.kafka import KafkaSettings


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
                    return record.offset == self.last_offset and record.timestamp != self.last_timestamp
        except OffsetOutOfRangeError:
            pass
        finally:
            consumer.pause(topic_partition)
        return False


async def end_offsets(kafka: KafkaSettings, places: Mapping[int, TopicPartition]) -> dict[int, int]:
    """The last stable offset of each of the partitions, by its number."""
    async with started(new_consumer(kafka)) as consumer:
        ends = await consumer.end_offsets(list(places.values()))
    return {number: ends[place] for number, place in places.items()}
