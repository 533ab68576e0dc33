"""Signs that a file with no symbol column holds several symbols."""

import numpy as np
import pyarrow as pa

from ...operators.core.arrays import Floats, Ints
from ..parsing.cells import distinct
from ..times import DAY

_WILD_MOVE = 0.05
_APART = 1.002
_ENOUGH_ROWS = 5
_MAX_RANGES = 20_000


def leaps(prices: Floats) -> bool:
    """Whether prices in order of time leap from row to row as no one symbol's do."""
    wild = np.abs(np.diff(np.log(prices[prices > 0]))) > _WILD_MOVE
    return wild.sum() >= 3 and wild.mean() >= 0.25


class PriceRanges:
    """Each day's range of prices for each value of a column. Venues share a range, and symbols do not."""

    def __init__(self) -> None:
        self._ranges: dict[tuple[int, str], Floats] = {}

    def add(self, ts: Ints, column: pa.Array, prices: Floats) -> None:
        if len(self._ranges) > _MAX_RANGES or not len(ts):
            return
        names, places = distinct(column)
        groups, group, counts = np.unique(
            ts // DAY * len(names) + places, return_inverse=True, return_counts=True
        )
        # The least of each: price, minus price, time, minus time.
        least = np.full((4, len(groups)), np.inf)
        for row, values in zip(least, (prices, -prices, 1.0 * ts, -1.0 * ts), strict=True):
            np.minimum.at(row, group, values)
        for n in np.flatnonzero(counts >= _ENOUGH_ROWS).tolist():
            day, place = divmod(int(groups[n]), len(names))
            self._ranges[day, names[place]] = np.minimum(
                least[:, n], self._ranges.get((day, names[place]), np.inf)
            )

    def apart(self) -> bool:
        """Whether on most days the dearest value and the cheapest trade at once, but apart."""
        days: dict[int, list[Floats]] = {}
        for (day, _), own in self._ranges.items():
            days.setdefault(day, []).append(own)
        gaps = []
        for ranges in (own for own in days.values() if own[1:]):
            dear, cheap = max(ranges, key=lambda own: own[0]), max(ranges, key=lambda own: own[1])
            gaps.append(dear[0] > _APART * -cheap[1] and max(dear[2], cheap[2]) < -max(dear[3], cheap[3]))
        return 2 * sum(gaps) > len(gaps)
