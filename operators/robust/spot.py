"""Spot variances of the residual around a jump.

The residual depends on the beta, which every later jump changes. So what is kept is the second
moments of the pair, in shape (kinds, 3, assets): market squared, cross product and asset squared.
The kinds are the diffusive part and, with noise, the noise. All are per sampling interval.
"""

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.bipower import bipower_per_bar
from .preaveraging import moving_sums, preaverage, window_weights

TRUNCATION = 4.0
"""A residual beyond this many bipower standard deviations is the asset's own jump, and is left out."""

_LEAST_SHARE = 0.25


def bar_moments(market: Floats, assets: Floats, beta: Floats) -> Floats:
    """Moments of the returns on one side of a jump, without noise. `beta` serves to truncate.

    Li, Todorov and Tauchen (2017), equation (13).
    """
    kept, count = _truncate(market, assets, beta, 1)
    return _sums(market, assets, kept)[None] / count


def noisy_moments(market: Floats, assets: Floats, beta: Floats, window: int) -> Floats:
    """Diffusive and noise moments of the returns on one side of a jump. `beta` serves to truncate.

    Section 3.4 of the paper, with the pre-averaged residual squared, and the noise variance divided
    by the squared differences of the weights. That variance is high by half the diffusive one.
    """
    weights = window_weights(window)
    changes = np.diff(weights, prepend=0.0) ** 2
    smooth_market, smooth_assets = preaverage(market[:, None], window)[:, 0], preaverage(assets, window)
    kept, count = _truncate(smooth_market, smooth_assets, beta, window)
    # What each return's square weighs in the noise correction, summed over the windows kept.
    exposure = moving_sums(np.pad(kept, ((window - 1, window - 1), (0, 0))), changes[::-1].copy())
    correction = _sums(market, assets, exposure[: len(market)]) / 2
    diffusive = (_sums(smooth_market, smooth_assets, kept) - correction) / (weights @ weights)
    return np.stack([diffusive, correction / changes.sum()]) / count


def residual_variances(moments: Floats, beta: Floats) -> Floats:
    """The variance of asset less `beta` times market, floored at zero. The axis of 3 drops out.

    >>> residual_variances(np.array([[1.0], [2.0], [5.0]]), np.array([2.0]))
    array([1.])
    """
    market, cross, asset = np.moveaxis(moments, -2, 0)
    return np.maximum(asset - 2 * beta * cross + beta**2 * market, 0)


def fill_variances(variances: Floats, present: Bools) -> Floats:
    """Complete variances of shape (jumps, sides, kinds, assets), and merge the two middle axes.

    A missing side takes the other side's value, and failing that the asset's mean over its jumps.
    The result is NaN where `present` (jumps, assets) is false, or the asset has no value at all.
    """
    variances = np.where(np.isnan(variances), variances[:, ::-1], variances)
    known = ~np.isnan(variances)
    count = known.sum(axis=0)
    mean = np.where(known, variances, 0).sum(axis=0) / np.where(count, count, np.nan)
    filled = np.where(present[:, None, None], np.where(known, variances, mean), np.nan)
    jumps, sides, kinds, assets = filled.shape
    return filled.reshape(jumps, sides * kinds, assets)


def _truncate(market: Floats, assets: Floats, beta: Floats, lag: int) -> tuple[Floats, Floats]:
    """Ones for the rows kept, and their count, which is NaN where too few are."""
    residuals = assets - market[:, None] * np.nan_to_num(beta)
    limit = TRUNCATION * np.sqrt(bipower_per_bar(residuals, lag=lag))
    # A price that seldom moves has no bipower, and its few moves are all the variance it has.
    kept = (np.abs(residuals) <= np.where(limit > 0, limit, np.inf)).astype(np.float64)
    count = kept.sum(axis=0)
    return kept, np.where(count >= max(_LEAST_SHARE * len(market), 2), count, np.nan)


def _sums(market: Floats, assets: Floats, weights: Floats) -> Floats:
    market, assets = np.where(np.isnan(market), 0, market), np.where(np.isnan(assets), 0, assets)
    weighted = weights * assets
    # Not matrix products, whose rounding depends on a column's place.
    return np.stack(
        [
            np.einsum("t,ta->a", market * market, weights),
            np.einsum("t,ta->a", market, weighted),
            np.einsum("ta,ta->a", assets, weighted),
        ]
    )
