"""From Kafka records to the ticks that the engine may see."""

import asyncio
import logging
import time
from collections import Counter

import numpy as np
from aiokafka import ConsumerRecord

from ...engine.ticks import Ticks
from ...kafka.decode import Decoder
from ...kafka.formats import Registry
from ...kafka.web import Unreachable
from ...observe.status import Status
from ...settings import Settings
from ...times import LATEST, format_time
from .dead_letters import DeadLetters
from .reader import Batch
from .tally import TRY_CHECK, Tally

log = logging.getLogger(__name__)

_ALL_UNREAD = 100


class Intake:
    """Decodes, sets bad messages aside, and refuses times that the wall clock shows to be wrong."""

    def __init__(self, settings: Settings, status: Status) -> None:
        self._skew, self._status = settings.live.max_clock_skew, status
        registry = settings.kafka.registry
        self._market = settings.market
        self.registry = Registry(registry, self._count_outage) if registry.url else None
        self.decoder = Decoder(settings, registry=self.registry)
        self.dead_letters = DeadLetters(settings, status)
        self.tallies: dict[str, Tally] = {}
        """By topic, what has become of the messages that this process has read."""
        self._reported: dict[int, int] = {}  # Records that this process reads twice are reported once.

    async def check_registry(self) -> None:
        """A refused login stops the start. An outage does not."""
        if self.registry:
            try:
                await asyncio.to_thread(self.registry.check)
            except Unreachable as error:
                log.warning("%s does not answer: %s; check kafka.registry.url", self.registry.name, error)

    def can_decode(self, records: list[ConsumerRecord], topic: str) -> bool:
        """Whether their schemas are at hand. If not, they are being fetched."""
        return not self.registry or self.registry.has(self.decoder.schemas_needed(records, topic))

    def take(self, batch: Batch, skipped: Counter[str]) -> Ticks:
        """The ticks of a batch. What is left out is added to `skipped`, a bad message as one tick."""
        first, last = batch.records[0].offset, batch.records[-1].offset
        reported = self._reported.get(batch.partition, -1)
        self._reported[batch.partition] = max(last, reported)
        new = (
            len(batch.records) if first > reported else sum(each.offset > reported for each in batch.records)
        )
        self._status.messages += new
        ticks, rejects = self.decoder.decode(batch.records, batch.place.topic, skipped)
        for reject in rejects:
            skipped[reject.reason] += 1
        rejects = [reject for reject in rejects if reject.record.offset > reported]
        for reject in rejects:
            self.dead_letters.add(reject, batch.place)
        tally = self.tallies.get(batch.place.topic) or self.tallies.setdefault(batch.place.topic, Tally())
        tally.add(new, len(ticks), rejects)
        if not tally.ticks and tally.messages >= _ALL_UNREAD > tally.messages - new:
            log.error(
                "the topic %s has given no tick so far: %s; %s", batch.place.topic, tally.explain(), TRY_CHECK
            )
        limit = time.time_ns() + self._skew
        if len(ticks) and ticks.ts.max() > limit:
            ahead = ticks.ts > limit
            count = int(np.count_nonzero(ahead))
            skipped["future"] += count
            if first > reported:
                self._report_future(count, int(ticks.ts.max()))
            ticks = ticks[~ahead]
        if self._market in ticks.names:
            priced = (ticks.codes == ticks.names.index(self._market)) & (ticks.price > 0)
            self._status.market.update(ticks.ts[priced], batch.produced_at, batch.seen_at)
        return ticks

    def restart(self, partition: int) -> None:
        """The partition's offsets have begun again."""
        self._reported.pop(partition, None)

    def _count_outage(self) -> None:
        self._status.faults["registry_lost"] += 1

    def _report_future(self, count: int, ts: int) -> None:
        if not self._status.faults["future_timestamp"]:
            log.warning(
                "skipping ticks stamped in the future, such as %s; check the clocks and live.max_clock_skew",
                format_time(min(ts, LATEST)),
            )
        self._status.faults["future_timestamp"] += count
