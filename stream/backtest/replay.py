"""The replay driver."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ..engine.engine import Engine
from ..engine.output import Event, MarketBar, Row
from ..engine.releases import release_warnings
from ..engine.rule import threshold_multiplier
from ..errors import InputError
from ..files import make_folder
from ..monitor.alert_log import Webhook
from ..monitor.monitor import Monitor
from ..phrases import listed, tally
from ..results import summarise, write_results
from ..settings import Settings
from ..simulation import SimulatedMarket
from ..simulation.truth import read_truth
from ..state.store import StateDir
from ..tapes import Tapes, open_tapes
from .pace import Pace, in_steps
from .selection import read_ahead, read_tape, with_interval
from .sorted_log import SortedLog, event_order
from .threads import one_blas_thread
from .thresholds import ThresholdComparison

log = logging.getLogger(__name__)
_JOBS_AHEAD = 32


@dataclass(frozen=True, repr=False)
class Backtest:
    """What a replay found: the content of summary.json, and the rows of estimates.csv in full.

    `events` leaves out `estimates` and `inference`, which are large; `on_events` gets those too.
    """

    summary: dict[str, Any]
    estimates: list[Row]
    events: list[Event] = field(default_factory=list)
    other_estimates: list[Row] = field(default_factory=list)
    """The rows at the jumps of `other_markets`, each with its `market`."""

    def __repr__(self) -> str:
        counts = tally(self.summary.get("events", {}))
        return f"<Backtest: {len(self.estimates):,} estimates; events: {counts or 'none'}>"


@one_blas_thread()
def replay(
    tape: str | Path | Sequence[str | Path] | SimulatedMarket | Any,
    settings: Settings | None = None,
    out: str | Path | None = None,
    *,
    start: date | None = None,
    end: date | None = None,
    thresholds: Sequence[float] = (),
    state_dir: str | Path | None = None,
    on_events: Callable[[list[Event]], None] | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_alerts: Callable[[list[Webhook]], None] | None = None,
    on_bars: Callable[[list[MarketBar]], None] | None = None,
    on_end: Callable[[Engine], None] | None = None,
) -> Backtest:
    """Run a tape through the whole monitor, in bounded memory.

    Parameters
    ----------
    tape
        Files, folders or globs, a frame, or a simulated market.
    out
        The folder for events.jsonl, alerts.jsonl, estimates.csv, summary.json and report.html.
    start, end
        The first and last sessions to read.
    thresholds
        Others to compare with the one in use, under `thresholds` in the summary.
    state_dir
        Carry on from the state there, if any, and leave the final state there.
    on_events, on_progress, on_alerts, on_bars
        Called with events as they come, the share of the work done, alerts, and the market's bars.
    on_end
        Called with the engine once the tape has ended.
    """
    settings = settings or Settings()
    for warning in release_warnings(settings):
        log.warning("%s", warning)
    given = [tape] if isinstance(tape, str | Path) else list(tape) if isinstance(tape, Iterator) else tape
    source = given if isinstance(given, SimulatedMarket | Tapes) else open_tapes(given, settings)
    sole = given[0] if isinstance(given, Sequence) and len(given) == 1 else None
    truth = read_truth(sole) if isinstance(sole, str | Path) else None
    reported: list[Event] = []
    skipped: Counter[str] = Counter()
    with ExitStack() as stack:
        store = stack.enter_context(StateDir(state_dir)) if state_dir else None
        settings, saved = store.load(settings) if store else (settings, None)
        settings, batches = read_tape(source, settings, start, end, skipped)
        pace = Pace(source, skipped, end)
        resolved, batches = with_interval(pace.counted(batches), settings, source.interval)
        if saved and resolved.interval != settings.interval:
            raise InputError(f"the tape's bars do not fit the interval of the state in {state_dir}")

        monitor = stack.enter_context(Monitor(resolved))
        engine = monitor.engine
        if saved:
            monitor.set_state(saved["monitor"])
            engine.ticks.change_sources()
            engine.book.read_afresh()
        folder = make_folder(Path(out)) if out else None
        events_file = stack.enter_context(closing(SortedLog(folder / "events.jsonl"))) if folder else None
        alerts_file = stack.enter_context(closing(SortedLog(folder / "alerts.jsonl"))) if folder else None
        comparison = ThresholdComparison(
            [threshold_multiplier(resolved, engine.grid), *thresholds], engine.grid
        )

        def follow(bars: list[MarketBar]) -> None:
            comparison.update(bars)
            if on_bars:
                on_bars(bars)

        def record(alerts: list[Webhook]) -> None:
            if alerts_file:
                alerts_file.write(alerts)
            if on_alerts and alerts:
                on_alerts(alerts)

        monitor.on_bars, monitor.on_alerts = follow, record

        def publish(events: list[Event]) -> None:
            comparison.retract(events)
            reported.extend(event for event in events if "rows" not in event)
            if events_file:
                events_file.write(events)
            if on_events and events:
                on_events(events)

        def catch_up(at_most: int) -> None:
            """Wait until no more than so many simulations are left, and publish each as it finishes."""
            pool = monitor.pool
            while True:
                left = len(pool)
                publish(monitor.collect())
                if on_progress:
                    on_progress(pace.share(pool.counts["done"] + pool.counts["failed"], left))
                if left <= at_most:
                    return
                pool.wait(at_most=left - 1)

        for ticks in in_steps(stack.enter_context(closing(read_ahead(batches))), engine.grid.interval):
            publish(monitor.take(engine.update(ticks)))
            pace.note(ticks)
            catch_up(_JOBS_AHEAD)
        engine.ticks.change_sources()
        check_symbols(engine, source.skipped if isinstance(source, Tapes) else {})
        catch_up(0)
        events, state = monitor.finish(keep_state=store is not None)
        publish(events)

        more: dict[str, Any] = {}
        if isinstance(source, Tapes):
            skipped.update(source.skipped)
            more["input"] = {"notes": source.notes, "warnings": source.warnings, "problems": source.problems}
        more["thresholds"] = comparison.rows(source.truth if isinstance(source, SimulatedMarket) else truth)
        summary = summarise(monitor, skipped, **more)
        if folder and events_file and alerts_file:
            alerts_file.commit(append=saved is not None)
            events_file.commit(append=saved is not None)
            write_results(folder, monitor, summary)
        if store:
            store.save(resolved, {**(saved or {}), "monitor": state})
        if on_end:
            on_end(engine)
        if on_progress:
            on_progress(1.0)
        return Backtest(
            summary, monitor.estimates.rows(), sorted(reported, key=event_order), monitor.other_rows()
        )


def check_symbols(engine: Engine, skipped: Mapping[str, int]) -> None:
    """Refuse a tape without the market, whose replay would find nothing and look like a quiet year."""
    stage, settings = engine.ticks, engine.settings
    if stage.has_market:
        for market in settings.other_markets:
            if not stage.has_seen(market):
                log.warning("the tape has no tick of %r in trading hours; check --other-markets", market)
        if settings.vix and not stage.has_seen(settings.vix):
            log.warning("the tape has no tick of %r in trading hours, so no volatility jumps", settings.vix)
        return
    others = [symbol for symbol in stage.symbols if stage.has_seen(symbol)]
    if others:
        names = listed(sorted(others))
        raise InputError(
            f"the tape has no usable tick of {settings.market!r}; set --market to one of {names}"
        )
    counts = Counter(stage.counts) + Counter(skipped)
    if counts["out_of_hours"]:
        raise InputError(f"no tick falls in a session of {settings.calendar}; check --calendar and --tz")
    raise InputError(
        f"the tape has no usable tick ({tally(counts) or 'none was read'}); check the file and the dates"
    )
