"""Calibration of the volatility-jump test, from how far spot variance moves when nothing jumps.

The volatility-jump test allows for sampling error alone, but real variance also drifts between the
two windows. So its statistic is also taken at every bin's edge that is clear of a jump, and later
tests are judged against those probes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats

# Each session counts this much of the one after it, for a memory of about 20 sessions.
MEMORY = 0.95
FEWEST_DEGREES = 2.0


class Calibration(NamedTuple):
    """The probes' statistics, as numbers or as arrays over symbols. The default is the paper's model."""

    mean: ArrayLike = 0.0
    mean_square: ArrayLike = 1.0
    degrees: ArrayLike = np.inf
    """How many probes there are, counting only those whose windows would not overlap."""

    @classmethod
    def from_probes(cls, sums: Floats) -> "Calibration":
        """From weighted sums of 1, z and z squared along the last axis. Too few give the default."""
        enough = sums[..., 0] >= FEWEST_DEGREES
        degrees = np.where(enough, sums[..., 0], np.inf)
        return cls(sums[..., 1] / degrees, np.maximum(sums[..., 2] / degrees, 1.0), degrees)

    @property
    def calibrated(self) -> Bools:
        return np.isfinite(self.degrees)

    def variance_of_sum(self, weights: Floats, squared_weights: Floats) -> Floats:
        """The mean square of a weighted sum of statistics, given the sums of the weights and their squares.

        The mean is an error that all share, such as variance falling through the morning, so it does
        not average out.
        """
        shared = np.square(self.mean)
        return np.maximum(
            (self.mean_square - shared) * squared_weights + shared * weights**2, squared_weights
        )

    def volatility_p_value(self, z: ArrayLike) -> Floats:
        return self.p_value(z / np.sqrt(self.mean_square))

    def p_value(self, scaled: ArrayLike) -> Floats:
        """Two-sided, from Student's t: the scale is itself estimated, at first from few probes."""
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees, -np.abs(scaled))

    def critical_value(self, level: float = 0.05) -> Floats:
        from scipy.special import stdtrit

        return stdtrit(self.degrees, 1 - checks.fraction("level", level, 0.05) / 2)
