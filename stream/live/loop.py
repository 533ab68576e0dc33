"""The main loop of a live monitor, whether its input is ticks or the workers' bars."""

import asyncio
import gc
import logging
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Protocol

from ...operators.core.state import State
from ..engine.output import Output, Row
from ..errors import RunError
from ..files import write_whole
from ..monitor.estimates import LatestEstimates
from ..monitor.monitor import Monitor
from ..observe.status import ProcessTickCounts
from ..problems import DISK
from ..results import estimates_csv, summarise, write_results
from ..settings.books import BookSpec
from .background import Background, Turns, in_time
from .checkpoints import Checkpoints
from .context import Context
from .followed import files_state
from .publish.delivery import Delivery

log = logging.getLogger(__name__)

Store = Callable[[State], Awaitable[bool]]
_REFRESH_EVERY = 0.25
# Seconds. A run that has read everything by then will not derive the missing events again.
_LONGEST_RECOVERY = 60.0
_BOOK_WAIT = 1.0  # seconds
MOST_BARS = 256
"""Closed in one turn of the loop. The size of a read bounds the rows in them."""


class LoopInput(Protocol):
    """What the loop drives the engine with: a source's ticks, or the bars of tick workers.

    It is an async context manager, inside which it can be read.
    """

    produced_at: float | None
    """When the latest ticks behind the last `read` were sent, in seconds since the epoch."""

    async def __aenter__(self) -> object: ...

    async def __aexit__(self, *exception: object) -> None: ...

    @property
    def extra_counts(self) -> Mapping[str, int]:
        """Ticks, by outcome, that the monitor's own tick stage has not counted."""
        ...

    @property
    def caught_up(self) -> bool: ...

    async def read(self) -> Iterator[tuple[Output, float | None]]:
        """Read what has come. Iterating gives it to the engine, and yields each early output with the time
        at which its ticks were sent."""
        ...

    def watermark(self) -> int:
        """The time up to which bars may be closed."""
        ...

    async def sees_every_partition(self) -> bool: ...

    def hand_over(self, watermark: int) -> Output:
        """See that the engine has accepted every bar up to `watermark`. The loop then closes them."""
        ...

    async def is_done(self) -> bool:
        """Whether to end here. Raises if the market is missing."""
        ...

    def finish(self) -> Output:
        """Close the bars that are open at the end of the input."""
        ...

    def position(self) -> object:
        """A value that changes whenever more has been read."""
        ...

    async def flush(self) -> None:
        """Finish storing what must not lag behind a checkpoint."""

    def get_state(self) -> State: ...


