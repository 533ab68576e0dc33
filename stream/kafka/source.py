"""Kafka as a live run's source of ticks."""

import asyncio
import logging
import time
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Self

from ...operators.core.state import State
from ..errors import InputError
from ..problems import Problem, Problems
from ..settings import Settings
from ..source import Gap, Source, TickBatch
from .batches import compile_readers
from .connection import check_broker
from .dead_letters import DeadLetters
from .decode import TRY_CHECK, Decoder, Tally
from .failures import Forbidden
from .formats import Registry
from .mapping import Record
from .partitions import TickPartitions
from .reader import Fetch, Reader, held_offsets
from .topics import TopicNames
from .web import Unreachable

log = logging.getLogger(__name__)

_ALL_UNREAD = 100
_LOST_AFTER, _RETRY_SECONDS = 5.0, 2.0
# Seconds. Kafka replaces a broker that has died in about ten, and that is no problem.
STALLED_AFTER = 15.0


class Cluster:
    """What all of a process's readers of ticks share: partitions, decoder, registry and dead letters.

    Entering it connects. The caller then runs `watch` and `dead_letters.run` as tasks. `lag` is kept current
    by partition. With `split`, partitions get the consecutive numbers that tick workers need.
    """

    def __init__(
        self,
        settings: Settings,
        problems: Problems,
        lag: dict[int | str, int],
        split: bool = False,
        dry_run: bool = False,
    ) -> None:
        self._kafka, self._problems, self._lag = settings.kafka, problems, lag
        self.names = TopicNames(settings)
        self.partitions = TickPartitions(settings.kafka, self.names, consecutive=split)
        registry = settings.kafka.registry
        self._registry = Registry(registry, lambda: problems.count("registry_lost")) if registry.url else None
        self.decoder = Decoder(settings, registry=self._registry)
        self.dead_letters = DeadLetters(settings, problems, discard=dry_run)
        self.tallies: dict[str, Tally] = {}
        """By topic, what has become of the messages that this process has read."""
        self._start: State = {}
        self._reported: dict[int, int] = {}  # Records that this process reads twice are reported once.

    async def __aenter__(self) -> Self:
        await self.partitions.__aenter__()
        try:
            if self._registry:  # A refused login stops the start. An outage does not.
                await asyncio.to_thread(self._check_registry, self._registry)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.partitions.__aexit__()

    def warm_up(self, decodes: bool) -> None:
        """Compile now, and not at the first fetch."""
        compile_readers()
        if decodes:
            self.decoder.warm_up()

    async def wait_for_broker(self) -> None:
        """Return once a broker answers. Until then, the cause is a problem."""
        while True:
            try:
                await check_broker(self._kafka)
            except InputError as error:
                self._problems.report(Problem("brokers", str(error)))
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                return self._problems.end("brokers")

    async def watch(self, on_contact: Callable[[bool], None]) -> None:
        """Report the problems of the brokers and the topics of ticks, and whether any broker answers."""
        problems, partitions, in_touch_since = self._problems, self.partitions, time.time()
        silence = Problem("brokers", "no Kafka broker answers", "check the brokers and the network")
        lost, looked_at, awake_since = False, time.time(), 0.0
        while True:
            # Brokers are not to blame for the time in which this process did not run.
            now = time.time()
            looked_at, awake_since = now, now if now - looked_at > _LOST_AFTER / 2 else awake_since
            lost = partitions.unanswered_for > _LOST_AFTER and (lost or now - awake_since > _LOST_AFTER)
            problems.count("broker_lost", lost and not problems.find("brokers"))
            on_contact(not lost)
            problems.update("brokers", silence if lost else None)
            hidden = ", ".join(sorted(partitions.forbidden))
            refusal = Problem("permission", str(Forbidden("Read", f"the topic {hidden}"))) if hidden else None
            problems.update("permission", refusal, self)
            if lost or hidden:
                in_touch_since = time.time()
            problems.update("tick_topic", self._topic_problem(in_touch_since))
            await asyncio.sleep(0.25)

    async def end_offsets(self) -> dict[int, int]:
        """The last stable offset of each partition of ticks."""
        return {n: held.stop for n, held in (await held_offsets(self._kafka, self.partitions)).items()}

    async def skip_backlog(self) -> None:
        """Make a source that has no saved position start at the topics' present end."""
        self._start = {str(partition): [end] for partition, end in (await self.end_offsets()).items()}

    def reader(self, position: State | None, only: Collection[int] | None) -> Reader:
        position = self._start if position is None else position
        can_decode = self._can_decode if self._registry else None
        return Reader(self._kafka, self.partitions, self._problems, position, only, self._lag, can_decode)

    def decode(self, fetch: Fetch) -> TickBatch:
        """The ticks of a fetch. A bad message goes to the dead letters, and is skipped as one tick."""
        records, topic, skipped = fetch.records, fetch.place.topic, Counter[str]()
        reported = self._reported.get(fetch.partition, -1)
        self._reported[fetch.partition] = max(records[-1].offset, reported)
        new = len(records)
        if records[0].offset <= reported:
            new -= bisect_right(records, reported, key=lambda record: record.offset)
        ticks, rejects = self.decoder.decode(records, topic, skipped)
        for reject in rejects:
            skipped[reject.reason] += 1
        rejects = [reject for reject in rejects if reject.record.offset > reported]
        for reject in rejects:
            self.dead_letters.add(reject, fetch.place)
        tally = self.tallies.get(topic) or self.tallies.setdefault(topic, Tally())
        if len(ticks) and not tally.ticks:
            self._problems.end("unreadable_topic", topic)
        tally.add(new, len(ticks), rejects)
        if not tally.ticks and tally.messages >= _ALL_UNREAD > tally.messages - new:
            cause = f"the topic {topic} has given no tick so far: {tally.explain()}"
            self._problems.report(Problem("unreadable_topic", cause, TRY_CHECK, "advice"), topic)
        about = new, skipped, new < len(records), self.decoder.layout(topic)
        return TickBatch(ticks, fetch.seen_at, fetch.produced_at, fetch.partition, *about)

    def forget_offsets(self, partition: int) -> None:
        """The partition's offsets have begun again, so none of its records has been reported."""
        self._reported.pop(partition, None)

    def _can_decode(self, records: Sequence[Record], topic: str) -> bool:
        """Whether their schemas are at hand. If not, they are being fetched."""
        return not self._registry or self._registry.has(self.decoder.schemas_needed(records, topic))

    def _check_registry(self, registry: Registry) -> None:
        try:
            registry.check()
        except Unreachable as error:
            log.warning("%s does not answer: %s; check kafka.registry.url", registry.name, error)

    def _topic_problem(self, in_touch_since: float) -> Problem | None:
        missing, replication = self.partitions.missing, self.partitions.replication
        if missing:
            cause = f"the topic {', '.join(missing)} is gone"
            return Problem("tick_topic", cause, "create it again, and it will be read")
        if time.time() - max(replication.confirmed_at, in_touch_since) > STALLED_AFTER:
            cause = f"{replication.obstacle}, so bars stay open"
            return Problem("tick_topic", cause, "bring its brokers back")
        return None


