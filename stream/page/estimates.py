"""The latest estimates, arranged as the dashboard's tables."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.output import Row
from ..monitor.estimates import LatestEstimates
from ..times import SECOND

Column = tuple[str, str]
"""An estimator and a region."""

FAMILIES = ("betas", "regions", "robust", "volatility", "dle", "dle_correlation", "book", "markets", "other")
_BETAS = (
    *("jump_beta", "continuous_beta", "hedge_beta", "next_jump_range", "overnight_beta"),
    *("unweighted_jump_beta", "jump_correlation"),
)
# The estimators that are shown for each of `other_markets`, in columns whose region is that market.
_ON_MARKETS = {"jump_beta": "other_jump_beta", "continuous_beta": "other_continuous_beta"}
_FIRST_REGIONS = ("all", "up", "down", "scheduled", "unscheduled")
_NUMBERS = ("value", "low", "high", "p_value", "jumps")


def family(estimator: str, region: str) -> str:
    """The table that shows a column.

    >>> family("jump_beta", "all"), family("jump_beta", "up"), family("preaveraged_beta", "all")
    ('betas', 'regions', 'robust')
    """
    if estimator in _ON_MARKETS.values():
        return "markets"
    if estimator in (*_BETAS, "sup_test"):
        return "betas" if region == "all" else "regions"
    if estimator.startswith(("lad_", "quantile_", "preaveraged_")):
        return "robust"
    if "volatility_beta" in estimator:
        return "volatility"
    if estimator.startswith("book_"):
        return "book"
    return estimator if estimator in FAMILIES else "other"


def _place(column: Column) -> tuple[Any, ...]:
    estimator, region = column
    leading = (*_BETAS, "volatility_beta")
    return (
        FAMILIES.index(family(*column)),
        leading.index(estimator) if estimator in leading else len(leading),
        estimator,
        _FIRST_REGIONS.index(region) if region in _FIRST_REGIONS else len(_FIRST_REGIONS),
        region,
    )


class EstimateTables:
    """The latest estimates as tables by family. Nothing is arranged until it is asked for."""

    def __init__(self, estimates: LatestEstimates, others: Iterable[LatestEstimates] = ()) -> None:
        self._of_others = [entry for other in others for entry in other.get_state()["entries"]]
        self._entries: list[list[Any]] = estimates.get_state()["entries"]

    @cached_property
    def _columns(self) -> dict[Column, dict[str, list[Any]]]:
        columns: dict[Column, dict[str, list[Any]]] = defaultdict(dict)
        for entry in self._entries:
            row = entry[1]
            columns[row["estimator"], row["region"]][row["symbol"]] = entry
        for entry in self._of_others:
            if (row := entry[1])["estimator"] in _ON_MARKETS and row["region"] == "all":
                columns[_ON_MARKETS[row["estimator"]], row["market"]][row["symbol"]] = entry
        return {column: columns[column] for column in sorted(columns, key=_place)}

    def families(self) -> list[str]:
        return list(dict.fromkeys(family(*column) for column in self._columns))

    def symbols(self) -> list[str]:
        return sorted(set().union(*self._columns.values()))

    def table(self, name: str) -> dict[str, Any]:
        """A family's columns, each as arrays over `symbols`. A column's `reasons` are by position."""
        chosen = {column: entries for column, entries in self._columns.items() if family(*column) == name}
        symbols = sorted(set().union(*chosen.values()))
        absent: tuple[None, Row] = (None, dict.fromkeys(_NUMBERS))
        columns = []
        for (estimator, region), entries in chosen.items():
            rows = [entries.get(symbol, absent)[1] for symbol in symbols]
            with np.errstate(over="ignore"):
                numbers = {field: np.array([row[field] for row in rows], np.float32) for field in _NUMBERS}
            reasons = defaultdict(list)
            for position, row in enumerate(rows):
                if "reason" in row:
                    reasons[row["reason"]].append(position)
            columns.append({"estimator": estimator, "region": region, "reasons": reasons} | numbers)
        stale = {s for entries in chosen.values() for s, (_, row) in entries.items() if row.get("stale")}
        return {"symbols": symbols, "columns": columns, "stale": sorted(stale)}

    def of_symbol(self, symbol: str) -> list[list[Any]]:
        """Each row as estimator, region, the numbers, time and reason."""
        found = ((column, entries[symbol]) for column, entries in self._columns.items() if symbol in entries)
        return [
            [*column, *_numbers(row), rank[0] // SECOND, row.get("reason")] for column, (rank, row) in found
        ]


def _numbers(row: Row) -> list[Any]:
    values = (row.get(name) for name in (*_NUMBERS, "constant_low", "constant_high"))
    return [float(f"{value:.7g}") if isinstance(value, float) else value for value in values]
