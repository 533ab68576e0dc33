"""The default role: both stages in one process, with checkpoints in a folder."""

import asyncio
import contextlib
from collections.abc import Iterator, Mapping

from ...operators.core.state import State
from ..alerts.alert import Alert
from ..engine.engine import Engine
from ..engine.output import Output
from ..engine.ticks import Ticks
from ..errors import RunError
from ..kafka.failures import Fenced
from ..monitor.monitor import Monitor
from ..problems import DISK
from ..settings import Settings
from ..source import Source, TickBatch
from ..sources.recorder import Recorder
from ..state.store import StateDir
from ..times import parse_time
from .context import Context
from .followed import with_saved_files
from .ingest.advice import SymbolWait
from .ingest.market_search import MarketSearch, find_interval
from .ingest.tick_feed import TickFeed
from .loop import MonitorLoop
from .publish.delivery import Delivery
from .publish.topic import TopicOutlet


class TickInput:
    """The loop's input in the default role: a source's ticks, into the monitor's own engine."""

    def __init__(
        self,
        context: Context,
        engine: Engine,
        source: Source,
        saved: State | None,
        unfed: list[TickBatch] | None,
        has_checkpoints: bool = False,
    ) -> None:
        self._context, self._engine, self._source = context, engine, source
        self._feed = TickFeed(context, engine.settings, engine.ticks, source, saved, unfed)
        self._search = None if engine.ticks.has_market else MarketSearch(engine.settings)
        given = context.settings.interval
        self._overruled = (
            given if given != engine.settings.interval else (saved or {}).get("overruled_interval")
        )
        self._symbol_wait = SymbolWait(engine.settings, engine.grid, context.status.problems)
        self.produced_at: float | None = None
        source.known_until = engine.closed
        self._may_be_warming = (
            not saved or saved["identity"] != source.identity or saved.get("may_be_warming", False)
        )
        live, problems = context.settings.live, context.status.problems
        self._recorder = live.record and Recorder(
            live.record, live.record_for, problems, (saved or {}).get("recorder"), has_checkpoints
        )

    async def __aenter__(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            if self._recorder:
                await self._recorder.open()
                stack.push_async_callback(self._recorder.close)
            await stack.enter_async_context(self._feed)
            self._opened = stack.pop_all()

    async def __aexit__(self, *exception: object) -> None:
        await self._opened.aclose()

    @property
    def extra_counts(self) -> Mapping[str, int]:
        return self._feed.skipped

    @property
    def caught_up(self) -> bool:
        return self._source.caught_up

    async def read(self) -> Iterator[tuple[Output, float | None]]:
        return self._take(await self._feed.read())

    def _take(self, batches: list[TickBatch]) -> Iterator[tuple[Output, float | None]]:
        yield self._feed.gaps(), None
        for batch in batches:
            ticks = self._feed.admit(batch)
            if self._search:
                self._search.note(ticks, batch.layout)
            if self._may_be_warming and ticks.ts.max(initial=0) > self._source.history_until:
                yield from self._end_warm_start()
            if self._recorder:
                self._recorder.add(self._without_late(ticks, batch.partition))
            yield self._feed.feed(batch, ticks), batch.produced_at
        if (late := self._feed.late.of_market()) is not None:
            yield self._engine.take_late(late), None
        self.produced_at = max((batch.produced_at for batch in batches), default=None)

    def _end_warm_start(self) -> Iterator[tuple[Output, None]]:
        """The books' quantities are of today, so no split within the history applies to them."""
        self._may_be_warming = False
        if until := self._source.history_until:
            yield self._engine.advance(until), None
            self._engine.book.forget_splits()

    def _without_late(self, ticks: Ticks, partition: int) -> Ticks:
        """A replay sorts its tape, and so would use the ticks that came after their bar had closed."""
        passed = max(self._engine.ticks.watermark(partition), self._engine.closed)
        if not len(ticks) or ticks.ts.min() > passed:
            return ticks
        return ticks[ticks.ts > self._engine.grid.last_end(passed)]

    async def sees_every_partition(self) -> bool:
        return await self._source.sees_every_partition()

    def position(self) -> object:
        return self._feed.position()

    async def flush(self) -> None:
        await self._source.flush()
        if self._recorder:
            await self._recorder.flush()

    async def checkpointed(self, state: State) -> None:
        """A checkpoint with this result of `get_state` is now stored."""
        if self._recorder:
            self._recorder.checkpointed(state["recorder"])
        if state["position"] is not None:
            await self._source.checkpointed(state["position"])

    def watermark(self) -> int:
        return self._feed.watermark()

    def hand_over(self, watermark: int) -> Output:
        self._symbol_wait.note(self._engine.ticks.has_seen, watermark)
        self._engine.accept(self._engine.ticks.advance(watermark, out := Output()))
        return out

    async def is_done(self) -> bool:
        done = self._source.has_ended or (self._context.until_caught_up and await self._source.at_end())
        if self._search and self._search.times:
            self._search = None
        if self._search:
            if done:
                raise self._search.failure(self._source)
            await self._search.check(self._source)
        return done

    def finish(self) -> Output:
        self._symbol_wait.note(self._engine.ticks.has_seen, None)
        return self._engine.finish()

    def get_state(self) -> State:
        return self._feed.get_state() | {
            "overruled_interval": self._overruled,
            "may_be_warming": self._may_be_warming,
            "recorder": self._recorder and self._recorder.get_state(),
        }


def _for_sinks(alerts: list[Alert], source: Source) -> list[Alert]:
    """None of a warm start's alerts. A page from a filled gap is news, however old, and joins no digest."""
    sent: list[Alert] = []
    for alert in alerts:
        ts = max(parse_time(event["ts"]) for event in alert["events"])
        if ts > source.history_until:
            is_news = ts <= source.filled_until and alert["severity"] == "critical"
            sent.append({**alert, "found_late": True} if is_news else alert)
    return sent


async def run_standalone(
    context: Context, source: Source, topic: TopicOutlet | None, folder: StateDir | None, saved: State | None
) -> None:
    """Run on `source`, from the `saved` state if any. Events also go to `topic`, if there is one."""
    settings, unfed = (context.settings, None) if saved else await find_interval(context, source)
    try:
        await _run(context, settings, source, unfed, topic, folder, saved)
    finally:
        if unfed is not None:
            await source.close()


async def _run(
    context: Context,
    settings: Settings,
    source: Source,
    unfed: list[TickBatch] | None,
    topic: TopicOutlet | None,
    folder: StateDir | None,
    saved: State | None,
) -> None:
    problems, unsaved = context.status.problems, None

    async def store(state: State) -> bool:
        nonlocal unsaved
        assert folder
        try:
            await asyncio.to_thread(folder.save, settings, state)
        except OSError as error:
            unsaved = error.strerror or str(error)
            problems.write_failed(folder.path, error)
            return False
        unsaved = None
        problems.end(DISK, folder.path)
        await feed.checkpointed(state["live"]["source"])
        return True

    live = saved.get("live", {}) if saved else {}
    settings = with_saved_files(settings, context.actions, live.get("files"))
    with Monitor(settings, drop_jobs=not context.until_caught_up) as monitor:
        if saved:
            monitor.set_state(saved.pop("monitor"))
            if not live and not settings.unread_files:  # A replay saved it.
                monitor.engine.book.read_afresh()
        feed = TickInput(context, monitor.engine, source, live.get("source"), unfed, folder is not None)
        monitor.alerts.for_sinks = lambda alerts: _for_sinks(alerts, source)
        delivery = Delivery(context, topic, live.get("delivery"))
        try:
            await MonitorLoop(context, monitor, feed, delivery, store if folder else None).run()
        except Fenced:
            problems.count("fenced")
            raise
        finally:
            if folder and context.status.phase == "stopping" and unsaved:
                raise RunError(f"cannot save the last checkpoint in {folder.path}: {unsaved}")
