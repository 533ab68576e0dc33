"""The jackknife over jumps: an interval for the mean beta that holds when the beta varies between jumps."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, ratio

# Keeps 1 - leverage from rounding to zero where one jump carries all the weight.
_LEAST_REST = 1e-12


class Jackknife(NamedTuple):
    """How a weighted regression through the origin answers to each jump. NaN with under two jumps."""

    shifts: Floats
    """The beta less the beta without each jump, shape (jumps, assets)."""
    degrees: Floats
    """Student's degrees of freedom."""

    @property
    def variance(self) -> Floats:
        return np.where(np.isnan(self.degrees), np.nan, (self.shifts**2).sum(axis=0))

    def multiplier(self, level: float = 0.95) -> Floats:
        from scipy.special import stdtrit

        return stdtrit(self.degrees, (1 + level) / 2)

    def half_width(self, level: float = 0.95) -> Floats:
        return self.multiplier(level) * np.sqrt(self.variance)


def jackknife(weights: Floats, market: Floats, assets: Floats) -> Jackknife:
    """Leave out each jump in turn. Arrays broadcast to (jumps, assets); a NaN or no weight is no jump.

    The variance is the sum of the squared shifts (HC3). The degrees of freedom are the effective
    number of jumps, one over the summed squared leverages, and at most one fewer than the jumps.

    >>> ones = np.ones((3, 1))
    >>> jackknife(ones, ones, np.array([[1.0], [2.0], [6.0]])).shifts.ravel()
    array([-1. , -0.5,  1.5])
    """
    used = np.isfinite(weights + market + assets) & (weights > 0) & (market != 0)
    weights, market, assets = (np.where(used, values, 0.0) for values in (weights, market, assets))
    total = (weights * market**2).sum(axis=0)
    pull = weights * market / np.where(total > 0, total, np.inf)
    leverage, count = pull * market, used.sum(axis=0)
    residuals = assets - (pull * assets).sum(axis=0) * market
    shifts = np.where(count > 1, pull * residuals / np.maximum(1 - leverage, _LEAST_REST), 0.0)
    effective = ratio(np.ones(1), (leverage**2).sum(axis=0))
    return Jackknife(shifts, np.where(count > 1, np.minimum(effective, count - 1), np.nan))
