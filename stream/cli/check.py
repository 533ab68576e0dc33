"""`jumpwatch check`."""

from typing import TYPE_CHECKING, Annotated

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
    Hours,
    Interval,
    LossLimit,
    Market,
    OtherMarkets,
    PageAbove,
    Positions,
    SourceName,
    Threshold,
    Topic,
    Vix,
    settings_from,
    text_option,
)
from .run import EventsTopic, Role, RoleOption

if TYPE_CHECKING:
    from collections import Counter

    from ..settings import Settings

_MOST_SAMPLED = 1_000_000

SendTest = Annotated[bool, typer.Option("--send-test", help="Send a marked test page through each sink.")]
SampleSize = Annotated[int, text_option("N", "How many of the latest messages to read. Default: 20000.")]


def check(
    context: typer.Context,
    brokers: Brokers = None,
    topic: Topic = None,
    market: Market = None,
    other_markets: OtherMarkets = None,
    vix: Vix = None,
    send_test: SendTest = False,
    sample: SampleSize = 20_000,
    events_topic: EventsTopic = None,
    role: RoleOption = Role.ALL,
    config: Config = None,
    calendar: CalendarName = None,
    hours: Hours = None,
    interval: Interval = None,
    threshold: Threshold = None,
    positions: Positions = None,
    actions: Actions = None,
    announcements: Announcements = None,
    characteristics: Characteristics = None,
    announcements_tz: AnnouncementsZone = None,
    source: SourceName = None,
    loss_limit: LossLimit = None,
    hedge_with: HedgeWith = None,
    page_above: PageAbove = None,
) -> None:
    """Try the config, brokers or source, messages, symbols and sinks of a run."""
    if not 1 <= sample <= _MOST_SAMPLED:
        raise InputError(f"--sample must be from 1 to {_MOST_SAMPLED}")

    import asyncio
    import logging

    # A misspelt variable is among the findings.
    logging.getLogger("jumpwatch.stream.settings.loading").setLevel(logging.ERROR)
    levels = asyncio.run(_report(settings_from(context), role, sample, send_test))
    if levels["problem"]:
        raise InputError(f"{levels['problem']} problem(s) and {levels['warning']} warning(s)")
    typer.echo(f"Ready to run, with {levels['warning']} warning(s)")


async def _report(settings: "Settings", role: Role, sample: int, send_test: bool) -> "Counter[str]":
    from collections import Counter

    from ..check import run_checks

    levels: Counter[str] = Counter()
    async for finding in run_checks(settings, role.value, sample, send_test):
        levels[finding.level] += 1
        typer.echo(f"{finding.level:<8} {finding.subject:<12} {finding.text}")
        if finding.settings:
            typer.echo(f"\n{finding.settings}\n")
    return levels
