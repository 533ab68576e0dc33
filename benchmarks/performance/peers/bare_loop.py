"""`bare_loop.py BROKERS TOPIC PARTITIONS COUNT [SCHEMA]`: aiokafka with orjson or fastavro, and no more."""

import asyncio
import gc
import io
import sys

import fastavro
import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition
from stopwatch import Stopwatch, say


async def main(brokers, topic, partitions, wanted, avro=None):
    schema = avro and fastavro.parse_schema(orjson.loads(avro))
    async with AIOKafkaConsumer(bootstrap_servers=brokers, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, number) for number in range(partitions)])
        watch, count, loads, read = Stopwatch(), 0, orjson.loads, fastavro.schemaless_reader
        while count < wanted:
            for records in (await consumer.getmany(timeout_ms=100, max_records=8192)).values():
                if schema:
                    for record in records:
                        tick = read(io.BytesIO(record.value[5:]), schema)
                else:
                    for record in records:
                        tick = loads(record.value)
                count += len(records)
        say(f"aiokafka and {'fastavro' if schema else 'orjson'}, computing nothing", count, watch.read())
    assert set(tick) >= {"ts", "symbol", "price"}


# As jumpwatch sets it.
gc.set_threshold(20_000, 2, 10)
asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), *sys.argv[5:]))
