"""The changes to the engine, the alerts and the dashboard's history from format version 1 to 2."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .bar_records import convert_sent_bars, convert_waiting_bars

_FIVE_MINUTES = 300 * 10**9
_PRICES = ("last", "median", "opening", "first", "settled")
_BAR = np.dtype(
    [("ts", "i8"), ("at", "i8"), *((name, "f8") for name in _PRICES), ("symbol", "i4"), ("amends", "i4")]
)


def _rename_validator(stage: dict[str, Any]) -> None:
    stage["_validator"] = stage.pop("_admission")


def _widened_bars(old: np.ndarray) -> np.ndarray:
    """Bar records with the two prices by which a print is judged."""
    new = np.empty(len(old), _BAR)
    for name in _BAR.names or ():
        new[name] = old[{"first": "last", "settled": "median"}.get(name, name)]
    return new


def _screen(owner: dict[str, Any], closed: int) -> None:
    """Put a detector and its returns inside a screen, whose check of prints starts from the last prices."""
    returns = owner.pop("_returns")
    seen = returns["_last_seen"] > 0
    check = {
        "_log_prices": np.log(returns["_last_seen"]),
        "_levels": np.where(seen, 0.0, np.nan),
        "_priced_at": np.where(seen, closed, 0),
        "_resumed_at": 0,
        "_suspects": [],
    }
    regular = {"detector": owner.pop("_detector"), "returns": returns}
    continuous = {"closed": 0, "_past": np.zeros((5, 7, 0)), "_today": np.zeros((7, 0))}
    owner["_screen"] = {"check": check, "_regular": regular, "_last": [closed, False], "_held": {}}
    owner["_screen"] |= {"_continuous": continuous, "_betas": np.empty((2, 0)), "_bars": 0}
    owner["_screen"] |= {"_prices": np.empty(0), "thin_bars": 0, "extended": None}


def _screen_warning(stage: dict[str, Any]) -> None:
    _screen(stage["_warning"], stage["_warning"]["_closed"][0])
    convert_waiting_bars(stage["_outbox"], _widened_bars)


def _watch_large_moves(panel: dict[str, Any]) -> None:
    """Start the typical days from the bars in the history, and the market's moves from its last price."""
    closed, history = panel["closed"], panel["_history"]
    _screen(panel, closed)
    convert_waiting_bars(panel["_inbox"]["_waiting"], _widened_bars)
    levels, returns = panel["_screen"]["check"]["_levels"], history["_values"][:, 1]
    steps = np.diff(np.unique(history["_ends"]))
    share = min(int(steps.min()) / _FIVE_MINUTES, 1.0) if len(steps) else 1.0
    sums = np.zeros((5, len(levels)))
    sums[0], sums[3], sums[4] = (
        levels,
        np.nansum(returns**2, axis=0),
        share * np.isfinite(returns).sum(axis=0),
    )
    panel["_typical"] = {"_sums": sums, "_volatilities": np.empty((0, 0))}
    panel["_sampled"], panel["_unsettled"] = closed, {"_events": {}}
    if len(levels) and levels[0] == 0:
        moves = {"sessions": 0, "_day": 0, "_times": [closed], "_levels": [0.0], "_sizes": [], "_records": {}}
        moves |= {"_high": [closed, 0.0], "_low": [closed, 0.0], "_close": [], "_reports": []}
        panel["analyses"]["market_moves"] = {"horizons": {"moves": moves, "_day": 0}, "_waiting": False}


def _retractable_alerts(alerts: dict[str, Any]) -> None:
    policy = alerts["triage"]
    events, since = policy.pop("_cojumps"), policy.pop("_gathering_since")
    policy["_gathering"] = {"cojump": {"since": since, "events": events}} if events else {}
    policy |= {"_doubtful": {}, "_unsettled": {}, "_bar_jumps": {}, "_market_tick": [0.0, 0.0]}
    for alert in alerts["alerts"].values():
        alert["retracts"] = None


def _regular_hours(settings: dict[str, Any]) -> None:
    """Version 1 knew only the calendar's own hours, so its time-of-day profiles fit no others."""
    settings.setdefault("hours", "regular")
    settings["calendar"] = settings["calendar"].upper()


def _start_learning_quiet(panel: dict[str, Any]) -> None:
    if watch := panel["analyses"].get("feed_watch"):
        quiet = {"_longest": np.zeros((2, 20, 48), np.int64), "_sessions": 0, "_open": 0, "_recent": [0, 0]}
        watch.update(_quiet=quiet, _counted_from=watch["_since"], _calendar_notice="")
        watch.update(_thin=False, _reported_thin=False)


def _add_event_lists(monitor: dict[str, Any]) -> None:
    journal = monitor["journal"]
    journal["retracted"] = {}
    for kind in ("market_move", "book_move", "asset_jump", "retraction", "exclusion"):
        journal["events"][kind] = {"times": np.empty(0, np.int64), "lines": np.empty(0, np.uint8)}


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("tick_stage", _rename_validator),
    ("tick_stage", _screen_warning),
    ("panel_stage", _watch_large_moves),
    ("bar_message", partial(convert_sent_bars, convert=_widened_bars)),
    ("alerts", _retractable_alerts),
    ("settings", _regular_hours),
    ("panel_stage", _start_learning_quiet),
    ("monitor", _add_event_lists),
]
