"""The changes to the engine from format version 2 to 3."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ....operators.core.state import copy_plain
from .bar_records import convert_sent_bars, convert_waiting_bars
from .v2_prints import undo_print

Piece = dict[str, Any]

_PRICES = ("last", "median", "opening", "first", "support", "previous", "scale")
_BAR = np.dtype(
    [("ts", "i8"), ("at", "i8"), *((name, "f8") for name in _PRICES), ("symbol", "i4"), ("amends", "i4")]
)
_SERIES = np.dtype(
    [("at", "i8"), ("last", "f8"), ("rolled_at", "i8"), ("quote", "f8", (2,)), ("level", "f8", (2,))]
)


def _named(names: str, values: list[Any]) -> Piece | None:
    """A positional list as a named record; None for an empty one."""
    return dict(zip(names.split(), values, strict=False)) or None


def _widened_bars(old: np.ndarray) -> np.ndarray:
    new = np.empty(len(old), _BAR)
    for name in old.dtype.names or ():
        new["support" if name == "settled" else name] = old[name]
    new["previous"], new["scale"] = np.nan, 1.0
    return new


def _name_screen(screen: Piece) -> Piece:
    screen["_end"], screen["_thin"] = screen.pop("_last")
    screen["_held"] = {column: _named("slot thin", place) for column, place in screen["_held"].items()}
    screen["_scales"], screen["quiet"] = np.ones(len(screen["_prices"])), screen["_thin"]
    for suspect in screen["check"]["_suspects"]:
        del suspect["before"]
        suspect |= {"since": suspect["end"], "age": 0, "beta": 0.0, "expected": 0.0}
    return screen


def _rewinder(consumer: Piece, inherited: Piece | None = None) -> Piece:
    return {"consumer": consumer, "snapshot": None, "bars": [], "inherited": inherited}


def _correct_in_tick_stage(stage: Piece) -> None:
    """The warning cannot go back to before a suspect print, so it does without that print."""
    convert_waiting_bars(stage["_outbox"], _widened_bars)
    stage["_rolls"] = {"_series": np.zeros(0, _SERIES)}
    warning = stage["_warning"]
    for suspect in list(warning["_screen"]["check"]["_suspects"]):
        undo_print(warning, suspect["column"], suspect["end"])
    screen = {"screen": _name_screen(warning.pop("_screen")), "session": warning.pop("_session")}
    warning |= {"_rewinder": _rewinder(screen), "_band": _named("low high sd", warning["_band"])}
    warning |= {"_last_print": warning.pop("_closed")[1], "_end": warning.pop("_open")[1]}


def _name_moves(horizons: Piece) -> None:
    moves = horizons["moves"]
    moves |= {name: _named("ts level", moves[name]) for name in ("_high", "_low", "_close")}
    moves["_sizes"] = dict(sorted(map(tuple, moves["_sizes"])))
    moves["_records"] = {
        horizon: [_named("session size", record) for record in records]
        for horizon, records in moves["_records"].items()
    }
    moves["told"] = [_named("ts score period episode", report) for report in moves.pop("_reports")]


def _gather_book(panel: Piece) -> None:
    """Put the book's parts side by side, and what it was configured with outside them."""
    analyses, configured = panel["analyses"], None
    if moves := analyses.get("book_moves"):
        configured, book = _named("notionals quantities", moves.pop("_configured")), moves["book"]
        book["positions"] = _named("notionals quantities", book["positions"])
        book["_multipliers"] = np.ones(len(book["names"]))
        _name_moves(moves["_horizons"])
        moves["_doubts"] = {
            str(panel["symbols"].index(name)): {"end": end, "change": change}
            for name, (end, _, _, change, _) in moves.pop("_unconfirmed").items()
        }
    if betas := analyses.get("betas"):
        portfolio = betas.pop("_book")
        analyses["book_estimates"] = {"_exposure": portfolio["_exposure"], "traded": portfolio["_traded"]}
    panel["book"] = {"_configured": configured}


def _drop_undoing(analyses: Piece) -> None:
    """No analysis takes a print back by itself any more."""
    analyses.pop("market_jumps", None)
    if market := analyses.get("market_moves"):
        del market["_waiting"]
        market["_late_points"] = []
        _name_moves(market["horizons"])
    if hedging := analyses.get("hedging"):
        del hedging["_scored_at"], hedging["_scores"]["_previous"]
    if leverage := analyses.get("leverage"):
        leverage.pop("_retracted", None)
    if betas := analyses.get("betas"):
        betas["hedge"] = betas.pop("_hedge")
        betas["_log"] = {
            name: [_named("time reason symbols", entry) for entry in betas["_log"][name]]
            for name in ("_false_jumps", "_moves")
        }


def _sent_events(panel: Piece) -> list[Piece]:
    """The events that wait for a verdict, by the bar of the print that they rest on."""
    bars: dict[int, Piece] = {}
    ends = {str(suspect["column"]): suspect["end"] for suspect in panel["_screen"]["check"]["_suspects"]}
    for column, events in panel.pop("_unsettled")["_events"].items():
        for event in events if column in ends else ():
            empty = {
                "end": ends[column],
                "events": {},
                "replaced_rows": {},
                "replaced_jobs": {},
                "job_ids": [],
            }
            sent = {
                "doubtful": event.pop("status") == "doubtful",
                "retracted": False,
                "rests_on": int(column),
            }
            bars.setdefault(ends[column], empty)["events"][event["id"]] = event | sent
    return [bars[end] for end in sorted(bars)]


def _correct_in_panel_stage(panel: Piece) -> None:
    """Put all that is computed from bars inside a rewinder. See `v2_prints` for what it inherits."""
    inherited = copy_plain(panel) if panel["_screen"]["check"]["_suspects"] else None
    convert_waiting_bars(panel["_inbox"]["_waiting"], _widened_bars)
    panel["published"] = {"rows": [], "jobs": {}, "bars": _sent_events(panel)}
    _gather_book(panel)
    _drop_undoing(panel["analyses"])
    consumer = {
        name: panel.pop(name) for name in ("_history", "_typical", "_sampled", "analyses", "symbols", "betas")
    }
    consumer |= {"screen": _name_screen(panel.pop("_screen")), "_false_jumps": []}
    panel["_rewinder"] = _rewinder(consumer, inherited)


def _know_published_rows(monitor: Piece) -> None:
    """The engine now keeps the latest rows, to give them again if a false print has replaced them."""
    rows = [[ts, source, {}, row] for (ts, _, source), row in monitor["book"]["entries"]]
    monitor["engine"]["panel"]["published"]["rows"] = rows


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("tick_stage", _correct_in_tick_stage),
    ("panel_stage", _correct_in_panel_stage),
    ("bar_message", partial(convert_sent_bars, convert=_widened_bars)),
    ("monitor", _know_published_rows),
]
