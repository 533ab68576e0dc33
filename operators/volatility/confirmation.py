"""The test that the market's own spot variance changed at a volatility jump."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import get_args

import numpy as np

from ..core import checks
from ..core.arrays import Floats
from ..core.results import LEVELS, HypothesisTest
from .changes import Units
from .windows import JumpWindows, checked_windows, fewest_returns

_WORDS = ("Volatility jump", "the market's spot variance did not change", "it rose or fell")


@dataclass(frozen=True)
class VarianceCheck:
    """The market's variance per bar on either side of a jump. The statistic is the log ratio's z."""

    variance_before: float
    variance_after: float
    test: HypothesisTest

    @property
    def confirmed(self) -> bool | None:
        """Whether the variance changed, at the 5% level; None if it could not be told."""
        return None if self.test.reason else self.test.p_value < 0.05

    def size(self, units: Units = "log") -> float:
        """The variance after less that before, in `units`; NaN if it could not be told."""
        checks.choice("units", units, get_args(Units))
        convert = {"log": math.log, "sd": math.sqrt, "variance": float}[units]
        return math.nan if self.test.reason else convert(self.variance_after) - convert(self.variance_before)

    def __str__(self) -> str:
        return f"{self.test}\n  variance:     {self.variance_before:.4g} to {self.variance_after:.4g}"


def check_jumps(windows: JumpWindows) -> list[VarianceCheck]:
    """Compare the market's spot variance before and after each jump.

    Use the outcome as a label. A sample of confirmed jumps alone gives betas that are too low.

    >>> from jumpwatch.operators.volatility import jump_windows
    >>> returns = np.tile([1.0, -1.0], 40) * np.repeat([1, 2], 40)
    >>> (check,) = check_jumps(jump_windows(returns, returns, [40]))
    >>> check.variance_before, check.variance_after, check.confirmed
    (1.0, 4.0, True)
    """
    return [_check(sides) for sides in checked_windows(windows).market]


def _check(sides: Floats) -> VarianceCheck:
    counts = np.count_nonzero(~np.isnan(sides), axis=1)
    enough = counts >= fewest_returns(sides.shape[1])
    before, after = (np.nansum(sides**2, axis=1) / np.where(enough, counts, np.nan)).tolist()
    if not (before > 0 and after > 0):
        side = "after" if before > 0 else "before"
        fault = "price is flat" if (after if before > 0 else before) == 0 else "returns are too few"
        test = HypothesisTest(*_WORDS, math.nan, math.nan, reason=f"the market's {fault} {side} the jump")
        return VarianceCheck(before, after, test)
    z = math.log(after / before) / math.sqrt((2 / (counts - 1)).sum())
    critical = {level: NormalDist().inv_cdf(1 - level / 2) for level in LEVELS}
    return VarianceCheck(before, after, HypothesisTest(*_WORDS, z, math.erfc(abs(z) / 2**0.5), critical))
