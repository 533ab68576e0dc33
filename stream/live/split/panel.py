"""`--role panel`: the panel stage, fed from the bars topic. Of several processes, one is active."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....operators.core.state import State, copy_plain
from ...engine.engine import Engine
from ...engine.output import Event, Output
from ...engine.tick_stage import BARS
from ...kafka.group import GroupMember
from ...kafka.reader import Fetch, Reader
from ...kafka.source import KafkaSource
from ...kafka.transactions import TransactionalWriter
from ...monitor.monitor import Monitor
from ...settings import Settings
from ...state.binding import binding_settings, resume_settings
from ...times import parse_time
from ..background import Background
from ..context import KafkaContext
from ..followed import require_files, with_saved_files
from ..ingest.advice import SymbolWait
from ..ingest.market_search import MarketSearch
from ..ingest.tick_feed import report_gap
from ..ingest.watermarks import Throttle
from ..loop import MonitorLoop
from ..publish.delivery import Delivery
from ..publish.topic import TopicOutlet
from .group import run_assigned_partitions
from .progress import Progress
from .snapshots import Snapshots
from .topics import LATE, PANEL_STATE, BarMessage, agree, ensure_topics, last_message, read_message, unpack

_ASK_EVERY = 0.5


@dataclass
class _PartitionState:
    """What is known of one partition of ticks. All of it is plain data."""

    watermark: int = 0
    report: dict[str, Any] = field(default_factory=dict)
    """Of the worker's latest message."""
    tail: list[np.ndarray] = field(default_factory=list)
    """The records of its latest provisional message, unless ticks have come since."""
    tail_is_whole: bool = False


class BarInput:
    """The loop's input in the panel role: the workers' bar messages, into the panel stage.

    It advances to the slowest worker, however long that takes: telling idle from slow is the workers' job.
    """

    def __init__(self, context: KafkaContext, engine: Engine, saved: State | None) -> None:
        self._context, self._engine = context, engine
        self._binding = binding_settings(engine.settings)
        self._throttle = Throttle(engine.settings)
        self._symbol_wait = SymbolWait(engine.settings, engine.grid, context.status.problems)
        self._seen = set(engine.symbols) - {engine.settings.market, engine.settings.vix}
        self._asked_at = 0.0
        self.produced_at: float | None = None
        saved = saved or {"offsets": {}, "lanes": {}, "seeded_until": engine.closed}
        self._seeded_until: int = saved["seeded_until"]
        self._partitions = {
            int(partition): _PartitionState(**state) for partition, state in saved["lanes"].items()
        }
        kafka, status = engine.settings.kafka, context.status
        self._reader = Reader(kafka, context.names.bars, status.problems, saved["offsets"], lag=status.lag)

    async def __aenter__(self) -> None:
        await self._reader.__aenter__()

    async def __aexit__(self, *exception: object) -> None:
        await self._reader.__aexit__()

    @property
    def caught_up(self) -> bool:
        return self._reader.caught_up

    async def sees_every_partition(self) -> bool:
        return await self._context.cluster.partitions.are_among(self._reader.partitions)

    def position(self) -> object:
        return self._reader.offsets

    async def flush(self) -> None:
        """A panel has no dead letters to wait for."""

    @property
    def extra_counts(self) -> Mapping[str, int]:
        counts: Counter[str] = Counter()
        for state in self._partitions.values():
            counts.update(state.report.get("counts", {}))
        return counts

    async def read(self) -> Iterator[tuple[Output, float | None]]:
        return self._take_all(await self._reader.read())

    def _take_all(self, fetches: list[Fetch]) -> Iterator[tuple[Output, float | None]]:
        out = Output()
        for gap in self._reader.take_gaps():
            report_gap(out, gap, self._context, self._engine.closed)
        yield out, None
        self.produced_at = None
        states = {
            partition: self._partitions.setdefault(partition, _PartitionState())
            for partition in self._reader.partitions
        }
        for fetch in fetches:
            self._context.status.messages += len(fetch.records)
            for record in fetch.records:
                if events := self._take(fetch.partition, record.value or b""):
                    yield Output(events), states[fetch.partition].report.get("produced_at")
            self.produced_at = states[fetch.partition].report.get("produced_at")

    @property
    def _current(self) -> dict[int, _PartitionState]:
        """The partitions' states, without those of topics that are no longer read."""
        known = self._context.cluster.partitions.known
        return {n: state for n, state in self._partitions.items() if n in known} or self._partitions

    def watermark(self) -> int:
        states = self._current
        own = {partition: state.watermark for partition, state in states.items()}
        # A worker that has left at the end of its partition will come no further.
        coming = [
            state.watermark for state in states.values() if not (self._context.until_caught_up and state.tail)
        ]
        self._reader.hold(self._throttle.too_far(own, min(coming, default=max(own.values()))))
        return min(own.values())

    def hand_over(self, watermark: int) -> Output:
        self._symbol_wait.note(self._seen.__contains__, watermark)
        return Output()

    async def is_done(self) -> bool:
        context, states = self._context, self._current
        ready = context.until_caught_up and all(state.tail_is_whole for state in states.values())
        if not ready or time.monotonic() - self._asked_at < _ASK_EVERY:
            return False
        self._asked_at = time.monotonic()
        ends = await context.cluster.end_offsets()
        if ends != {partition: state.report["offset"] for partition, state in states.items()}:
            return False
        if not (self._seeded_until or any(state.report["has_market"] for state in states.values())):
            raise MarketSearch(context.settings).failure(KafkaSource(context.cluster))
        return True

    def finish(self) -> Output:
        out = Output()
        for state in self._current.values():
            for value in state.tail:
                message = unpack(value.tobytes())
                self._engine.accept(message.handover)
                self._seen.update(message.handover.symbols)
                out.events += self._timely(message)
        self._symbol_wait.note(self._seen.__contains__, None)
        newest = max(state.report["newest"] for state in self._current.values())
        return self._engine.close_accepted(self._engine.grid.final_end(newest), out)

    def get_state(self) -> State:
        return {
            "offsets": self._reader.get_state(),
            "lanes": {
                str(partition): copy_plain(vars(state)) for partition, state in self._partitions.items()
            },
            "seeded_until": self._seeded_until,
        }

    def _take(self, partition: int, value: bytes) -> list[Event]:
        state, message = self._partitions[partition], read_message(self._context, value)
        if message.report and message.report["settings"] != self._binding:
            agree(self._context, self._engine.settings, message)
        if state.tail_is_whole and (message.provisional or message.cursor.offset != state.report["offset"]):
            state.tail, state.tail_is_whole = [], False
        if message.provisional:
            state.tail.append(np.frombuffer(value, np.uint8))
            state.report, state.tail_is_whole = message.report or state.report, bool(message.report)
            return []
        if message.report and not state.tail:
            state.report = message.report
        if (bars := message.handover.records.get(BARS)) is not None:
            self._throttle.note(partition, len(bars))
            self._count_late(bars["ts"])
        if (late := message.handover.records.pop(LATE, None)) is not None:
            message.events.extend(self._engine.take_late(late, message.handover.symbols).events)
        self._engine.accept(message.handover)
        self._seen.update(message.handover.symbols)
        state.watermark = max(state.watermark, message.handover.watermark)
        return self._timely(message)

    def _timely(self, message: BarMessage) -> list[Event]:
        """A message's events, but for those of closed bars, as when the topic overlaps a warm start."""
        closed = self._engine.closed
        return [
            event
            for event in message.events
            if event["type"] not in ("jump_warning", "asset_jump")
            or parse_time(event.get("known_at", event["ts"])) > closed
        ]

    def _count_late(self, ends: np.ndarray) -> None:
        if late := int(np.count_nonzero((ends > self._seeded_until) & (ends <= self._engine.closed))):
            cause = "a worker sent bars that the panel had closed; they are counted and skipped"
            self._context.status.problems.happened("late_bars", cause, times=late)


