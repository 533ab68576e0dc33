"""The early warning: the price leaving its band on more than one print."""

import numpy as np
from numba import njit

from ..core.arrays import Floats
from ..core.state import Stateful
from .median import small_median


class BandCrossing(Stateful):
    """The first tick at which the median of the latest prices lies outside a band.

    Parameters
    ----------
    ticks
        Prices in the median. More than half of them must lie on one side of the band.

    >>> crossing = BandCrossing(5)
    >>> crossing.arm(99.0, 101.0)
    >>> crossing.update(np.array([100.0, 90.0, 100.0, 102.0, 103.0, 104.0]))
    (5, 102.0)
    """

    saved = ("armed", "_band", "_latest", "_count")

    def __init__(self, ticks: int) -> None:
        self.armed = False
        self._band = [0.0, 0.0]
        self._latest = np.zeros(ticks)
        self._count = 0

    def arm(self, low: float, high: float) -> None:
        """Start afresh with a new band. With NaN bounds nothing crosses."""
        self.armed = bool(low <= high)
        self._band = [low, high]
        self._latest[:] = (low + high) / 2
        self._count = 0

    def update(self, prices: Floats) -> tuple[int, float] | None:
        """The position in `prices` of the crossing, and the median there; once for each arming."""
        if not self.armed:
            return None
        position = _scan(prices, self._latest, self._count, self._band[0], self._band[1])
        self._count += len(prices)
        if position < 0:
            return None
        self.armed = False
        return position, small_median(self._latest, len(self._latest))


@njit(cache=True)
def _scan(prices: Floats, latest: Floats, count: int, low: float, high: float) -> int:
    size = len(latest)
    for i in range(len(prices)):
        latest[(count + i) % size] = prices[i]
        if not low <= prices[i] <= high:
            below = above = 0
            for price in latest:
                below += price < low
                above += price > high
            if 2 * max(below, above) > size:
                return i
    return -1
