"""`jumpwatch run`."""

import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import (
    Actions,
    Announcements,
    AnnouncementsZone,
    Brokers,
    CalendarName,
    Characteristics,
    Config,
    HedgeWith,
    Host,
    Hours,
    Interval,
    LossLimit,
    Market,
    OtherMarkets,
    Out,
    PageAbove,
    Port,
    Positions,
    SourceName,
    StateFolder,
    Threshold,
    Topic,
    Vix,
    flags_from,
    text_option,
)


class Role(StrEnum):
    ALL = "all"
    TICKS = "ticks"
    PANEL = "panel"


EventsTopic = Annotated[
    str | None, text_option("NAME", "The topic to write events to. Default: jumpwatch.<topic>.events.")
]
RoleOption = Annotated[Role, typer.Option(help="The whole monitor, a tick worker, or the workers' panel.")]
UntilCaughtUp = Annotated[bool, typer.Option("--until-caught-up", help="Exit at the end of the input.")]
Record = Annotated[Path | None, text_option("DIR", "Keep the ticks that are read, as a tape for replay.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Read and print. Write nothing to Kafka, the sinks or the state.")
]


def run(
    context: typer.Context,
    brokers: Brokers = None,
    topic: Topic = None,
    market: Market = None,
    other_markets: OtherMarkets = None,
    vix: Vix = None,
    out: Out = None,
    state_dir: StateFolder = None,
    events_topic: EventsTopic = None,
    until_caught_up: UntilCaughtUp = False,
    dry_run: DryRun = False,
    role: RoleOption = Role.ALL,
    config: Config = None,
    calendar: CalendarName = None,
    hours: Hours = None,
    interval: Interval = None,
    threshold: Threshold = None,
    positions: Positions = None,
    actions: Actions = None,
    loss_limit: LossLimit = None,
    hedge_with: HedgeWith = None,
    announcements: Announcements = None,
    characteristics: Characteristics = None,
    host: Host = None,
    port: Port = None,
    page_above: PageAbove = None,
    announcements_tz: AnnouncementsZone = None,
    source: SourceName = None,
    record: Record = None,
) -> None:
    """Watch ticks live, from a Kafka topic or a --source."""
    if source and (brokers or topic or events_topic):
        raise InputError("a run on a --source uses no Kafka; leave out --brokers, --topic and --events-topic")
    # Until the run takes over the signal there is nothing to save.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    from ..settings import load_settings
    from ..settings.book_report import log_book_warnings
    from ..settings.salvage import load_sinks, load_with_good_files

    # The config's port is production's.
    flags = flags_from(context) | ({"server.port": 0} if dry_run and port is None else {})
    on_duty = not (dry_run or until_caught_up)
    may_have_state = state_dir or role != Role.ALL
    try:
        settings = (load_with_good_files if on_duty and may_have_state else load_settings)(config, flags)
    except InputError as error:
        if on_duty and role != Role.TICKS:
            from ..live.watchdog.start import announce_wrong_settings

            announce_wrong_settings(load_sinks(config, flags), error, (state_dir, out))
        raise
    log_book_warnings(settings)
    if dry_run and record is None:  # The config's recording is production's too.
        settings = settings.model_copy(update={"live": settings.live.model_copy(update={"record": None})})

    from ..live.run import run_process

    run_process(settings, role.value, out, state_dir, until_caught_up, dry_run)
