"""The dashboard's data, in parts that change at different times. A report and a live run share them."""

from datetime import datetime, time
from typing import Any

import numpy as np
import orjson

from ...operators.core.arrays import Ints
from ..events import TYPES
from ..monitor.alert_log import KEPT
from ..monitor.history.assets import COJUMP_KINDS
from ..monitor.history.journal import OTHER_MARKETS
from ..monitor.monitor import Monitor
from ..parsing.findings import MAX_PROBLEMS
from ..times import DAY, SECOND, from_datetime
from .estimates import EstimateTables

# Named one by one, so that settings, which hold addresses, stay off the dashboard.
_SUMMARY = (
    *("version", "ticks", "events", "alerts", "simulations", "detection", "thresholds", "input"),
    *("hedging", "factor_test_jumps", "volatility", "leverage", "exclusions"),
)


def to_json(value: Any) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def setup_part(monitor: Monitor) -> dict[str, Any]:
    settings, grid = monitor.settings, monitor.engine.grid
    return {
        "market": settings.market,
        "other_markets": settings.other_markets,
        "vix": settings.vix,
        "calendar": grid.calendar.name,
        "zone": grid.calendar.zone.key,
        "interval": grid.interval // SECOND,
        "bars_per_session": grid.bars_per_session + grid.thin_bars_per_session,
        "extended_hours": grid.thin_bars_per_session > 0,
        "price_breaks": _price_breaks(monitor),
        "alerts_kept": KEPT,
        "most_bad_rows": MAX_PROBLEMS,
        "horizon_days": settings.horizon / DAY,
        "simulated": monitor.journal.simulated,
        "event_labels": {name: kind.label for name, kind in TYPES.items()}
        | {OTHER_MARKETS: "Move of another market"},
        "event_lists": list(monitor.journal.events),
    }


def _price_breaks(monitor: Monitor) -> list[int]:
    """The times of the market's stated rolls and splits, across which a change of price is no move."""
    settings, zone = monitor.settings, monitor.engine.grid.calendar.zone
    splits = [
        datetime.combine(action.date, time(), zone)
        for action in settings.actions
        if action.symbol == settings.market and action.split not in (None, 1)
    ]
    rolls = [
        roll if roll.tzinfo else roll.replace(tzinfo=zone) for roll in settings.rolls.get(settings.market, ())
    ]
    return [from_datetime(moment) // SECOND for moment in (*rolls, *splits)]


def summary_part(monitor: Monitor, summary: dict[str, Any]) -> dict[str, Any]:
    shown = {name: summary[name] for name in _SUMMARY if name in summary}
    if "events" in shown:
        shown["events"] = monitor.journal.counts_by_list(shown["events"])
    ticks = monitor.engine.ticks
    return shown | {
        "retracted": dict(sorted(monitor.journal.retracted.items())),
        "all_bars": len(monitor.journal.bars),
        "refused_symbols": ticks.refused_symbols,
        "symbols_without_bars": sorted(set(ticks.symbols) - set(monitor.engine.symbols)),
    }


def bars_part(monitor: Monitor, start: int = 0) -> dict[str, Any]:
    """Columns of the bars from the index `start` on, and when the next bar is due."""
    history = monitor.journal.bars
    bars, last = monitor.journal.true_bars(start), monitor.engine.closed
    columns = {name: np.ascontiguousarray(bars[name]) for name in ("index", "end", "price", "vix")}
    columns |= {name: _rounded(bars[name], 8) for name in ("log_return", "sd", "threshold")}
    due = monitor.engine.grid.next_end(last) // SECOND if last else None
    latest = {"bucket": history.bucket, "due": due, "typical_day": monitor.engine.market.typical_day}
    latest["other_markets"] = [
        {"symbol": symbol, "price": market.price, "threshold": market.threshold}
        for symbol, market in monitor.engine.other_markets.items()
    ]
    return {"columns": columns, "count": len(history), "whole_from": history.whole_from, **latest}


def catalogue_part(tables: EstimateTables) -> dict[str, Any]:
    return {"families": tables.families(), "symbols": tables.symbols()}


def axes_part(monitor: Monitor) -> dict[str, Any]:
    """What the arrays of every `asset_part` run over."""
    assets, after = monitor.journal.assets, _horizon_start(monitor)
    return {
        "move_times": _seconds(assets.moves.times(after)),
        "market_moves": _rounded(assets.moves.read(0, after)[0], 6),
        "jump_beta_times": _seconds(assets.jump_betas.times()),
        "other_beta_times": _seconds(assets.other_betas.times()),
        "cojump_kinds": COJUMP_KINDS,
    }


def asset_part(monitor: Monitor, tables: EstimateTables, symbol: str) -> dict[str, Any]:
    assets = monitor.journal.assets
    column = assets.columns.get(symbol)
    cojumps, count = assets.cojumps(column)
    sessions = monitor.engine.grid.calendar.sessions_per_year if count else 0
    return {
        "symbol": symbol,
        "estimates": tables.of_symbol(symbol),
        "moves": _rounded(assets.moves.read(column, _horizon_start(monitor))[0], 6),
        "jump_betas": _rounded(assets.jump_betas.read(column), 3),
        "other_betas": _rounded(assets.other_betas.read(column), 3),
        "cojumps": {
            "count": count,
            "time": _seconds(cojumps["ts"]),
            "kind": np.ascontiguousarray(cojumps["kind"]),
            "size": _rounded(cojumps["size"], 5),
            "before": _rounded(np.sqrt(np.maximum(sessions * cojumps["variance_before"], 0)), 3),
            "after": _rounded(np.sqrt(np.maximum(sessions * cojumps["variance_after"], 0)), 3),
            "p_value": _rounded(cojumps["volatility_p_value"], 4),
        },
    }


def _horizon_start(monitor: Monitor) -> int:
    return max(monitor.engine.closed - monitor.settings.horizon, 0)


def _seconds(times: Ints) -> Ints:
    return times // SECOND


def _rounded(values: np.ndarray, decimals: int) -> np.ndarray:
    """Fewer digits make a smaller report."""
    return np.ascontiguousarray(values.astype(np.float64).round(decimals))
