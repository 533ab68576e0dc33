"""Bipower variation: a variance that jumps do not inflate (Barndorff-Nielsen and Shephard 2004)."""

import numpy as np

from .arrays import Floats

BIPOWER_SCALE = np.pi / 2
"""Turns the mean product of two absolute returns into a variance. For kernels that keep running sums."""


def present_mean(values: Floats, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN, without a warning, if there are none."""
    present = values == values
    count = np.add.reduce(present, axis, np.float64)
    return np.add.reduce(np.where(present, values, 0.0), axis) / np.where(count, count, np.nan)


def bipower_per_bar(returns: Floats, axis: int = 0, lag: int = 1) -> Floats:
    """The variance of one bar, from the pairs of returns `lag` apart that are present. NaN with none.

    >>> bipower_per_bar(np.array([[1.0], [-2.0], [np.nan], [5.0]])) / np.pi
    array([1.])
    """
    sizes = np.abs(returns)
    sizes = np.moveaxis(sizes, axis, 0) if axis else sizes
    return BIPOWER_SCALE * present_mean(sizes[lag:] * sizes[:-lag], axis=0)
