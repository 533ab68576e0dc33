"""The progress topic: how far each partition of ticks has come, and each tick worker's sign of life.

The worker of an idle partition follows the others' progress. By the pulses, the panel's watchdog tells a
dead worker from a dead feed.
"""

import asyncio
import logging
import time
from collections.abc import Collection
from typing import NamedTuple

import orjson

from ...kafka.failures import Interrupted
from ...kafka.reader import Reader
from ...kafka.transactions import BestEffortWriter, Message
from ...observe.status import Status
from ...times import SECOND
from ..context import KafkaContext
from ..watchdog.causes import ReadingClock

log = logging.getLogger(__name__)

_PULSE = b"pulse."
"""The start of its keys in the progress topic, before the partition."""
_LONGEST_GAP, _SEND_SECONDS, _LOOKS = 2.0, 5.0, 8


class Position(NamedTuple):
    """A partition's watermark, and when the message behind it was produced and seen."""

    watermark: int
    produced_at: float
    seen_at: float


class Progress:
    """The latest position of each partition. `follow` keeps it current, and takes the pulses."""

    def __init__(self, context: KafkaContext) -> None:
        self._context = context
        self.positions: dict[int, Position] = {}

    def message(self, partition: int, watermark: int, produced_at: float) -> Message:
        value = orjson.dumps({"watermark": watermark, "produced_at": produced_at})
        return Message(self._context.names.progress, 0, b"%d" % partition, value)

    async def follow(self) -> None:
        context = self._context
        async with Reader(
            context.settings.kafka, context.names.progress, context.status.problems, {}
        ) as reader:
            while True:
                for fetch in await reader.read():
                    for key, value in {record.key: record.value for record in fetch.records}.items():
                        told = orjson.loads(value or b"")
                        if key and key.startswith(_PULSE):
                            _take_pulse(context.status, key, told)
                            continue
                        position = Position(told["watermark"], told["produced_at"], fetch.seen_at)
                        self.positions[int(key or b"")] = position


async def send_pulses(context: KafkaContext, partitions: Collection[int]) -> None:
    """Send pulses for `partitions`, which the caller keeps current. A lost one is not sent again."""
    every = min(context.settings.alerts.blind_after / SECOND / 8, _LONGEST_GAP)
    status, clock = context.status, ReadingClock(context.status)
    writer = BestEffortWriter(context.settings.kafka, _SEND_SECONDS)
    try:
        while True:
            for _ in range(_LOOKS):
                await asyncio.sleep(every / _LOOKS)
                clock.update(time.time())
            pulse = {"at": time.time(), "read_at": clock.read_at, **status.pulses()}
            topic, value = context.names.progress, orjson.dumps(pulse)
            try:
                await writer.send([Message(topic, 0, _PULSE + b"%d" % n, value) for n in partitions])
            except Interrupted as error:
                log.debug("cannot tell the panel that this worker is alive: %s", error)
    finally:
        await writer.close()


def _take_pulse(status: Status, key: bytes, pulse: dict) -> None:
    if status.role == "panel":
        status.workers[int(key.removeprefix(_PULSE))] = pulse["at"], pulse["read_at"]
        status.take_pulses(pulse)
