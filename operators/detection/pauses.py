"""How long a series may pause before that is unusual, judged by its latest pauses."""

import math
from typing import NamedTuple

from numba import njit

from ..core.arrays import Ints

_MEMORY = 60
_FREQUENT = 0.1
_RARE = 1e-7


class Pauses(NamedTuple):
    """Exponentially weighted sums over about the last 60 arrivals, such as trades or changes of price.

    A pause is the run of bars before an arrival that had none. Its length is taken to be geometric.

    >>> pauses = Pauses()
    >>> for bars in (0, 2, 1, 0, 2):
    ...     pauses = pauses.after(bars, least=3)
    >>> pauses.limit
    24
    """

    arrivals: float = 0.0
    pauses: float = 0.0
    bars: float = 0.0

    @property
    def limit(self) -> int:
        """The bars that one pause in ten million would last.

        It is 0 unless a tenth of the arrivals follow a pause, so the outages of a busy series excuse nothing.
        """
        return _limit(*self)

    def after(self, bars: int, least: int) -> "Pauses":
        """The sums with another arrival. Its pause is cut to the greater of `limit` and `least`."""
        return Pauses(*_add(*self, bars, least))

    def after_many(self, bars: Ints, least: int) -> "Pauses":
        """`after` for each of several arrivals."""
        return Pauses(*_add_many(*self, bars, least))


@njit(cache=True)
def _limit(arrivals: float, pauses: float, bars: float) -> int:
    if pauses <= _FREQUENT * arrivals:
        return 0
    return math.ceil(-math.log(_RARE) / math.log1p(arrivals / bars))


@njit(cache=True)
def _add(arrivals: float, pauses: float, bars: float, pause: int, least: int) -> tuple[float, float, float]:
    keep, pause = 1 - 1 / _MEMORY, min(pause, max(_limit(arrivals, pauses, bars), least)) if pause else 0
    return keep * arrivals + 1, keep * pauses + (pause > 0), keep * bars + pause


@njit(cache=True)
def _add_many(
    arrivals: float, pauses: float, bars: float, new: Ints, least: int
) -> tuple[float, float, float]:
    for pause in new:
        arrivals, pauses, bars = _add(arrivals, pauses, bars, pause, least)
    return arrivals, pauses, bars
