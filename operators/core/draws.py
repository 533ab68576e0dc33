"""Random numbers that are drawn once in a process and read by every simulation.

A monitor simulates its whole sample again at each new jump, and most of that time would go to drawing.
"""

import math
from functools import lru_cache

import numpy as np

_STORED = 1 << 20
_UNIFORM, _NORMAL = -1, 0
"""Laws, by number. A positive one is the chi-square with so many degrees of freedom."""

Shape = int | tuple[int, ...]


class StoredDraws:
    """A stand-in for a numpy `Generator` that reads from a fixed store of a million draws of each law.

    It starts at a place that its seed picks, and takes no number twice: past the whole store, it draws
    afresh. So its numbers are independent, and depend on nothing but the seed and the calls made. They
    have single precision, which is ample beside a simulation's own error.

    >>> bool((StoredDraws(1).random(9) == StoredDraws(1).random(9)).all())
    True
    """

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._start = int(self._rng.integers(_STORED))
        self._taken: dict[int, int] = {}

    def random(self, size: Shape) -> np.ndarray:
        return self._take(_UNIFORM, size)

    def standard_normal(self, size: Shape) -> np.ndarray:
        return self._take(_NORMAL, size)

    def chisquare(self, df: int, size: Shape) -> np.ndarray:
        return self._take(df, size)

    def _take(self, law: int, size: Shape) -> np.ndarray:
        count, taken = size if isinstance(size, int) else math.prod(size), self._taken.get(law, 0)
        stored, store = min(count, _STORED - taken), _store(law)
        self._taken[law] = taken + stored
        first = (self._start + taken) % _STORED
        parts = [store[first : first + stored], store[: max(first + stored - _STORED, 0)]]
        if stored < count:
            parts.append(_draw(self._rng, law, count - stored))
        return np.concatenate(parts).reshape(size)


Random = np.random.Generator | StoredDraws


@lru_cache(maxsize=4)
def _store(law: int) -> np.ndarray:
    return _draw(np.random.default_rng([_STORED, law - _UNIFORM]), law, _STORED)


def _draw(rng: np.random.Generator, law: int, count: int) -> np.ndarray:
    if law == _UNIFORM:
        return rng.random(count, dtype=np.float32)
    if law == _NORMAL:
        return rng.standard_normal(count, dtype=np.float32)
    return 2 * rng.standard_gamma(law / 2, count, dtype=np.float32)
