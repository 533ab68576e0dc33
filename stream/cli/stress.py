"""`jumpwatch stress`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import (
    Actions,
    CalendarName,
    Config,
    Hours,
    Interval,
    Market,
    Positions,
    read_day,
    settings_from,
    text_option,
)
from .replay import End, Start
from .tape_commands import reads_tapes, show_faults, tape_flags

if TYPE_CHECKING:
    from ..engine.engine import Engine
    from ..settings import Settings

Source = Annotated[
    list[str] | None,
    typer.Argument(metavar="[TAPE]...", help="Files, folders or globs; or a folder of saved state."),
]
Shock = Annotated[list[str] | None, text_option("SYMBOL=MOVE", "A shock, such as SPY=-3%. Repeatable.")]
Like = Annotated[str | None, text_option("YYYY-MM-DD", "A past session whose moves to apply to the books.")]
SavedState = Annotated[
    Path | None, text_option("DIR", "A saved state to use instead of a tape. Its monitor may be running.")
]
Top = Annotated[int, typer.Option(metavar="N", min=0, help="The most holdings to list for each book.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON as the API does, with every holding.")]


@reads_tapes
def stress(
    context: typer.Context,
    tape: Source = None,
    shock: Shock = None,
    like: Like = None,
    positions: Positions = None,
    state_dir: SavedState = None,
    market: Market = None,
    config: Config = None,
    calendar: CalendarName = None,
    interval: Interval = None,
    hours: Hours = None,
    actions: Actions = None,
    start: Start = None,
    end: End = None,
    top: Top = 30,
    as_json: AsJson = False,
) -> None:
    """Value the books under a shock or a past session, and list their worst sessions."""
    import orjson

    from ..book.scenarios import read_scenario
    from ..settings.book_report import book_report
    from ..state.store import holds_state
    from .stress_text import stress_text

    scenario, settings = read_scenario(shock or (), like), settings_from(context, tape_flags(context))
    if tape and len(tape) == 1 and not state_dir and holds_state(tape[0]):
        tape, state_dir = None, Path(tape[0])
    if bool(tape) == bool(state_dir):
        raise InputError("give either a tape or --state-dir, as in: jumpwatch stress TAPE --shock SPY=-3%")
    if state_dir and (start or end):
        raise InputError("--start and --end choose the sessions of a tape; leave them out with saved state")
    for text, is_warning in book_report(settings):
        if is_warning:
            typer.echo(f"Warning: {text}", err=True)
    engine = _restored(state_dir, settings, context) if state_dir else _run(tape or [], settings, start, end)
    answer = engine.stress().report(scenario)
    typer.echo(orjson.dumps(answer) if as_json else stress_text(answer, engine, top))


def _run(tape: list[str], settings: "Settings", start: str | None, end: str | None) -> "Engine":
    from ..backtest.endings import engine_after
    from ..book.stress import NO_BOOK
    from ..progress import ProgressBar
    from ..tapes import open_tapes

    if not settings.all_books:
        raise InputError(NO_BOOK)
    days, tapes = (read_day("--start", start), read_day("--end", end)), open_tapes(tape, settings)
    with ProgressBar(delay=1.0) as bar:
        engine = engine_after(tapes, settings, *days, lambda share: bar.show("reading", share))
    show_faults(tapes.problems, tapes.warnings, skipped={})
    return engine


def _restored(folder: Path, given: "Settings", context: typer.Context) -> "Engine":
    """A setting that the state depends on, and that is not given, is the saved one."""
    from ..backtest.endings import engine_from
    from ..state.binding import resume_settings, unset_among
    from ..state.store import StateDir

    saved = StateDir(folder).peek()
    settings = settings_from(context, unset_among(given, saved["settings"] | saved.get("valuation", {})))
    settings = resume_settings(settings, saved["settings"], f"the state in {folder}")
    if (currency := saved.get("valuation", {}).get("currency", settings.currency)) != settings.currency:
        raise InputError(f"the state in {folder} is in {currency}, not {settings.currency}: set that back")
    if "monitor" not in saved["state"]:
        raise InputError(f"the state in {folder} is a tick worker's; give the panel's --state-dir")
    return engine_from(saved["state"]["monitor"]["engine"], settings)
