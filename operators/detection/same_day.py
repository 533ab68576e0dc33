"""The papers' threshold, which reads the whole day and so looks ahead."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats
from ..core.bipower import bipower_per_bar

_LEAST_RETURNS, _ROUNDS, _CAP, _LEAST_FACTOR = 60, 3, 16.0, 0.05


def same_day_threshold(returns: ArrayLike, multiplier: float, time_of_day: bool = False) -> Floats:
    """Each day's jump threshold from that day's bipower variation.

    Parameters
    ----------
    returns
        Shape (days, bars, ...), NaN where missing. The result has shape (days, ...).
    multiplier
        The threshold in standard deviations of a bar, up to a factor of bars ** 0.01.
    time_of_day
        Give each bar its own threshold, by the variance that its time of day has over all the days, as
        the papers' applications do. The result then has the shape of `returns`.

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
    if checks.flag("time_of_day", time_of_day):
        pattern = np.sqrt(_profile(days))
        return same_day_threshold(days / pattern, multiplier)[:, None] * pattern
    return multiplier * np.sqrt(bipower_per_bar(days, axis=1)) * days.shape[1] ** 0.01


def _profile(days: Floats) -> Floats:
    """Variance by bar of the day, with mean 1. Each day counts alike, and jumps are left out."""
    from scipy.ndimage import uniform_filter1d

    # With few days, neighbouring bars make up the numbers.
    width = 2 * (_LEAST_RETURNS // max(2 * len(days), 1)) + 1

    def sizes(profile: Floats) -> Floats:
        level = bipower_per_bar(days / np.sqrt(profile), axis=1)[:, None]
        return np.abs(days) / np.sqrt(np.where(level > 0, level, np.nan))

    def mean(values: Floats) -> Floats:
        total, count = (
            uniform_filter1d(part.sum(axis=0), width, axis=0) * width
            for part in (np.nan_to_num(values), np.isfinite(values).astype(np.float64))
        )
        # A value of 1 is added, so that a bar that never has a return still gets a factor.
        return (total + 1) / (count + 1)

    def normalised(profile: Floats) -> Floats:
        return np.maximum(profile / profile.mean(axis=0), _LEAST_FACTOR)

    # Roots of returns find the rough shape, and news at a fixed time hardly moves them.
    profile = normalised(mean(np.sqrt(sizes(np.ones(1)))) ** 4)
    for _ in range(_ROUNDS):
        squares = sizes(profile) ** 2
        profile = normalised(mean(np.where(squares > _CAP * profile, np.nan, squares)))
    return profile
