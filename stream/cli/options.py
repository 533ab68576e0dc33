"""Options that several commands share, and their way into the settings.

A command declares `market: Market = None` and calls `settings_from(context)`.
"""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..settings import Settings


def text_option(metavar: str, help: str) -> Any:
    """An option whose default, when it is not given, is the setting's."""
    return typer.Option(metavar=metavar, help=help, show_default=False)


Config = Annotated[
    Path | None, text_option("FILE", "A TOML file of settings. JUMPWATCH_* variables and flags override it.")
]
Market = Annotated[str | None, text_option("SYMBOL", "The symbol that stands for the market. Default: SPY.")]
OtherMarkets = Annotated[
    list[str] | None, text_option("SYMBOLS", "Further symbols to watch as markets, such as ZN,CL.")
]
Vix = Annotated[str | None, text_option("SYMBOL", "The volatility index, to find volatility jumps.")]
CalendarName = Annotated[str | None, text_option("CODE", "An exchange's code, or 24/7. Default: XNYS.")]
Hours = Annotated[
    str | None,
    text_option(
        "HOURS", "regular, extended, or local periods such as 09:00-11:30,13:00-15:00. Default: regular."
    ),
]
Interval = Annotated[str | None, text_option("DURATION", "Bar length. Default: a bar tape's own, else 1m.")]
Threshold = Annotated[
    float | None,
    text_option("NUMBER", "Standard deviations that make a jump. Default: 7 on bars up to 1m, else 5."),
]
PageAbove = Annotated[
    float | None,
    text_option("NUMBER", "Page only for market jumps of at least this many typical days. Default: 0."),
]
Positions = Annotated[
    list[str] | None,
    text_option("FILE", "A book to watch: a broker's export, or a CSV of symbol and quantity. Repeatable."),
]
LossLimit = Annotated[
    list[float] | None, text_option("MONEY", "Page when a book has lost this much on the day. Repeatable.")
]
Actions = Annotated[
    str | None, text_option("FILE", "Splits and dividends: a CSV of symbol, date, split and dividend.")
]
Announcements = Annotated[str | None, text_option("FILE", "Scheduled releases, as CSV, iCalendar or JSON.")]
AnnouncementsZone = Annotated[
    str | None,
    text_option("ZONE", "The zone of the announcements, if they state none. Default: the calendar's."),
]
HedgeWith = Annotated[
    list[str] | None, text_option("SYMBOLS", "Symbols to hedge with besides the market, such as QQQ,SMH.")
]
Characteristics = Annotated[
    str | None, text_option("FILE", "A CSV of symbol and numeric columns to regress the leverage effect on.")
]
Brokers = Annotated[str | None, text_option("HOST:PORT", "Kafka brokers, separated by commas.")]
Topic = Annotated[
    str | None, text_option("NAME", "The topic of ticks; several with commas or a *. Default: ticks.")
]
SourceName = Annotated[
    str | None, text_option("NAME", "Read coinbase, binance, alpaca, or - for JSON lines on standard input.")
]
Port = Annotated[int | None, text_option("PORT", "The port of the dashboard, the API and /metrics.")]
Host = Annotated[str | None, text_option("ADDRESS", "The address to serve on. Default: 127.0.0.1.")]
Out = Annotated[
    Path | None, text_option("DIR", "The folder for events, alerts, estimates, summary and report.")
]
StateFolder = Annotated[Path | None, text_option("DIR", "The folder for checkpoints, to carry on from.")]
TapePaths = Annotated[
    list[str], typer.Argument(metavar="TAPE...", help="Files, folders or globs; - is standard input.")
]


def read_day(flag: str, text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(f"{flag} takes a date such as 2025-09-17, not {text!r}") from None


def settings_from(context: typer.Context, more: Mapping[str, Any] | None = None) -> "Settings":
    """The settings for a command. `more` holds others than its flags, by dotted name."""
    from ..settings import load_settings

    return load_settings(context.params.get("config"), {**flags_from(context), **(more or {})})


def flags_from(context: typer.Context) -> dict[str, Any]:
    """A command's flags, by the dotted names of their settings. None means not given.

    A parameter sets the top-level setting of its name, or the one that `_SECTIONS` lists.
    """
    given = context.params
    flags = {name: given.get(name) for name in ("market", "vix", "calendar", "hours", "interval", "actions")}
    flags |= {name: ",".join(given.get(name) or ()) or None for name in ("other_markets", "hedge_with")}
    for section, names in _SECTIONS.items():
        flags.update({f"{section}.{name}": given.get(name) for name in names})
    flags |= {
        "source.name": given.get("source"),
        "live.record": given.get("record"),
        "betas.positions": given.get("positions") or None,
        "loss_limits": given.get("loss_limit") or None,
    }
    return flags


_SECTIONS = {
    "detection": ("threshold",),
    "betas": ("announcements", "announcements_tz"),
    "alerts": ("page_above",),
    "leverage": ("characteristics",),
    "kafka": ("brokers", "topic", "events_topic"),
    "server": ("host", "port"),
}
