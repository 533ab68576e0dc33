"""The book as it stands: each holding's exposure, and its profit should the market jump."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..analyses.betas.hedge import MARKET_SIZE
from .monitor import Monitor


class Holding(NamedTuple):
    """Money is in the positions' currency. NaN is unknown."""

    symbol: str
    notional: float
    quantity: float | None
    beta: float
    low: float
    high: float
    """The 95% range of its profit at `MARKET_SIZE`."""
    unpriced: Literal["missing", "stale"] | None

    @property
    def exposure(self) -> float:
        """The market notional that it behaves like."""
        return self.notional * self.beta


def holdings(monitor: Monitor) -> list[Holding]:
    """The largest first."""
    watch = monitor.engine.panel.book
    book, symbols = watch.book, monitor.engine.panel.panel.symbols
    if not book.held.any():
        return []
    # Before a run's first bar there may be no betas of recent bars.
    betas = watch.betas() if len(watch.screen.betas) == len(symbols) else watch.panel.beta("hedge_beta")
    late, priced, quantities = book.missed >= watch.stale_bars, book.is_priced, book.positions[1]
    columns, notionals = book.columns(symbols).tolist(), book.notionals.tolist()
    found = []
    for place in np.flatnonzero(book.held).tolist():
        symbol, column, notional = book.names[place], columns[place], notionals[place]
        beta = betas.item(column) if column >= 0 else math.nan
        notional = math.nan if symbol in quantities and not notional else notional
        low, high = sorted(notional * move for move in _next_jump_range(monitor, symbol))
        unpriced = ("stale" if priced[place] else "missing") if late[place] else None
        found.append(Holding(symbol, notional, quantities.get(symbol), beta, low, high, unpriced))
    return sorted(found, key=lambda holding: 0 if math.isnan(holding.notional) else -abs(holding.notional))


def totals(held: list[Holding]) -> dict[str, float]:
    """The book's `gross` and `net` notional and its `exposure`, over the holdings that have one."""
    notionals, exposures = np.array([h.notional for h in held]), np.array([h.exposure for h in held])
    return {
        "gross": float(np.nansum(np.abs(notionals))),
        "net": float(np.nansum(notionals)),
        "exposure": math.nan if np.isnan(exposures).all() else float(np.nansum(exposures)),
    }


def _next_jump_range(monitor: Monitor, symbol: str) -> tuple[float, float]:
    if symbol == monitor.settings.market:
        return MARKET_SIZE, MARKET_SIZE
    row = monitor.estimates.get(symbol, "next_jump_range")
    return (math.nan, math.nan) if row is None or row["low"] is None else (row["low"], row["high"])
