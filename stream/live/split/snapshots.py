"""Checkpoints in a partition of the compacted state topic, where another machine can find them."""

import asyncio
import zlib

import orjson

from ....operators.core.state import State
from ...errors import RunError
from ...kafka.readback import PartitionReadback
from ...kafka.transactions import Message, TransactionalWriter
from ...settings.kafka import KafkaSettings
from ...state.codec import DamagedState, encode_pieces
from ...state.migrations import Stored, load

_CHUNK = 500_000
_MANIFEST = b"manifest"


class Snapshots:
    """Saves and loads the snapshots of one partition of the state topic.

    A snapshot is one transaction: numbered chunks, then a manifest that says where they start.
    """

    def __init__(self, kafka: KafkaSettings, topic: str, partition: int, writer: TransactionalWriter) -> None:
        self._kafka, self._topic, self._partition, self._writer = kafka, topic, partition, writer

    async def load(self, kind: Stored) -> State | None:
        """The latest snapshot. Open the writer first, so that no other can follow it."""
        async with PartitionReadback(self._kafka, self._topic, self._partition) as log:
            manifest = await log.last()
            if manifest is None:
                return None
            try:
                count = orjson.loads(manifest.value or b"")["chunks"]
                # One writer and one transaction, so the chunks' offsets have no gaps.
                chunks = [record.value or b"" async for record in log.records(manifest.offset - count)]
                return await asyncio.to_thread(lambda: load(kind, zlib.decompress(b"".join(chunks[:count]))))
            except (DamagedState, orjson.JSONDecodeError, zlib.error, KeyError, TypeError) as error:
                raise RunError(
                    f"the snapshot in {self._topic} partition {self._partition} is damaged ({error}); "
                    "choose a new live.name to rebuild the state from the ticks"
                ) from None

    async def save(self, state: State) -> None:
        chunks = await asyncio.to_thread(_chunks, state)
        values = {b"chunk/%d" % number: chunk for number, chunk in enumerate(chunks)}
        values[_MANIFEST] = orjson.dumps({"chunks": len(chunks)})
        await self._writer.commit([Message(self._topic, self._partition, *item) for item in values.items()])


def _chunks(state: State) -> list[bytes]:
    packer = zlib.compressobj(level=1)
    data = b"".join([*map(packer.compress, encode_pieces(state)), packer.flush()])
    return [data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK)]