async def run_panel(context: KafkaContext, seed: State | None) -> None:
    """`seed`, from a state folder, is used only while the state topic holds no snapshot of a panel."""
    await ensure_topics(context)
    # The progress topic has one partition, so the group gives it to exactly one member.
    membership = GroupMember(context.settings, f"{context.names.prefix}.panel", context.names.progress)
    async with Background() as helpers:
        helpers.start(Progress(context).follow())
        await run_assigned_partitions(context, membership, lambda _: _run_as_leader(context, seed), helpers)


async def _run_as_leader(context: KafkaContext, seed: State | None) -> None:
    kafka, names = context.settings.kafka, context.names
    # Snapshots have a producer of their own, so that a large one delays no alert.
    writer = TransactionalWriter(kafka, f"{names.prefix}.panel")
    try:
        await writer.open(names.state)
        snapshots = Snapshots(kafka, names.state, PANEL_STATE, writer)
        saved = await snapshots.load("panel_snapshot")
        settings = await _with_interval(context, saved)
        if not (saved or seed):
            require_files(settings)
        settings = with_saved_files(
            settings, context.actions, (saved or seed or {}).get("live", {}).get("files")
        )

        async def store(state: State) -> bool:
            await snapshots.save({"settings": binding_settings(settings), **state})
            return True

        with Monitor(settings, drop_jobs=not context.until_caught_up) as monitor:
            if saved:
                context.status.resumed = True
                monitor.set_state(saved.pop("monitor"))
            elif seed:
                monitor.set_state(seed["monitor"])
                _hand_over_open_bars(monitor.engine)
                if "live" not in seed and not settings.unread_files:  # A replay saved it.
                    monitor.engine.book.read_afresh()
            live = saved["live"] if saved else {}
            bars = BarInput(context, monitor.engine, live.get("source"))
            patient = not context.until_caught_up
            topic = TopicOutlet(context.settings, context.status, patient, context.out, context.out)
            delivery = Delivery(context, topic, live.get("delivery"))
            await MonitorLoop(context, monitor, bars, delivery, store).run()
    finally:
        await writer.close()


async def _with_interval(context: KafkaContext, saved: State | None) -> Settings:
    settings = context.settings
    if saved:
        return resume_settings(settings, saved["settings"], f"the topic {context.names.state}")
    while settings.interval is None:
        if message := await last_message(context, 0):
            return agree(context, settings, message)
        await asyncio.sleep(0.5)
    return settings


def _hand_over_open_bars(engine: Engine) -> None:
    """Give the panel the open bars of a seed's tick stage: the workers may never see their ticks."""
    engine.accept(engine.ticks.advance(engine.grid.final_end(engine.ticks.newest)))
