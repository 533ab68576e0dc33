"""Partitions of ticks into a tick stage, and the watermark that they allow."""

import time
from collections import Counter

from ....operators.core.state import State
from ...engine.output import Output
from ...engine.tick_stage import TickStage
from ...engine.ticks import Ticks
from ...settings import Settings
from ...times import LATEST
from ..context import Context
from .advice import FeedAdvice
from .late import LateTicks
from .new_symbols import NewSymbols
from .reader import Batch, Gap
from .watermarks import IdleWatermarks, MarketClock, Throttle


class TickFeed:
    """Feeds partitions of ticks to a tick stage, each as a source, and works out their watermark.

    `saved` is from `get_state`; `only` limits it to one partition.
    """

    def __init__(
        self,
        context: Context,
        settings: Settings,
        stage: TickStage,
        saved: State | None,
        only: int | None = None,
    ) -> None:
        self._context, self._stage = context, stage
        self.idleness = IdleWatermarks(settings, time.time())
        self.skipped: Counter[str] = Counter(saved["skipped"] if saved else {})
        self._throttle = Throttle(settings)
        self._idle: set[int] = set()
        self._lateness, self._clock = settings.lateness, MarketClock(settings)
        self.late = LateTicks(stage, context.status, enabled=not context.until_caught_up)
        self._new_symbols = NewSymbols(settings, stage, context.status, self.skipped)
        if saved and "new_symbols" in saved:  # Format version 1 held none back.
            self._new_symbols.set_state(saved["new_symbols"])
        topic, offsets = context.names.ticks, context.start
        if saved and saved["topic"] == topic:
            offsets = saved["offsets"]
            self.idleness.set_state(saved["idleness"])
            self.idleness.resume({source: stage.watermark(source) for source in stage.sources})
        else:
            stage.change_sources()
        self.reader = context.read_ticks(offsets, None if only is None else [only])
        self._advice = FeedAdvice(context, settings, stage)

    @property
    def counts(self) -> Counter[str]:
        """Ticks by outcome, whether the stage saw them or not."""
        counts = Counter(self._stage.counts)
        counts.update(self.skipped)
        return counts

    def decode(self, batch: Batch) -> Ticks:
        return self._context.intake.take(batch, self.skipped)

    def feed(self, batch: Batch, ticks: Ticks) -> Output:
        """Returns early warnings."""
        stage = self._stage
        before, market_at = stage.watermark(batch.partition), stage.market_at
        stage.ceiling = self._market_time()
        out = stage.feed(self._new_symbols.admit(ticks), batch.partition)
        after = stage.watermark(batch.partition)
        if (latest := max(stage.market_at, self.late.market_at)) > market_at:
            self._clock.note(batch.partition, latest, batch.seen_at)
        self.idleness.note(batch.partition, after, batch.produced_at, batch.seen_at)
        self._advice.note(batch, ticks, before, after)
        self._throttle.note(batch.partition, len(ticks))
        return out

    def watermark(self) -> int:
        """How far bars may be closed. Also pauses the partitions that are far beyond that."""
        reader = self.reader
        own = {partition: self._stage.watermark(partition) for partition in reader.partitions}
        patience = self.idleness.patience
        drained_at = {partition: reader.drained_at(partition, patience) for partition in own}
        idle = self.idleness.idle(drained_at)
        self._context.status.faults["idle_partition"] += len(idle.keys() - self._idle)
        self._idle = set(idle)
        if not self._context.until_caught_up:
            others = {
                partition: at for partition, at in drained_at.items() if partition != self._clock.partition
            }
            own = self.idleness.without_lag(own, others)
        watermark = self.idleness.watermark(own, idle)
        if self._clock.partition not in idle or len(idle) < len(own):
            watermark = min(watermark, self._market_time() - self._lateness - 1)
        reader.hold(self._throttle.too_far(own, watermark))
        return watermark

    def _market_time(self) -> int:
        return LATEST if self._context.until_caught_up else self._clock.read(time.time())

    def gaps(self) -> Output:
        """A `feed_problem` for each stretch of offsets that was gone."""
        out = Output()
        for gap in self.reader.take_gaps():
            report_gap(out, gap, self._context, max(self._stage.watermark(gap.number), self._stage.closed))
            if gap.first <= gap.wanted:
                self._context.intake.restart(gap.number)
                self._stage.change_sources()
        return out

    def get_state(self) -> State:
        return {
            "topic": self._context.names.ticks,
            "offsets": self.reader.get_state(),
            "skipped": dict(self.skipped),
            "idleness": self.idleness.get_state(),
            "new_symbols": self._new_symbols.get_state(),
        }


def report_gap(out: Output, gap: Gap, context: Context, ts: int) -> None:
    why = {} if gap.first > gap.wanted else {"reason": "the partition was cut short or made anew"}
    out.emit(
        "feed_problem",
        ts or time.time_ns(),
        context.settings.market,
        key=f"offsets/{gap.topic}/{gap.partition}/{gap.wanted}",
        kind="offsets_expired",
        topic=gap.topic,
        partition=gap.partition,
        missing=None if why else gap.first - gap.wanted,
        **why,
    )
