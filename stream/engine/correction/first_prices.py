"""A symbol's first prices, which have no earlier price and no threshold to be checked by."""

import math
from collections.abc import Callable
from datetime import date

import numpy as np

from ....operators.core.arrays import Floats, Ints, rows_before, widened
from ....operators.core.state import Stateful
from ....operators.detection.prints import PrintCheck
from ...times import MINUTE
from .actions import Quotes

# Two prices agree if they are this close, in logs, on bars up to `_BAR`. On longer bars the bound grows.
_AGREE, _BAR = 0.005, 5 * MINUTE
_MOST_BARS = 3


class FirstPrices(Stateful):
    """Counts a symbol's moves only from when two of its prices agree, or from its fourth bar or next day.

    Either end of an earlier step may be false. Left in, it would be the start of a move that pages as soon
    as a typical day is known.
    """

    saved = ("_left",)

    def __init__(self, interval: int) -> None:
        self._bound = _AGREE * math.sqrt(max(interval / _BAR, 1))
        self._left: Ints = np.empty(0, np.int64)  # by column, the bars that may still be doubted

    def count_ordinary(self, prices: Floats) -> int:
        """The bars, which are the rows of `prices`, before the first with a price that may be doubted."""
        return rows_before((prices > 0) & (self._left > 0)) if np.count_nonzero(self._left) else len(prices)

    def update(
        self,
        quotes: Quotes,
        returns: Floats,
        support: Floats,
        check: PrintCheck,
        day_of: Callable[[int], date],
    ) -> dict[int, float]:
        """Take the doubtful steps out of `returns` and `check`, and return them by column."""
        prices = quotes.prices
        self._left = left = widened(self._left, len(prices), _MOST_BARS)
        dropped: dict[int, float] = {}
        for column in np.flatnonzero((left > 0) & (prices > 0)).tolist() if np.count_nonzero(left) else ():
            move = check.move_to(column, prices.item(column))
            if not math.isnan(move) and day_of(check.priced_at.item(column)) < quotes.day:
                left[column] = 0
                continue
            step = returns.item(column) if math.isnan(move) else move
            if abs(step) > self._bound:
                dropped[column], returns[column] = step, np.nan
                if not math.isnan(move):
                    check.rebase(column, move)
            # A feed that fills forward repeats its bad prints too.
            steps = (step, math.log(support.item(column) / prices.item(column)))
            left[column] = 0 if any(0 < abs(each) <= self._bound for each in steps) else left[column] - 1
        return dropped
