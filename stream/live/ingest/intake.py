"""From Kafka records to the ticks that the engine may see."""

import logging
import time
from collections import Counter

import numpy as np

from ...engine.ticks import Ticks
from ...kafka.decode import Decoder
from ...observe.status import Status
from ...settings import Settings
from ...times import LATEST, format_time
from .dead_letters import DeadLetters
from .reader import Batch

log = logging.getLogger(__name__)


class Intake:
    """Decodes, sets bad messages aside, and refuses times that the wall clock shows to be wrong."""

    def __init__(self, settings: Settings, status: Status) -> None:
        self._skew, self._status = settings.live.max_clock_skew, status
        self.decoder = Decoder(settings)
        self.dead_letters = DeadLetters(settings, status)
        self._reported: dict[int, int] = {}  # Records that this process reads twice are reported once.

    def take(self, batch: Batch, skipped: Counter[str]) -> Ticks:
        """The ticks of a batch. What is left out is added to `skipped`, a bad message as one tick."""
        first, last = batch.records[0].offset, batch.records[-1].offset
        reported = self._reported.get(batch.partition, -1)
        self._reported[batch.partition] = max(last, reported)
        self._status.messages += len(batch.records)
        ticks, rejects = self.decoder.decode(batch.records)
        for reject in rejects:
            skipped[reject.reason] += 1
            if reject.record.offset > reported:
                self.dead_letters.add(reject, batch.partition)
        limit = time.time_ns() + self._skew
        if len(ticks) and ticks.ts.max() > limit:
            ahead = ticks.ts > limit
            count = int(np.count_nonzero(ahead))
            skipped["future"] += count
            if first > reported:
                self._report_future(count, int(ticks.ts.max()))
            return ticks[~ahead]
        return ticks

    def restart(self, partition: int) -> None:
        """The partition's offsets have begun again."""
        self._reported.pop(partition, None)

    def _report_future(self, count: int, ts: int) -> None:
        if not self._status.faults["future_timestamp"]:
            log.warning(
                "skipping ticks stamped in the future, such as %s; check the clocks and live.max_clock_skew",
                format_time(min(ts, LATEST)),
            )
        self._status.faults["future_timestamp"] += count
