"""The papers' threshold, which reads the whole day and so looks ahead."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats
from ..core.bipower import bipower_per_bar


def same_day_threshold(returns: ArrayLike, multiplier: float) -> Floats:
    """Each day's jump threshold from that day's bipower variation.

    Parameters
    ----------
    returns
        Shape (days, bars, ...), NaN where missing. The result has shape (days, ...).
    multiplier
        The threshold in standard deviations of a bar, up to a factor of bars ** 0.01.

    >>> same_day_threshold([[0.01, -0.01, 0.01, -0.01]], 4).round(4)
    array([0.0508])

    Li, Todorov and Tauchen, Jump Regressions, equation (5.3).
    """
    days, multiplier = (
        checks.floats("returns", returns),
        checks.number("multiplier", multiplier, infinite=True),
    )
    if days.ndim < 2:
        raise ValueError(
            f"returns must have shape (days, bars, ...), not {days.shape}; use .reshape(-1, bars_per_day)"
        )
    return multiplier * np.sqrt(bipower_per_bar(days, axis=1)) * days.shape[1] ** 0.01
