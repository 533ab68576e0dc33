"""How far each partition of ticks has come, so that the worker of an idle one can follow."""

from typing import NamedTuple

import orjson

from ...kafka.transactions import Message
from ..context import Context
from ..ingest.reader import Reader
from .pulses import PULSE, take_pulse


class Position(NamedTuple):
    """A partition's watermark, and when the message behind it was produced and seen."""

    watermark: int
    produced_at: float
    seen_at: float


class Progress:
    """The latest position of each partition. Following it also keeps watch on the broker for a standby."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.positions: dict[int, Position] = {}

    def message(self, partition: int, watermark: int, produced_at: float) -> Message:
        value = orjson.dumps({"watermark": watermark, "produced_at": produced_at})
        return Message(self._context.names.progress, 0, b"%d" % partition, value)

    async def follow(self) -> None:
        context = self._context
        async with Reader(
            context.settings.kafka, context.names.progress, context.status, {}, lag=False
        ) as reader:
            while True:
                for batch in await reader.read():
                    for key, value in {record.key: record.value for record in batch.records}.items():
                        told = orjson.loads(value or b"")
                        if key and key.startswith(PULSE):
                            take_pulse(context.status, key, told)
                            continue
                        position = Position(told["watermark"], told["produced_at"], batch.seen_at)
                        self.positions[int(key or b"")] = position
