"""Estimates as they were known at each close."""

from collections.abc import Sequence

import pandas as pd

from ...operators.core import checks
from ..engine.output import Event
from ..events import known_at
from ..monitor.estimates import LatestEstimates
from .caveats import ONE_JUMP
from .tape import warn

_FIELDS = ("value", "low", "high", "p_value", "jumps")
_USUAL = ("jump_beta", "continuous_beta", "hedge_beta")


def estimate_history(
    events: Sequence[Event], horizon: int, market: str | None, estimator: str, field: str, region: str
) -> pd.DataFrame:
    """One field of an estimator, sessions by symbols. `market` is None for the first market."""
    checks.choice("field", field, _FIELDS)
    published = [event for event in events if "rows" in event and event.get("market") == market]
    kinds = {(row["estimator"], row["region"]) for event in published for row in event["rows"]}
    checks.choice("estimator", estimator, sorted({*_USUAL, *(name for name, _ in kinds)}))
    checks.choice("region", region, sorted({own for name, own in kinds if name == estimator} or {"all"}))
    own = [
        event | {"rows": rows}
        for event in published
        if (
            rows := [row for row in event["rows"] if (row["estimator"], row["region"]) == (estimator, region)]
        )
    ]
    closes = [event for event in events if event["type"] == "session_summary"]
    latest, days, standing = LatestEstimates(horizon, market), {}, []
    # The sort is stable, so a close comes after the estimates of its last bar.
    for event in sorted([*own, *closes], key=known_at):
        latest.update(event)
        if "rows" not in event:
            standing = latest.rows()
            days[event["date"]] = {row["symbol"]: row[field] for row in standing}
    table = pd.DataFrame(list(days.values()), pd.DatetimeIndex(list(days), name="date"), dtype=float)
    if not table.notna().to_numpy().any():
        reason = next((row["reason"] for row in standing if row.get("reason")), "none was published")
        warn(f"no close has a {field} of {estimator}: {reason}; a longer tape has more jumps")
    elif field != "jumps" and any(row["jumps"] == 1 and row["value"] is not None for row in standing):
        warn(f"at the last close some of {estimator} {ONE_JUMP}")
    return table.sort_index(axis=1).rename_axis(columns="symbol")
