"""`--role ticks`: a member of the group that shares out the partitions of ticks."""

import asyncio
from collections import Counter

from ...kafka.failures import Interrupted
from ...kafka.group import GroupMember
from ...kafka.source import KafkaSource
from ...kafka.transactions import BatchingWriter, TransactionalWriter
from ...settings import Settings
from ...state.binding import resume_settings
from ..background import Background
from ..context import KafkaContext
from ..followed import with_saved_files
from ..ingest.market_search import find_interval
from .group import run_assigned_partitions
from .partition import PartitionWorker
from .progress import Progress, send_pulses
from .snapshots import Snapshots
from .topics import Cursor, agree, ensure_topics, last_message


class TickWorker:
    """Runs a `PartitionWorker` for each partition that the consumer group assigns to this process."""

    def __init__(self, context: KafkaContext) -> None:
        self._context = context
        self._progress = Progress(context)
        self._workers: dict[int, PartitionWorker] = {}
        self._owned: set[int] = set()
        self._counts: dict[int, Counter[str]] = {}
        self._settings = context.settings
        self._partition_count = 0
        self._preparing = asyncio.Lock()

    async def run(self) -> None:
        context = self._context
        self._partition_count = await ensure_topics(context)
        # With several topics, the bars topic is the one that has a partition for each of theirs.
        shared = context.names.ticks if context.cluster.partitions.are_of_one_topic else context.names.bars
        membership = GroupMember(context.settings, f"{context.names.prefix}.ticks", shared)
        async with Background() as helpers:
            helpers.start(self._progress.follow())
            helpers.start(self._keep_status())
            helpers.start(send_pulses(context, self._owned))
            helpers.start(self._keep_topics_wide())
            await run_assigned_partitions(context, membership, self._work, helpers)

    async def _work(self, partition: int) -> None:
        context, names, kafka = self._context, self._context.names, self._context.settings.kafka
        while partition >= self._partition_count:
            await asyncio.sleep(0.05)
        writer = TransactionalWriter(kafka, f"{names.prefix}.ticks.{partition}", compression="lz4")
        self._owned.add(partition)
        try:
            await writer.open(names.bars, names.state, names.progress)
            snapshots = Snapshots(kafka, names.state, partition + 1, writer)
            saved, last = await snapshots.load("worker_snapshot"), await last_message(context, partition)
            if saved:
                self._settings = resume_settings(
                    self._settings, saved["settings"], f"the topic {names.state}"
                )
            settings = with_saved_files(
                await self._with_interval(), context.actions, (saved or {}).get("files")
            )
            worker = PartitionWorker(
                context, settings, partition, saved, BatchingWriter(writer), snapshots, self._progress
            )
            self._workers[partition] = worker
            await worker.run(last.cursor if last else Cursor())
        finally:
            self._report()
            self._workers.pop(partition, None)
            self._owned.discard(partition)
            await writer.close()

    async def _with_interval(self) -> Settings:
        """The settings, with the interval that other workers use, or else the one that the ticks imply."""
        async with self._preparing:
            if self._settings.interval is None:
                context = self._context
                if message := await last_message(context, 0):
                    self._settings = agree(context, self._settings, message)
                else:
                    self._settings, _ = await find_interval(context, KafkaSource(context.cluster))
        return self._settings

    async def _keep_topics_wide(self) -> None:
        context = self._context
        while True:
            if max(context.cluster.partitions.known) >= self._partition_count:
                try:
                    count = await ensure_topics(context)
                except Interrupted:
                    continue
                context.status.problems.count("partition_added", count - self._partition_count)
                self._partition_count = count
            await asyncio.sleep(0.25)

    async def _keep_status(self) -> None:
        while True:
            self._report()
            await asyncio.sleep(0.25)

    def _report(self) -> None:
        status, workers = self._context.status, self._workers.values()
        self._counts.update({partition: worker.count_ticks() for partition, worker in self._workers.items()})
        status.count_ticks(*self._counts.values())
        status.watermark = min((worker.closed for worker in workers), default=0) or None
        status.caught_up = all(worker.caught_up for worker in workers)
