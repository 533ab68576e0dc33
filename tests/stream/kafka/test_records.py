import asyncio
import subprocess
import sys

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from jumpwatch.stream.kafka.records import skip_record_copies


def fields(record):
    return record.offset, record.timestamp, record.key, record.value, tuple(record.headers)


def test_lean_records_hold_what_whole_ones_do_and_other_consumers_get_whole_ones(kafka):
    topic = kafka.create_topic()
    kafka.produce(topic, [b"one", b"", None], key=b"SPY")
    kafka.produce(topic, [b"two", b"three"], compression_type="gzip")

    async def read():
        options = {"bootstrap_servers": kafka.address, "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(**options) as consumer:
            skip_record_copies(consumer)
            consumer.assign([TopicPartition(topic, 0)])
            records = [await consumer.getone()]
            while len(records) < 5:
                for batch in (await consumer.getmany(timeout_ms=100, max_records=1)).values():
                    records += batch
            return records

    lean, whole = asyncio.run(read()), kafka.read(topic)
    assert list(map(fields, lean)) == list(map(fields, whole))
    assert all(isinstance(record, ConsumerRecord) for record in whole)
    assert not any(isinstance(record, ConsumerRecord) for record in lean)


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
