"""A tick worker's sign of life, by which the panel's watchdog tells a dead worker from a dead feed."""

import asyncio
import logging
import time
from collections.abc import Collection

import orjson
from aiokafka.errors import KafkaError

from ...kafka.client import stop
from ...kafka.connection import new_producer
from ...observe.status import Status
from ...times import SECOND
from ..context import Context
from ..watchdog.causes import ReadingClock

log = logging.getLogger(__name__)

PULSE = b"pulse."
"""The start of its keys in the progress topic, before the partition."""
_LONGEST_GAP, _SEND_SECONDS, _LOOKS = 2.0, 5.0, 8


async def send_pulses(context: Context, partitions: Collection[int]) -> None:
    """Speak for `partitions`, which the caller keeps current. A lost pulse is not sent again."""
    every = min(context.settings.alerts.blind_after / SECOND / 8, _LONGEST_GAP)
    status, clock = context.status, ReadingClock(context.status)
    while True:
        producer = new_producer(context.settings.kafka, enable_idempotence=False)
        try:
            async with asyncio.timeout(_SEND_SECONDS):
                await producer.start()
            while True:
                for _ in range(_LOOKS):
                    await asyncio.sleep(every / _LOOKS)
                    clock.update(time.time())
                pulse = {"at": time.time(), "read_at": clock.read_at, "market": status.market.get_state()}
                topic, value = context.names.progress, orjson.dumps(pulse)
                async with asyncio.timeout(_SEND_SECONDS):
                    sent = [await producer.send(topic, value, PULSE + b"%d" % n, 0) for n in list(partitions)]
                    await asyncio.gather(*sent)
        except (TimeoutError, KafkaError) as error:
            log.debug("cannot tell the panel that this worker is alive: %r", error)
        finally:
            await stop(producer)
        await asyncio.sleep(every)


def take_pulse(status: Status, key: bytes, pulse: dict) -> None:
    if status.role == "panel":
        status.workers[int(key.removeprefix(PULSE))] = pulse["at"], pulse["read_at"]
        if pulse["market"]["ts"] > status.market.ts:
            status.market.set_state(pulse["market"])
