"""Starting a live run in one of its roles, as a coroutine or as a process."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
from collections.abc import Callable, Coroutine, Sequence
from pathlib import Path
from typing import Any

from ...operators.core.state import State
from ..book.symbols import symbols_of
from ..calendars import Calendar, calendar_warning
from ..engine.engine import Engine
from ..engine.output import Event
from ..engine.releases import release_warnings
from ..errors import InputError
from ..files import make_folder
from ..kafka.connection import check_broker, ensure_topic
from ..kafka.failures import ignore_client_errors
from ..kafka.source import Cluster, KafkaSource
from ..kafka.topics import TopicNames
from ..monitor.headlines import headlines
from ..observe.console import unblock_console
from ..observe.logs import configure_logging
from ..observe.services import Services
from ..observe.status import Role, Status
from ..phrases import tally
from ..settings import Settings
from ..source import Source
from ..sources.choose import make_source
from ..state.store import StateDir
from .background import Background, in_time
from .context import Context, KafkaContext, has_sink, load_state, report_sinks, without_sinks
from .followed import ActionsFile, PositionsFiles, read_all_again, require_files
from .publish.topic import TopicOutlet
from .split.panel import run_panel
from .split.worker import TickWorker
from .standalone import run_standalone
from .watchdog.start import Start
from .watchdog.stops import LastStop
from .watchdog.watchdog import Watchdog

log = logging.getLogger(__name__)


async def run_live(
    settings: Settings,
    status: Status,
    *,
    out: Path | None = None,
    state_dir: Path | None = None,
    until_caught_up: bool = False,
    show: Callable[[Sequence[Event]], None] = lambda events: None,
    positions: PositionsFiles | None = None,
    dry_run: bool = False,
    source: Source | None = None,
    actions: ActionsFile | None = None,
) -> None:
    """Run in `status.role`, and keep `status` current. Cancel the task to stop cleanly.

    Ticks come from Kafka, and events go there too. With a `source`, given here or named in the settings,
    Kafka is not used at all.
    """
    name = TopicNames(settings).prefix
    if status.role == "ticks" and (out or state_dir):
        raise InputError("a tick worker keeps nothing on disk; give --out and --state-dir to the panel")
    if (dry_run or source or settings.source.name) and status.role != "all":
        case = "a --dry-run" if dry_run else "another source"
        raise InputError(f"tick workers and the panel talk through Kafka; leave out --role for {case}")
    if settings.live.record and status.role != "all":
        raise InputError(
            "--record needs a run that reads every tick; leave out --role, or record in a --dry-run"
        )
    settings = without_sinks(settings) if dry_run else settings
    # Where somebody counts on being paged, a failed start must reach them.
    relied_on = has_sink(settings) and not until_caught_up
    async with contextlib.AsyncExitStack() as stack:
        last_stop = LastStop(settings, name, (state_dir, out))
        start = Start(settings, last_stop, relied_on and status.role != "ticks")
        await stack.enter_async_context(start)
        folder = StateDir(state_dir) if state_dir else None
        if folder and not dry_run:  # A checkpoint is written whole, so reading one needs no lock.
            stack.enter_context(folder)
        saved: State | None = None
        if folder:
            settings, saved = load_state(folder, settings)
            status.problems.count("checkpoint_damaged", folder.damaged)
            status.resumed = saved is not None
        if status.role == "all" and saved is None:
            require_files(settings)
        positions = positions or PositionsFiles(settings)
        if settings.source.name and not source:
            journal_in = None if dry_run else state_dir
            source = make_source(settings, lambda: positions.content, status.problems, journal_in)
        origin = source or Cluster(settings, status.problems, status.lag, status.role != "all", dry_run)

        async def connect() -> None:
            if isinstance(origin, Cluster):
                await (origin.wait_for_broker() if relied_on else check_broker(settings.kafka))
                await stack.enter_async_context(origin)
            status.broker_reachable = True

        if not relied_on:
            await connect()
        services = await stack.enter_async_context(Services(settings, None, status))
        out = make_folder(out) if out else None
        actions = actions or ActionsFile(settings)
        context = Context(settings, status, services, out, until_caught_up, show, positions, actions)
        report_sinks(settings, status, dry_run)
        await asyncio.to_thread(_warm_up, context, origin)
        if status.role != "ticks":
            partitions = (lambda: origin.partitions.known) if isinstance(origin, Cluster) else tuple
            await stack.enter_async_context(Watchdog(context, name, partitions, last_stop))
        start.is_watched = True
        if relied_on:
            if status.role == "all" and saved and "live" in saved:
                services.inherit_notices(saved["live"]["delivery"]["services"])
            await connect()
        background = await stack.enter_async_context(Background())
        for file in positions.files if status.role != "ticks" else ():
            background.start(file.follow(status.problems))
        if actions.path:
            background.start(actions.follow(status.problems))
        folder = None if dry_run else folder
        if isinstance(origin, Source):
            log.info("reading %s", origin.name)
            return await run_standalone(context, origin, None, folder, saved)
        background.start(origin.dead_letters.run())
        background.start(origin.watch(lambda answers: setattr(status, "broker_reachable", answers)))
        try:
            await _run_on_kafka(KafkaContext(**vars(context), cluster=origin), folder, saved, dry_run)
        except InputError:
            await in_time(origin.dead_letters.flush())
            raise


async def _run_on_kafka(
    context: KafkaContext, folder: StateDir | None, saved: State | None, dry_run: bool
) -> None:
    settings, cluster, names, role = context.settings, context.cluster, context.names, context.status.role
    kafka = settings.kafka
    for entry in kafka.subscription if role != "panel" else ():
        if (preset := kafka.layout_of(entry)[0].preset) and not kafka.topics.get(entry, kafka.message).preset:
            log.info("the fields of %s are those of %s, so that preset's rules apply", entry, preset)
    if settings.live.start == "latest":
        await cluster.skip_backlog()
    if role == "ticks":
        return await TickWorker(context).run()
    if dry_run:
        return await run_standalone(context, KafkaSource(cluster), None, None, saved)
    await ensure_topic(kafka, names.events, 1)
    read = names.bars if role == "panel" else ", ".join(names.subscription)
    log.info("reading %s; events go to %s", read, names.events)
    if role == "panel":
        return await run_panel(context, saved)
    log.info("taking over from any other writer of %s; to try settings, use --dry-run", names.events)
    topic = TopicOutlet(
        settings, context.status, not context.until_caught_up, folder.path if folder else None, context.out
    )
    await run_standalone(context, KafkaSource(cluster), topic, folder, saved)


def _warm_up(context: Context, origin: Source | Cluster) -> None:
    """Compile before any group is joined: a compilation could outlast a session."""
    Engine(context.settings).warm_up()
    if isinstance(origin, Cluster):
        origin.warm_up(decodes=context.status.role != "panel")
    # A full collection would walk every imported module, and stall ticks for a tenth of a second.
    gc.freeze()


_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_process(
    settings: Settings,
    role: Role,
    out: Path | None,
    state_dir: Path | None,
    until_caught_up: bool,
    dry_run: bool = False,
) -> None:
    """`jumpwatch run`: a live run with the process's log, console and signals."""
    unblock_console(wait_at_exit=until_caught_up)
    configure_logging(settings.server)
    for warning in filter(None, [calendar_warning(settings), *release_warnings(settings)]):
        log.warning("%s", warning)
    # While a thread encodes a checkpoint, the loop waits this long for the lock after each system call.
    sys.setswitchinterval(0.0005)
    status, zone = Status(role), Calendar(settings.calendar).zone

    def show(events: Sequence[Event]) -> None:
        _say(*headlines(events, zone, {*symbols_of(positions.content), *settings.alerts.symbols}))

    options = {"out": out, "state_dir": state_dir, "until_caught_up": until_caught_up, "show": show}
    positions = PositionsFiles(settings)
    options["actions"] = actions = ActionsFile(settings)
    _on_hang_up(lambda *_: read_all_again(*positions.files, actions))
    try:
        asyncio.run(
            until_signalled(run_live(settings, status, positions=positions, dry_run=dry_run, **options))
        )
    finally:
        _on_hang_up(signal.SIG_IGN)  # Python drops its handlers as it exits.
    if status.ticks:
        _say(f"Ticks: {tally(status.ticks)}")


def _on_hang_up(handler: Any) -> None:
    if hasattr(signal, "SIGHUP"):  # Windows has none.
        signal.signal(signal.SIGHUP, handler)


def _say(*lines: str) -> None:
    if lines:
        print("\n".join(lines))


async def until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Do `work` until a signal cancels it. A second signal ends the process at once."""
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    loop.set_exception_handler(ignore_client_errors)

    def stop() -> None:
        for number in _SIGNALS:
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)
        task.cancel()

    for number in _SIGNALS:
        with contextlib.suppress(NotImplementedError):
            loop.add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        await task
