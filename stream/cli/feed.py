"""`jumpwatch feed`."""

import time
from typing import Annotated

import typer

from ..errors import InputError
from ..times import DAY, MINUTE, parse_duration
from .options import (
    Brokers,
    CalendarName,
    Config,
    HedgeWith,
    Hours,
    Market,
    OtherMarkets,
    Positions,
    SourceName,
    Topic,
    Vix,
    settings_from,
    text_option,
)
from .tape_commands import reads_tapes, show_faults, tape_flags

_DEFAULT_PARTITIONS = 4
_MAX_PARTITIONS = 1000
_MAX_HISTORY_DAYS = 3650
_MAX_TICKS_PER_MESSAGE = 2000  # under 1 MB, whatever the symbols

Tapes = Annotated[
    list[str] | None, typer.Argument(metavar="TAPE...", help="Files, folders or globs; - is standard input.")
]
Speed = Annotated[float | None, text_option("X", "Play at X times real time. Default: as fast as possible.")]
Partitions = Annotated[int | None, text_option("N", "Partitions, if the topic must be created. Default: 4.")]
TicksPerMessage = Annotated[int, text_option("N", "Send arrays of up to N ticks. Default: 1, an object.")]
Now = Annotated[
    bool, typer.Option("--now", help="Move the tape to the present, and send each tick when it is due.")
]
History = Annotated[
    str | None,
    text_option("DURATION", "With --now or --source, how much history to send first. Default: 0s."),
]


@reads_tapes
def feed(
    context: typer.Context,
    tape: Tapes = None,
    brokers: Brokers = None,
    topic: Topic = None,
    speed: Speed = None,
    now: Now = False,
    history: History = None,
    partitions: Partitions = None,
    ticks_per_message: TicksPerMessage = 1,
    calendar: CalendarName = None,
    hours: Hours = None,
    config: Config = None,
    source: SourceName = None,
    market: Market = None,
    vix: Vix = None,
    positions: Positions = None,
    other_markets: OtherMarkets = None,
    hedge_with: HedgeWith = None,
) -> None:
    """Publish tapes or a --source to Kafka, keyed by symbol."""
    if bool(tape) == bool(source):
        raise InputError("give either the tapes to publish or a --source")
    if source and (now or speed is not None):
        raise InputError("a --source goes at its own pace, so it takes neither --now nor --speed")
    if speed is not None and not 0.001 <= speed <= 1e12:
        raise InputError("--speed must be from 0.001 to 1e12; leave it out to feed as fast as possible")
    if partitions is not None and not 1 <= partitions <= _MAX_PARTITIONS:
        raise InputError(f"--partitions must be from 1 to {_MAX_PARTITIONS}")
    if not 1 <= ticks_per_message <= _MAX_TICKS_PER_MESSAGE:
        raise InputError(f"--ticks-per-message must be from 1 to {_MAX_TICKS_PER_MESSAGE}")
    if now and speed is not None:
        raise InputError("--now plays in real time, so it takes no --speed")
    past = _read_history(history, now or bool(source))

    import asyncio

    from ..kafka.connection import check_broker, ensure_topic
    from ..kafka.feed import publish, shifted
    from ..progress import ProgressBar
    from ..tapes import open_tapes

    # A monitor on the topic could not tell history from news, so none is sent unless it is asked for.
    settings = settings_from(context, {"source.history": history or "0s"} if source else tape_flags(context))
    kafka = settings.kafka.model_copy(update={"topic": settings.kafka.subscription[0]})
    if "*" in kafka.topic:
        raise InputError(
            f"feed writes to one topic, and {kafka.topic} is a pattern; give its name with --topic"
        )
    with ProgressBar():
        tapes = open_tapes(tape, settings) if tape else None
    asyncio.run(check_broker(kafka))
    found = asyncio.run(ensure_topic(kafka, kafka.topic, partitions or _DEFAULT_PARTITIONS))
    if partitions not in (None, found):
        typer.echo(f"Warning: {kafka.topic} exists, so it keeps its {found} partition(s)", err=True)
    if kafka.layout_of(kafka.topic)[0].model_dump(exclude_defaults=True):
        typer.echo("Warning: feed writes ts, symbol and price, whatever [kafka.message] says", err=True)
    if tapes is None:
        from ..live.relay import run_relay

        count = run_relay(settings, kafka, ticks_per_message)
        return typer.echo(f"Published {count:,} ticks to {kafka.topic}, which has {found} partition(s)")
    # A paced feed takes hours, so a wrong zone must show before it starts.
    for note in tapes.notes:
        typer.echo(note)
    show_faults(tapes.problems, tapes.warnings, tapes.skipped)

    with ProgressBar() as bar:
        batches = bar.follow("Publishing", tapes, opens=True)
        if now:
            batches = shifted(batches, time.time_ns() - past, settings.interval or tapes.interval or MINUTE)
        count = asyncio.run(publish(batches, kafka, speed, ticks_per_message, on_the_clock=now))
    typer.echo(f"Published {count:,} ticks to {kafka.topic}, which has {found} partition(s)")


def _read_history(text: str | None, is_live: bool) -> int:
    if text is not None and not is_live:
        raise InputError("--history goes with --now or --source")
    try:
        past = parse_duration("0s" if text is None else text)
    except ValueError as error:
        raise InputError(f"--history: {error}") from None
    if past > _MAX_HISTORY_DAYS * DAY:
        raise InputError(f"--history must be at most {_MAX_HISTORY_DAYS}d")
    return past
