"""Array types, and small functions on the arrays that operators keep."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def widened(array: NDArray[Any], width: int, fill: float = np.nan, axis: int = -1) -> NDArray[Any]:
    """Return `array` with at least `width` entries along `axis`, the new ones set to `fill`.

    >>> widened(np.ones(2), 3)
    array([ 1.,  1., nan])
    """
    missing = width - array.shape[axis]
    if missing <= 0:
        return array
    shape = list(array.shape)
    shape[axis] = missing
    return np.concatenate([array, np.full(shape, fill, dtype=array.dtype)], axis=axis)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def rows_before(flags: Bools) -> int:
    """The number of rows before the first that holds a true value.

    >>> rows_before(np.array([[False, False], [False, True], [True, True]]))
    1
    """
    if not flags.size or not flags.item(first := int(flags.argmax())):
        return len(flags)
    return first // (flags.size // len(flags))


def contiguous(*arrays: NDArray[Any]) -> tuple[Any, ...]:
    """The arrays in C order. Numba compiles a kernel again for each other layout, which takes seconds."""
    return tuple(map(np.ascontiguousarray, arrays))
