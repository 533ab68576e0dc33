"""Ring buffers on plain arrays: item number `n` lies in row `n % len(buffer)`.

The owner keeps the arrays and the count of items, since their names are part of its saved state.

>>> buffer = np.zeros(3)
>>> for position in range(5):
...     put(buffer, position, 10 * position)
>>> take(buffer, np.arange(2, 5))
array([20., 30., 40.])
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Ints


def put(buffer: NDArray[Any], position: int, item: Any) -> None:
    """Write item number `position` over the oldest."""
    buffer[position % len(buffer)] = item


def take(buffer: NDArray[Any], positions: int | Ints) -> Any:
    """A view of one item, or a copy of several. They must be among the latest `len(buffer)`."""
    return buffer[positions % len(buffer)]


def resized(buffer: NDArray[Any], count: int, depth: int, fill: float) -> NDArray[Any]:
    """A buffer of `depth` rows with the latest of the `count` items so far, and `fill` in other rows."""
    kept = np.arange(count - min(count, depth, len(buffer)), count)
    result = np.full((depth, *buffer.shape[1:]), fill, dtype=buffer.dtype)
    result[kept % depth] = take(buffer, kept)
    return result
