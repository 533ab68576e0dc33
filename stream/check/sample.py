"""The latest messages of each topic, read as a run reads them."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..engine.ticks import Ticks
from ..kafka.decode import Decoder, Reject
from ..kafka.formats import Registry
from ..kafka.mapping import Record
from ..kafka.partitions import TickPartitions
from ..kafka.reader import Reader, held_offsets
from ..kafka.topics import TopicNames
from ..kafka.web import Unreachable
from ..problems import Problems
from ..settings import Settings
from .findings import Finding

_LEAST_EACH = 100
_MOST_BYTES = 256 << 20
_SECONDS = 30.0


@dataclass
class Sample:
    """The last records of one topic, by partition."""

    topic: str
    decoder: Decoder
    registry: Registry | None
    records: dict[int, list[Record]] = field(default_factory=dict)
    is_whole: bool = True
    """Whether the topic holds no others."""
    passed_over: Counter[str] = field(default_factory=Counter)

    @property
    def all_records(self) -> list[Record]:
        return [record for records in self.records.values() for record in records]

    @cached_property
    def decoded(self) -> dict[int, tuple[Ticks, list[Reject]]]:
        return {
            partition: self.decoder.decode(records, self.topic, self.passed_over)
            for partition, records in self.records.items()
        }


async def take_samples(
    settings: Settings, names: TopicNames, size: int
) -> tuple[list[Sample], list[Finding]]:
    """About `size` messages in all, shared among the partitions, and what came up in reading them."""
    kafka, findings = settings.kafka, []
    registry = Registry(kafka.registry) if kafka.registry.url else None
    if registry:
        try:
            registry.check()
        except Unreachable as error:
            return [], [Finding("problem", "registry", f"{registry.name}: {error}; check kafka.registry.url")]
        findings.append(Finding("ok", "registry", f"{registry.name} answers"))
    decoder = Decoder(settings, scan=False, registry=registry)

    def can_decode(records: Sequence[Record], topic: str) -> bool:
        return not registry or registry.has(decoder.schemas_needed(records, topic))

    async with TickPartitions(kafka, names) as partitions:
        places, held = partitions.known, await held_offsets(kafka, partitions)
        samples = {place.topic: Sample(place.topic, decoder, registry) for place in places.values()}
        each = max(size // max(sum(map(bool, held.values())), 1), min(size, _LEAST_EACH))
        starts = {str(n): [max(offsets.start, offsets.stop - each)] for n, offsets in held.items()}
        for n, offsets in held.items():
            samples[places[n].topic].is_whole &= len(offsets) <= each
        async with Reader(kafka, partitions, Problems(), starts, held, can_decode=can_decode) as reader:
            deadline, total = time.monotonic() + _SECONDS, 0
            while len(done := [n for n, at in reader.offsets.items() if at >= held[n].stop]) < len(held):
                if time.monotonic() > deadline or total > _MOST_BYTES:
                    text = "the sample was cut short; see any error above, or lower --sample"
                    findings.append(Finding("warning" if total else "problem", "messages", text))
                    for sample in samples.values():
                        sample.is_whole = False
                    break
                reader.hold(done)
                for fetch in await reader.read():
                    samples[fetch.place.topic].records.setdefault(fetch.place.partition, []).extend(
                        fetch.records
                    )
                    total += sum(len(record.value or b"") for record in fetch.records)
    return list(samples.values()), findings