class MonitorLoop:
    """The main loop: read, step the engine, publish and checkpoint.

    It runs until the input is done or the task is cancelled; either way it saves and writes the results.
    """

    def __init__(
        self, context: Context, monitor: Monitor, feed: LoopInput, delivery: Delivery, store: Store | None
    ) -> None:
        self._context, self._monitor, self._input, self._delivery = context, monitor, feed, delivery
        self._store = store
        self._checkpoints = (
            Checkpoints(context, self._get_state, self._save, self._progress) if store else None
        )
        self._tally = ProcessTickCounts(context.status, self._count_ticks())
        self._turns = Turns()
        self._refreshed = 0.0
        self._finishing = False
        self._watermark = 0  # every bar up to here has been closed
        self._book: tuple[BookSpec, ...] | None = None  # the last given to the monitor
        monitor.on_alerts = delivery.record

    async def run(self) -> None:
        context = self._context
        async with self._delivery, self._input:
            # Age the restored state now, or the first young collections would stall ticks to walk it.
            gc.collect()
            context.services.monitor, context.status.phase = self._monitor, "running"
            try:
                async with Background() as background:
                    if context.out:
                        background.start(keep_estimates_fresh(context, self._monitor.estimates, context.out))
                    await self._follow(background)
                await self._finish()
            except asyncio.CancelledError:
                await self._stop()
                raise
            finally:
                if self._checkpoints:
                    await self._checkpoints.close()
                context.services.monitor = None

    async def _follow(self, background: Background) -> None:
        context, monitor, feed, delivery = self._context, self._monitor, self._input, self._delivery
        next_end = 1
        # What was published after the checkpoint must be derived again from the book of that time.
        monitor.engine.book.keep_saved()
        recovered_at = delivery.published_until and monitor.engine.grid.last_end(delivery.published_until)
        patience = time.monotonic() + _LONGEST_RECOVERY
        actions = monitor.settings.actions
        while True:
            background.check()
            self._tend()
            if self._book is not context.positions.content:
                given_up = context.status.caught_up and time.monotonic() > patience
                if monitor.engine.closed >= recovered_at or given_up:
                    await self._change_book()
            if actions is not context.actions.content:
                is_new, actions = actions != context.actions.content, context.actions.content
                if is_new:
                    log.info("%d corporate action(s) are now stated", len(actions))
                    delivery.publish(monitor.take(monitor.engine.state_actions(actions)))
            if self._checkpoints:
                self._checkpoints.take_if_due()
            swamped = context.until_caught_up and len(monitor.pool) > monitor.settings.max_pending_jobs
            if swamped or delivery.is_full:
                await asyncio.sleep(0.01)
                continue
            await self._turns.end()
            # Nothing may be awaited until the outputs are taken: the input's position has moved already.
            outputs = await feed.read()
            context.status.caught_up = feed.caught_up
            for out, produced_at in outputs:
                delivery.publish(monitor.take(out), produced_at)
            await delivery.yield_to_alerts()
            if (watermark := feed.watermark()) >= next_end and await feed.sees_every_partition():
                await self._close_bars(watermark)
                next_end = monitor.engine.grid.next_end(watermark)
                context.status.advanced_to = watermark
                await delivery.yield_to_alerts()
            if watermark < next_end:
                self._watermark = watermark
            if await feed.is_done() and await feed.sees_every_partition():
                return

    async def _close_bars(self, watermark: int) -> None:
        """Close a backlog in slices. Alerts, commits and checkpoints go on between them; reading does not."""
        engine, out = self._monitor.engine, self._input.hand_over(watermark)
        while True:
            reach = min(engine.reach(MOST_BARS), watermark)
            events = self._monitor.take(engine.close_accepted(reach, out))
            self._delivery.publish(events, self._input.produced_at)
            if reach == watermark:
                return
            self._context.status.caught_up, out = False, Output()
            self._tend()
            if self._checkpoints:
                self._checkpoints.take_if_due()
            await self._turns.end()

    async def _change_book(self) -> None:
        """The new book is saved before a bar closes under it, so a recovery uses it at the same bars.

        Pages matter more than that, so a slow checkpoint is not waited for.
        """
        self._book = self._context.positions.content
        if self._context.positions.apply(self._monitor) and self._checkpoints:
            await self._checkpoints.take_soon(_BOOK_WAIT)

    async def _save(self, state: State) -> bool:
        assert self._store
        await self._input.flush()
        return await self._store(state)

    def _tend(self) -> None:
        status, now = self._context.status, time.monotonic()
        self._delivery.check()
        self._delivery.publish(self._monitor.collect())
        self._delivery.publish(self._monitor.take(self._context.positions.problems(self._monitor)))
        self._monitor.advance_alerts(self._watermark, None if self._context.until_caught_up else now)
        status.heartbeat, status.watermark = now, self._monitor.engine.closed or None
        if now - self._refreshed >= _REFRESH_EVERY:
            self._refreshed = now
            self._tally.update(self._count_ticks())

    def _count_ticks(self) -> Mapping[str, int]:
        self._context.status.count_ticks(self._monitor.engine.ticks.counts, self._input.extra_counts)
        return self._context.status.ticks

    async def _wait_for_simulations(self) -> None:
        while self._monitor.pool.pending:
            self._tend()
            if self._checkpoints and not self._finishing:
                self._checkpoints.take_if_due()
            await asyncio.sleep(0.01)

    async def _finish(self) -> None:
        await self._wait_for_simulations()
        await self._delivery.flush()
        await self._context.services.flush()
        # Saved before the open bars are forced shut, so that a later run carries on as if never stopped.
        if self._checkpoints:
            await self._checkpoints.take()
        self._finishing = True
        self._delivery.publish(self._monitor.take(self._input.finish()))
        await self._wait_for_simulations()
        self._monitor.flush_alerts()
        await self._delivery.flush()
        await self._input.flush()
        self._context.status.phase = "stopping"
        self._write_results()

    async def _stop(self) -> None:
        self._context.status.phase = "stopping"
        self._delivery.publish(self._monitor.collect())
        if not self._checkpoints:
            self._monitor.flush_alerts()
        delivered = await in_time(self._delivery.flush())
        await self._context.services.flush()
        saved = self._checkpoints and not self._finishing and await in_time(self._checkpoints.take())
        if not delivered:
            then = "they are in the checkpoint" if saved else "the next run derives them again"
            log.warning("stopping with events that are not yet delivered; %s", then)
        self._write_results()

    def _write_results(self) -> None:
        context = self._context
        summary = summarise(self._monitor, self._input.extra_counts)
        self._tally.update(self._count_ticks())
        self._delivery.raise_if_unwritten()
        if context.out:
            try:
                write_results(context.out, self._monitor, summary)
            except OSError as error:
                raise RunError(f"cannot write the results to {context.out}: {error.strerror}") from None

    def _progress(self) -> object:
        sent = self._delivery.offered, self._context.services.progress, self._context.status.open_notices
        return (
            self._input.position(),
            self._monitor.engine.closed,
            sent,
            self._book,
            self._context.actions.content,
        )

    def _get_state(self) -> State:
        monitor = self._monitor
        self._delivery.forget(min([monitor.engine.closed, *(job.ts for job in monitor.pool.pending)]))
        live = {"source": self._input.get_state(), "delivery": self._delivery.get_state()}
        live["files"] = files_state(monitor.settings, self._context.actions)
        return {"monitor": monitor.get_state(), "live": live}


_EVERY = 5.0


async def keep_estimates_fresh(context: Context, estimates: LatestEstimates, folder: Path) -> None:
    """Write estimates.csv again every few seconds, if the estimates have changed."""
    path, written = folder / "estimates.csv", 0

    def write(rows: Iterable[Row]) -> None:
        write_whole(path, [estimates_csv(rows)])

    while True:
        await asyncio.sleep(_EVERY)
        if (version := estimates.version) != written and context.status.caught_up:
            writing = asyncio.create_task(asyncio.to_thread(write, estimates.snapshot()))
            try:
                await asyncio.shield(writing)
            except OSError as error:
                context.status.problems.write_failed(path, error)
            else:
                context.status.problems.end(DISK, path)
                written = version
            finally:
                # The thread must not still be at it when the final file is written.
                await asyncio.gather(writing, return_exceptions=True)
