"""Marking the estimates of symbols whose prices have stopped."""

from collections.abc import Mapping

import numpy as np
from numba import njit

from ...operators.core.arrays import Floats, Ints, widened
from ...operators.core.state import Stateful
from ..engine.interfaces import MARKET, Bar, OrdinaryBars, Panel
from ..engine.output import Row
from ..times import format_time

Stale = Mapping[str, str | None]
"""By stale symbol, the time of its last price; None once its rows have been marked."""


class Staleness(Stateful):
    """Finds the assets that had no price in a whole session in which the market had.

    Their rows are published once more, marked, and then not until they trade again. So the rows that
    stand keep that date.
    """

    saved = ("_priced_at", "_stale")

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._priced_at: Ints = np.empty(0, np.int64)
        self._stale: list[int] = []
        self._new: list[int] = []

    @property
    def symbols(self) -> Stale:
        return {
            self._panel.symbols[column]: format_time(self._priced_at[column]) if column in self._new else None
            for column in self._stale
        }

    def forget_new(self) -> None:
        """The rows of the symbols that stopped at the last `update` have been published."""
        self._new = []

    def update(self, bar: Bar) -> bool:
        """Take a bar, and say whether a symbol has stopped or come back: every row is then due."""
        if len(bar.prices) > len(self._priced_at):
            # A symbol restored from a state that lacked these times counts from now.
            self._priced_at = widened(self._priced_at, len(bar.prices), bar.end)
        _note_prices(self._priced_at, bar.prices, bar.end)
        before, opened = self._stale, bar.session.open
        if bar.end == bar.session.close and self._priced_at[MARKET] > opened:
            silent = np.flatnonzero(self._priced_at <= opened)
            self._stale = silent[silent >= self._panel.assets.start].tolist()
        elif before:
            self._stale = [column for column in before if self._priced_at.item(column) != bar.end]
        changed = self._stale != before
        self._new = sorted(set(self._stale) - set(before)) if changed else []
        return changed

    def update_many(self, bars: OrdinaryBars) -> None:
        """Take bars in which, being ordinary, no symbol stops or comes back."""
        np.copyto(self._priced_at, bars.priced_at[-1], where=bars.priced_at[-1] > bars.start)
        self._new = []


def mark_stale(rows: list[Row], stale: Stale) -> list[Row]:
    """`rows`, with those of newly stale symbols marked, and without those of other stale symbols."""
    if not stale:
        return rows
    kept = []
    for row in rows:
        if row["symbol"] not in stale:
            kept.append(row)
        elif since := stale[row["symbol"]]:
            kept.append(
                row | {"stale": True, "last_price_at": since, "reason": f"stale: no price since {since}"}
            )
    return kept


@njit(cache=True)
def _note_prices(priced_at: Ints, prices: Floats, end: int) -> None:
    for column in range(len(prices)):
        if not np.isnan(prices[column]):
            priced_at[column] = end
