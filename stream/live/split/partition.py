"""The tick stage of one partition."""

import asyncio
import time
from collections import Counter

from ....operators.core.state import State
from ...analyses.registry import all_parts
from ...engine.grid import Grid
from ...engine.output import Output
from ...engine.tick_stage import Handover, TickStage
from ...kafka.source import KafkaSource
from ...kafka.transactions import BatchingWriter, Message
from ...observe.status import ProcessTickCounts
from ...settings import Settings
from ...source import TickBatch
from ...state.binding import binding_settings
from ..background import Background, Turns, in_time
from ..checkpoints import Checkpoints
from ..context import KafkaContext
from ..followed import files_state
from ..ingest.tick_feed import TickFeed
from .progress import Position, Progress
from .snapshots import Snapshots
from .topics import LATE, BarMessage, Cursor, pack

_TAIL_AFTER = 3.0


class PartitionWorker:
    """Runs the tick stage of one partition, and sends each bar and warning to the bars topic once.

    Every message says how far the ticks had been read. A successor starts from the last snapshot, and
    reprocesses ticks up to the last message without sending anything.
    """

    def __init__(
        self,
        context: KafkaContext,
        settings: Settings,
        partition: int,
        saved: State | None,
        writer: BatchingWriter,
        snapshots: Snapshots,
        progress: Progress,
    ) -> None:
        self._context, self._settings, self._partition = context, settings, partition
        self._writer, self._snapshots, self._progress = writer, snapshots, progress
        self._binding, self._grid = binding_settings(settings), Grid(settings)
        self._stage = TickStage(settings, self._grid, all_parts())
        if saved:
            self._stage.set_state(saved["stage"])
        self._cursor = Cursor(*saved["cursor"]) if saved else Cursor()
        self._is_new = saved is None
        self._source = KafkaSource(context.cluster, only=partition)
        self._feed = TickFeed(context, settings, self._stage, self._source, saved["feed"] if saved else None)
        self._checkpoints = Checkpoints(
            context,
            self._get_state,
            self._store,
            lambda: (self._offset, self._cursor, context.actions.content),
        )
        self._background, self._turns = Background(), Turns()
        self._tally = ProcessTickCounts(context.status, self._feed.counts)
        self._followed: dict[int, Position] = {}
        self._next_end = 0
        self._produced_at, self._taken_at = 0.0, time.monotonic()
        self._tail_offset: int | None = None

    def count_ticks(self) -> Counter[str]:
        """Ticks by outcome, since the partition's first. Also brings `status.ticks_here` up to date."""
        self._tally.update(counts := self._feed.counts)
        return counts

    @property
    def closed(self) -> int:
        return self._stage.closed

    @property
    def caught_up(self) -> bool:
        return self._source.caught_up

    async def run(self, last_sent: Cursor) -> None:
        async with self._feed, self._background:
            self._background.start(self._writer.run())
            try:
                if self._is_new:
                    await self._checkpoints.take()
                await self._follow(await self._retrace(last_sent))
            finally:
                await self._checkpoints.close()

    @property
    def _offset(self) -> int:
        return self._source.offsets[self._partition]

    async def _retrace(self, goal: Cursor) -> list[TickBatch]:
        """Redo the work up to the last message sent. Returns the batches that were read beyond it."""
        source, beyond = self._source, []
        if goal.sequence > self._cursor.sequence:
            while self._offset < goal.offset and not source.has_gaps:
                before, beyond = await source.read_across(goal.offset)
                for batch in before:
                    self._take(batch)
                await self._turns.end()
                if self._offset < goal.offset and await source.at_end():
                    break  # The goal lies in a topic that has been deleted since.
            self._stage.advance(goal.watermark)
            self._feed.late.of_market()  # They have been sent.
            self._cursor = goal
        return beyond

    async def _follow(self, batches: list[TickBatch]) -> None:
        context, source, actions = self._context, self._source, self._settings.actions
        try:
            while True:
                if actions is not context.actions.content:
                    self._stage.state_actions(actions := context.actions.content)
                self._step(batches)
                self._background.check()
                done = context.until_caught_up and await source.at_end()
                if (
                    done or time.monotonic() - self._taken_at > _TAIL_AFTER
                ) and self._tail_offset != self._offset:
                    self._send_tail()
                if done:
                    break
                self._checkpoints.take_if_due()
                await self._background.wait_until(lambda: not self._writer.is_full)
                await self._turns.end()
                batches = await source.read()
        except asyncio.CancelledError:
            await in_time(self._checkpoints.take())
            raise
        await self._checkpoints.take()
        await self._flush()

    def _take(self, batch: TickBatch) -> Output:
        self._produced_at, self._taken_at = batch.produced_at, time.monotonic()
        return self._feed.feed(batch, self._feed.admit(batch))

    def _step(self, batches: list[TickBatch]) -> None:
        out = self._feed.gaps()
        for batch in batches:
            out.events += self._take(batch).events
        for partition, position in self._progress.positions.items():
            if partition != self._partition and self._followed.get(partition) is not position:
                self._followed[partition] = position
                self._feed.idleness.note(partition, *position)
        watermark = self._feed.watermark()
        late = self._feed.late.of_market()
        if out.events or late is not None or watermark >= self._next_end:
            self._next_end = self._grid.next_end(watermark) if watermark else 1
            self._cursor = Cursor(self._cursor.sequence + 1, self._offset, watermark)
            handover = self._stage.advance(watermark, out)
            if late is not None:
                handover.records[LATE] = late
            messages = self._messages(self._stage, handover, out)
            if self._produced_at:
                own = self._stage.watermark(self._partition)
                messages.append(self._progress.message(self._partition, own, self._produced_at))
            self._writer.send(messages)

    def _send_tail(self) -> None:
        """Send the open bars as provisional, from a copy of the stage, for a panel that is to stop here."""
        self._tail_offset = self._offset
        spare, out = TickStage(self._settings, self._grid, all_parts()), Output()
        spare.set_state(self._stage.get_state())
        spare.end_input(out)
        latest = max(spare.newest, self._feed.idleness.lead)
        segment = self._grid.segment_at(latest) if latest else None
        self._writer.send(self._messages(spare, spare.advance(segment.close if segment else 0, out), out))

    def _messages(self, stage: TickStage, handover: Handover, out: Output) -> list[Message]:
        counts = Counter(stage.counts)
        counts.update(self._feed.skipped)
        report = {
            "settings": self._binding,
            "counts": dict(counts),
            "offset": self._offset,
            "newest": stage.newest,
            "has_market": stage.has_market,
            "produced_at": self._produced_at,
        }
        message = BarMessage(self._cursor, handover, stage is not self._stage, out.events, report)
        return [Message(self._context.names.bars, self._partition, None, value) for value in pack(message)]

    def _get_state(self) -> State:
        return {
            "settings": self._binding,
            "stage": self._stage.get_state(),
            "feed": self._feed.get_state(),
            "cursor": list(self._cursor),
            "files": files_state(self._settings, self._context.actions),
        }

    async def _flush(self) -> None:
        writer, count = self._writer, self._writer.sent
        await self._background.wait_until(lambda: writer.committed >= count)

    async def _store(self, state: State) -> bool:
        await self._source.flush()
        # A snapshot must not be ahead of the messages: a successor would never send those between.
        await self._flush()
        await self._snapshots.save(state)
        return True
