"""A simulated market played into the live dashboard, with no broker."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, closing
from pathlib import Path

import numpy as np

from .backtest.sorted_log import SortedLog
from .backtest.thresholds import ThresholdComparison
from .engine.interval import fit_interval
from .engine.output import Event
from .engine.rule import threshold_multiplier
from .engine.ticks import Ticks
from .files import make_folder
from .monitor.monitor import Monitor
from .observe.services import Services
from .observe.status import Status
from .results import summarise, write_results
from .settings import Settings
from .settings.alerts import AlertSettings
from .simulation.market import SimulatedMarket
from .times import SECOND

_SESSIONS_UNPACED = 5
_FRAME = 0.1
_JOBS_AHEAD = 32


async def play(
    market: SimulatedMarket,
    settings: Settings,
    out: Path | None,
    speed: float,
    on_events: Callable[[list[Event]], None],
    say: Callable[[str], None] = lambda text: None,
) -> None:
    """Serve the dashboard and /metrics until cancelled. No alert is sent to a sink.

    The first sessions run at full speed, so that the dashboard opens full, and the rest at `speed` times
    real time. The files of `out` are written when the market ends, or at cancellation if that is sooner.
    """
    settings = fit_interval(settings, market.interval).model_copy(update={"alerts": AlertSettings()})
    async with AsyncExitStack() as stack:
        monitor = stack.enter_context(Monitor(settings))
        services = await stack.enter_async_context(Services(settings, monitor, Status()))
        log = stack.enter_context(closing(SortedLog(make_folder(out) / "events.jsonl"))) if out else None
        player = _Player(market, monitor, services, log, on_events)
        try:
            await player.play(
                speed, lambda: say(f"The live dashboard is at {services.url}/ (Ctrl-C stops it)")
            )
        finally:
            # In this thread, which a second cancellation cannot interrupt.
            player.publish(monitor.finish()[0])
            if out and log:
                log.commit(append=False)
                write_results(out, monitor, summarise(monitor, thresholds=player.scores.rows(market.truth)))
                say(f"Results are in {out}; open {out / 'report.html'}")
        say("The simulated market has ended. The dashboard stays up until Ctrl-C.")
        while True:
            await player.rest(1.0)


class _Player:
    """Feeds a simulated market to a monitor at a steady pace, and keeps the run's status current."""

    def __init__(
        self,
        market: SimulatedMarket,
        monitor: Monitor,
        services: Services,
        log: SortedLog | None,
        on_events: Callable[[list[Event]], None],
    ) -> None:
        self._market, self._monitor, self._services = market, monitor, services
        self._log, self._on_events = log, on_events
        grid = monitor.engine.grid
        self.scores = ThresholdComparison([threshold_multiplier(monitor.settings, grid)], grid)
        monitor.on_bars = self.scores.update
        monitor.journal.simulated = True

    async def play(self, speed: float, on_ready: Callable[[], None]) -> None:
        scenario, status = self._market.scenario, self._services.status
        status.phase, status.broker_reachable, status.caught_up = "running", True, True
        unpaced = min(_SESSIONS_UNPACED, scenario.days // 2)
        due = None
        for batch in self._market.batches():
            if unpaced:
                await self._step(batch)
                unpaced -= self._closes_session(int(batch.ts[-1]))
                continue
            if due is None:
                on_ready()
                due = time.monotonic()
            for ticks, length in _frames(batch, speed, scenario.step):
                # A machine that falls behind plays on from where it is, and does not race to catch up.
                due = max(due + length / speed, time.monotonic())
                while (wait := due - time.monotonic()) > 0:
                    await self.rest(min(wait, _FRAME))
                await self._step(ticks)
        await self._wait_for_jobs(0)

    def publish(self, events: list[Event]) -> None:
        if events:
            self._services.publish(events)
            if self._log:
                self._log.write(events)
            self._on_events(events)

    async def rest(self, seconds: float) -> None:
        """Publish finished simulations, update the status, and sleep so that the server can answer."""
        self.publish(self._monitor.collect())
        status, engine = self._services.status, self._monitor.engine
        status.heartbeat, status.watermark = time.monotonic(), engine.closed or None
        status.count_ticks(engine.ticks.counts)
        status.ticks_here.update({name: n - status.ticks_here[name] for name, n in status.ticks.items()})
        await asyncio.sleep(seconds)

    async def _step(self, ticks: Ticks) -> None:
        self.publish(self._monitor.take(self._monitor.engine.update(ticks)))
        await self.rest(0)
        await self._wait_for_jobs(_JOBS_AHEAD)

    async def _wait_for_jobs(self, at_most: int) -> None:
        while len(self._monitor.pool) > at_most:
            await self.rest(_FRAME)

    def _closes_session(self, ts: int) -> bool:
        segment = self._monitor.engine.grid.segment_at(ts)
        return (
            segment is not None
            and not segment.thin
            and segment.session.close - ts < 2 * self._market.scenario.step
        )


def _frames(batch: Ticks, speed: float, step: int) -> Iterator[tuple[Ticks, float]]:
    """The batch in pieces of about a frame, each with the seconds of trading that it covers."""
    frames = batch.ts // max(int(speed * _FRAME * SECOND), 1)
    stops = [*(np.flatnonzero(np.diff(frames)) + 1).tolist(), len(batch)]
    start, clock = 0, int(batch.ts[0]) - step
    for stop in stops:
        yield batch[start:stop], (int(batch.ts[stop - 1]) - clock) / SECOND
        start, clock = stop, int(batch.ts[stop - 1])
