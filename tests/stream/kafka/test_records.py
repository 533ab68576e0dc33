import asyncio
import random
import subprocess
import sys

import pytest
from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition

from jumpwatch.stream.kafka.connection import new_consumer, started
from jumpwatch.stream.settings.kafka import KafkaSettings


def fields(record):
    return record.offset, record.timestamp, record.key, record.value


def test_lean_records_hold_what_whole_ones_do_and_other_consumers_get_whole_ones(kafka):
    topic = kafka.create_topic()
    kafka.produce(topic, [b"one", b"", None], key=b"SPY")
    kafka.produce(topic, [b"two", b"three"], compression_type="gzip")

    async def read():
        settings = KafkaSettings(brokers=kafka.address)
        async with started(new_consumer(settings, auto_offset_reset="earliest")) as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            records = []
            while len(records) < 5:
                for batch in (await consumer.getmany(timeout_ms=100, max_records=1)).values():
                    records += batch
            return records

    lean, whole = asyncio.run(read()), kafka.read(topic)
    assert list(map(fields, lean)) == list(map(fields, whole))
    assert all(isinstance(record, ConsumerRecord) for record in whole)
    assert not any(isinstance(record, ConsumerRecord) for record in lean)


@pytest.mark.parametrize("compression", [None, "gzip", "snappy", "lz4", "zstd"])
def test_batches_of_any_size_are_read_from_any_offset_in_any_portions(kafka, compression):
    topic, rng, committed = kafka.create_topic(), random.Random(1), []
    place = TopicPartition(topic, 0)

    async def write():
        options = {"transactional_id": topic, "compression_type": compression}
        async with AIOKafkaProducer(bootstrap_servers=kafka.address, **options) as producer:
            for turn, size in enumerate([40, 1, 300, 24, 30, 25, 100, 3, 60, 26]):
                await producer.begin_transaction()
                batch, values = producer.create_batch(), [b"%d.%d" % (turn, n) for n in range(size)]
                for value in values:
                    assert batch.append(timestamp=None, key=None, value=value)
                first = (await (await producer.send_batch(batch, topic, partition=0))).offset
                if turn in (1, 4, 6):
                    await producer.abort_transaction()
                else:
                    await producer.commit_transaction()
                    committed.extend(enumerate(values, first))

    async def read(start):
        settings = KafkaSettings(brokers=kafka.address)
        async with started(new_consumer(settings, fetch_max_wait_ms=10)) as consumer:
            consumer.assign([place])
            consumer.seek(place, start)
            left = [pair for pair in committed if pair[0] >= start]
            while left:
                most = rng.choice([1, 2, 17, 40, 250])
                records = (await consumer.getmany(timeout_ms=100, max_records=most)).get(place, [])
                assert [(each.offset, each.value) for each in records] == left[:most][: len(records)]
                left, position = left[len(records) :], await consumer.position(place)
                assert not records or position > records[-1].offset
                assert not left or position <= left[0][0]
                if rng.random() < 0.2:  # Drops what was fetched, so the next fetch begins within a batch.
                    consumer.seek(place, position)

    asyncio.run(write())
    for start in (0, 39, 40, 200, 370, 420):
        asyncio.run(asyncio.wait_for(read(start), 30))


def test_importing_jumpwatch_changes_nothing_in_aiokafka():
    program = """
import sys, aiokafka, aiokafka.admin

def contents():
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "aiokafka"]
    classes = [item for module in modules for item in vars(module).values() if isinstance(item, type)]
    return {(id(owner), name): item for owner in modules + classes for name, item in vars(owner).items()}

before = contents()
import jumpwatch.stream.live.run
after = contents()
print([name for (owner, name), item in before.items() if after.get((owner, name)) is not item])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"