class KafkaSource(Source):
    """The ticks of every partition of a cluster's topics, or of the one partition `only`."""

    can_rewind = True

    def __init__(self, cluster: Cluster, only: int | None = None) -> None:
        self._cluster, self._only = cluster, None if only is None else [only]
        self._gaps: list[Gap] = []
        topics = cluster.names.subscription
        self.name = f"the topic {topics[0]}" if len(topics) == 1 else f"the set of topics {', '.join(topics)}"

    @property
    def identity(self) -> str:
        return self._cluster.names.ticks

    async def open(self, position: State | None) -> None:
        self._reader, self._gaps = self._cluster.reader(position, self._only), []
        await self._reader.__aenter__()
        self._note_gaps()

    async def close(self) -> None:
        await self._reader.__aexit__()

    async def read(self) -> list[TickBatch]:
        return list(map(self._cluster.decode, await self._fetch()))

    async def read_across(self, offset: int) -> tuple[list[TickBatch], list[TickBatch]]:
        """As `read`, but in two lists: the ticks before an offset, and the rest."""
        before, beyond = [], []
        for fetch in await self._fetch():
            cut = bisect_left(fetch.records, offset, key=lambda record: record.offset)
            for batches, records in ((before, fetch.records[:cut]), (beyond, fetch.records[cut:])):
                if records:
                    batches.append(self._cluster.decode(fetch._replace(records=records)))
        return before, beyond

    @property
    def offsets(self) -> dict[int, int]:
        """The next offset to read, by partition."""
        return self._reader.offsets

    def position(self) -> State:
        return self._reader.get_state()

    async def flush(self) -> None:
        await self._cluster.dead_letters.flush()

    @property
    def caught_up(self) -> bool:
        return self._reader.caught_up

    async def at_end(self) -> bool:
        return await self._reader.at_end()

    @property
    def has_gaps(self) -> bool:
        return bool(self._gaps)

    def take_gaps(self) -> list[Gap]:
        gaps, self._gaps = self._gaps, []
        return gaps

    def rejections(self) -> list[str]:
        tallies = self._cluster.tallies
        phrases = {topic: phrase for topic, tally in tallies.items() if (phrase := tally.explain())}
        found = [f"in {topic}, {phrase}" if len(tallies) > 1 else phrase for topic, phrase in phrases.items()]
        return found[:3]

    def label(self, partition: int) -> str:
        return self._cluster.partitions.label(partition)

    @property
    def partitions(self) -> Collection[int]:
        return self._reader.partitions

    async def sees_every_partition(self) -> bool:
        return await self._cluster.partitions.are_among(self.partitions)

    def drained_at(self, partition: int, watched_for: float) -> float | None:
        return self._reader.drained_at(partition, watched_for)

    def hold(self, partitions: Collection[int]) -> None:
        self._reader.hold(partitions)

    async def _fetch(self) -> list[Fetch]:
        if self._cluster.dead_letters.is_full:
            await asyncio.sleep(0.01)
            return []
        fetches = await self._reader.read()
        self._note_gaps()
        return fetches

    def _note_gaps(self) -> None:
        for gap in self._reader.take_gaps():
            self._gaps.append(gap)
            if gap.first <= gap.wanted:
                self._cluster.forget_offsets(gap.partition)
