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
    """The distribution of the volatility-jump statistic at probes, which are times when nothing jumped.

    The fields are numbers, or arrays over symbols. The default is the paper's model.
    """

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
        """Whether it rests on probes, and is not the default."""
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
        """The p-value of a volatility-jump statistic, scaled by the probes' root mean square."""
        return self.p_value(z / np.sqrt(self.mean_square))

    def p_value(self, scaled: ArrayLike) -> Floats:
        """The two-sided p-value of a scaled statistic. It is Student's, since the scale is estimated."""
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees, -np.abs(scaled))

    def critical_value(self, level: float = 0.05) -> Floats:
        """The size beyond which a scaled statistic rejects, at the significance `level`."""
        from scipy.special import stdtrit

        return stdtrit(self.degrees, 1 - checks.fraction("level", level, 0.05) / 2)
