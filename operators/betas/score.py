"""One-event scores: a jump's moves against the betas of earlier jumps."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .fit import Betas, Fit
from .sample import JumpSample
from .spot import residual_variance

TOLERANCE = 0.1
"""A standard deviation by which any beta may stray at one jump without being out of line."""
MIN_EARLIER_JUMPS = 2
_MIN_CROWD = 10
_MOST_WIDENING = 3.0
_MEDIAN_SCORE = NormalDist().inv_cdf(0.75)
# An asset's record of scores starts as if it had this many of the expected size.
_PRIOR_JUMPS = 2
# One wild move must not make an asset's alarm deaf for the rest of the horizon.
_LARGEST_SQUARE = 16.0


class Scores(NamedTuple):
    """Each asset's move beyond its beta, in standard deviations, and Student's degrees of freedom."""

    z: Floats
    degrees: Floats

    @property
    def p_value(self) -> Floats:
        """Two-sided."""
        from scipy.special import stdtr

        return 2 * stdtr(self.degrees, -np.abs(self.z))


def one_event_scores(sample: JumpSample, earlier: Betas, tolerance: float = 0.0) -> Scores:
    """Score the last jump of `sample` against betas estimated without it.

    Where one window is missing the other stands for both. So at the jump itself the score is
    provisional: it is too large if volatility has risen.
    """
    market, before, after = sample.market[-1], sample.before[-1], sample.after[-1]
    early, late = (share[-1] for share in sample.shares())
    has_before, has_after = np.isfinite(before[0]), np.isfinite(after[0])
    noise = early * residual_variance(np.where(has_before, before, after), earlier.value)
    noise += late * residual_variance(np.where(has_after, after, before), earlier.value)
    degrees = np.where(has_before & ((early > 0) | ~has_after), before[3], 0) + np.where(
        has_after, after[3], 0
    )
    variance = noise + market**2 * (earlier.error**2 + tolerance**2)
    return Scores((sample.assets[-1] - earlier.value * market) / np.sqrt(variance), degrees)


def break_scores(sample: JumpSample, earlier: Fit) -> Scores:
    """The one-event score, made fit to alert on.

    On real jumps, scores scatter about twice as widely as diffusion explains, because news moves
    sectors too. So each is divided by the scatter of the asset's own earlier jumps, and then by that
    of the other assets at this jump. Neither step can raise a score.
    """
    betas = earlier.betas
    z, degrees = one_event_scores(sample, betas, TOLERANCE)
    noise = 1 / np.where(earlier.used, earlier.weights, 1.0) + (TOLERANCE * earlier.market) ** 2
    squares = np.minimum((earlier.assets - betas.value * earlier.market) ** 2 / noise, _LARGEST_SQUARE)
    scatter = (_PRIOR_JUMPS + squares.sum(axis=0)) / (_PRIOR_JUMPS + betas.observations - 1)
    scored = sample.complete()[-1] & (betas.observations >= MIN_EARLIER_JUMPS)
    z = np.where(scored, z / np.sqrt(np.maximum(scatter, 1.0)), np.nan)
    if np.count_nonzero(scored) >= _MIN_CROWD:
        z /= np.clip(np.median(np.abs(z[scored])) / _MEDIAN_SCORE, 1.0, _MOST_WIDENING)
    return Scores(z, degrees)
