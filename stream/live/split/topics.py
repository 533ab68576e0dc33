"""The topics between tick workers and the panel."""

from ...errors import InputError
from ...kafka.connection import ensure_topic, widen_topic
from ...kafka.readback import PartitionReadback
from ...settings import Settings
from ...settings.kafka import KafkaSettings
from ...state.binding import resume_settings
from ..context import Context
from .messages import BarMessage, unpack

PANEL_STATE = 0
"""The panel's partition of the state topic. That of a partition of ticks is one more than its number."""

_COMPACTED = {"cleanup.policy": "compact", "segment.ms": "600000"}


async def ensure_topics(context: Context) -> int:
    """Create them, or widen them to a partition for each source of ticks. Returns how many that is."""
    kafka, names = context.settings.kafka, context.names
    partitions = max(context.sources.known) + 1
    await ensure_topic(kafka, names.progress, 1, _COMPACTED)
    await _ensure_partitions(kafka, names.state, partitions + 1, _COMPACTED)
    await _ensure_partitions(kafka, names.bars, partitions, {"cleanup.policy": "delete"})
    return partitions


async def last_message(context: Context, partition: int) -> BarMessage | None:
    async with PartitionReadback(context.settings.kafka, context.names.bars, partition) as bars:
        record = await bars.last()
    return record and read_message(context, record.value)


def read_message(context: Context, value: bytes | None) -> BarMessage:
    try:
        return unpack(value or b"")
    except ValueError as error:
        topic = context.names.bars
        raise InputError(
            f"{topic} holds a message that no tick worker wrote: {error}; set live.name"
        ) from None


def agree(context: Context, settings: Settings, message: BarMessage) -> Settings:
    """`settings` with the interval of the message's worker. Refuses any that differ from that worker's."""
    return resume_settings(settings, message.report["settings"], f"the topic {context.names.bars}")


async def _ensure_partitions(
    kafka: KafkaSettings, topic: str, partitions: int, config: dict[str, str]
) -> None:
    if await ensure_topic(kafka, topic, partitions, config) < partitions:
        await widen_topic(kafka, topic, partitions)
