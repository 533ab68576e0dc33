"""The range of a move at the market's next jump, calibrated on past errors (split conformal prediction)."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats

STRAY = 0.05
"""The variance of one jump's beta about the hedge beta, as a share of the asset's specific risk."""
OUT_OF_LINE = 1.6
"""The multiple of a range's half-width beyond which a move is out of line."""
USUAL_MULTIPLIER = 4.0
"""Stands in for the calibrated multiplier over the first jumps. Real tapes give 2.4 to 7.2."""
LEAST_JUMPS, MOST_JUMPS = 3, 50
_MISS = 0.05
# Assets err together at a jump, so a few jumps understate the tail however many assets they have.
_UNSEEN_JUMPS = 4


def error_scale(noise: Floats, stray: Floats, market: float) -> Floats:
    """The size of a hedge's error at a market move: a bar's noise, and a beta that strays."""
    return np.hypot(noise, stray * market)


class PastErrors(NamedTuple):
    """The hedge's errors at past jumps, oldest first. Each array is (jumps, assets), NaN where missing."""

    errors: Floats
    scales: Floats
    """Their `error_scale`, as it was known before each jump."""
    wild: Bools
    """The assets' own jumps. They count as misses, but their size sets no range."""

    def latest(self) -> "PastErrors":
        """The last 50 jumps that have an error."""
        rows = np.flatnonzero(np.isfinite(self.errors + self.scales).any(axis=1))[-MOST_JUMPS:]
        return PastErrors(self.errors[rows], self.scales[rows], self.wild[rows])

    def multiplier(self) -> float:
        """The multiple of `error_scale` that holds 95% of moves, pooled over assets; NaN at first.

        >>> errors = np.random.default_rng(0).normal(size=(50, 400))
        >>> round(PastErrors(errors, np.full(errors.shape, 0.5), errors > 9).multiplier(), 1)
        4.0
        """
        scores = np.abs(self.errors / self.scales)
        known = np.isfinite(scores)
        return _upper_point(scores[known & ~self.wild], int(known.sum()), int(known.any(axis=1).sum()))

    def of_portfolio(self, notionals: Floats) -> "PastErrors":
        """The errors that a portfolio would have had. Its scale is that of independent errors."""
        known = np.isfinite(self.errors + self.scales) & ~self.wild & (notionals != 0)
        errors, scales = (np.where(known, values * notionals, 0.0) for values in (self.errors, self.scales))
        scale = np.where(known.any(axis=1), np.sqrt((scales**2).sum(axis=1)), np.nan)[:, None]
        return PastErrors(errors.sum(axis=1, keepdims=True), scale, np.zeros(scale.shape, np.bool_))


def _upper_point(scores: Floats, count: int, jumps: int) -> float:
    """The conformal 95% point of `count` scores, of which those not in `scores` are the largest."""
    from scipy.special import stdtrit

    if jumps < LEAST_JUMPS or len(scores) < LEAST_JUMPS:
        return math.nan
    ordered = np.sort(scores)
    rank = math.ceil((1 - _MISS * jumps / (jumps + _UNSEEN_JUMPS)) * (count + 1))
    if rank <= count:
        return float(ordered[min(rank, len(ordered)) - 1])
    # Too few scores to hold that point, so Student's prediction bound reaches past the largest.
    return float(max(ordered[-1], stdtrit(len(ordered), 1 - _MISS / 2) * np.sqrt(np.mean(ordered**2))))
