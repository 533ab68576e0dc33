"""`bare_loop.py BROKERS TOPIC PARTITIONS COUNT`: aiokafka and orjson, and no more."""

import asyncio
import gc
import sys

import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition
from stopwatch import Stopwatch, say


async def main(brokers, topic, partitions, wanted):
    async with AIOKafkaConsumer(bootstrap_servers=brokers, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, number) for number in range(partitions)])
        watch, count, loads = Stopwatch(), 0, orjson.loads
        while count < wanted:
            for records in (await consumer.getmany(timeout_ms=100, max_records=8192)).values():
                for record in records:
                    message = loads(record.value)
                count += len(records)
        say("aiokafka and orjson, computing nothing", count, watch.read())
    assert isinstance(message, dict | list)


# As jumpwatch sets it.
gc.set_threshold(20_000, 2, 10)
asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])))
