"""Spot covariance of the market with each asset, over a window beside a jump."""

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.bipower import bipower_per_bar

TRUNCATION = 3.0
"""A bar of a window is dropped if either return is beyond this many standard deviations."""
MIN_BARS = 5
MOMENTS = 4
"""A spot covariance holds the market's variance, the covariance, the asset's variance and the bars kept."""
# The variance of a standard normal cut at TRUNCATION.
_KEPT_VARIANCE = 0.9733
# Keeps the weight of an exact fit finite: a return of 1e-12 is far below any tick size.
_LEAST_VARIANCE = 1e-24


def spot_covariance(market: Floats, assets: Floats, calm: Bools, corrected: bool = True) -> Floats:
    """Per-bar second moments of shape (..., 4, assets); NaN where under five bars are kept.

    Parameters
    ----------
    market, assets
        Returns that broadcast to (..., bars, assets). NaN is missing.
    calm
        Where both returns are inside their truncation bounds.
    corrected
        Make up for the dropped bars and the cut tails. The paper divides by the window's length.

    >>> market = np.full((6, 1), 0.5)
    >>> spot_covariance(market, 2 * market, np.ones((6, 1), bool), corrected=False)[:, 0]
    array([0.25, 0.5 , 1.  , 6.  ])

    Li, Todorov and Tauchen (2017), equations (3.8) and (3.9), times the length of a bar.
    """
    present = np.isfinite(market) & np.isfinite(assets)
    kept = present & calm
    market, assets = np.where(kept, market, 0.0), np.where(kept, assets, 0.0)
    bars = kept.sum(axis=-2)
    divisor = np.where(bars >= MIN_BARS, bars * _KEPT_VARIANCE if corrected else present.sum(axis=-2), np.nan)
    products = (market * market, market * assets, assets * assets)
    return np.stack([*(product.sum(axis=-2) / divisor for product in products), bars], axis=-2)


def local_spot_covariance(returns: Floats, sd: Floats, rescale: Floats, corrected: bool = True) -> Floats:
    """`spot_covariance` for a monitor, which cannot know the whole day's bipower variation.

    Arrays have shape (bars, 1 + assets), the market first. `rescale` carries a return to the jump's
    time of day; a pair takes the asset's factor, so that its beta is untouched. The bounds come from
    `sd`, or from the window's own bipower if that is larger, as it is when a jump sets off turmoil.
    """
    sizes = np.abs(returns * rescale)
    bound = TRUNCATION * np.fmax(sd * rescale, np.sqrt(bipower_per_bar(sizes)))
    inside = ~(sizes > bound)
    factor = rescale[:, 1:]
    calm = inside[:, :1] & inside[:, 1:]
    return spot_covariance(returns[:, :1] * factor, returns[:, 1:] * factor, calm, corrected)


def residual_variance(spot: Floats, beta: Floats) -> Floats:
    """Per-bar variance of the asset less `beta` times the market; v in equation (4.29)."""
    market, cross, asset = spot[..., 0, :], spot[..., 1, :], spot[..., 2, :]
    # The difference cancels for an asset that tracks the market exactly, leaving only rounding.
    return np.maximum(asset - 2 * beta * cross + beta**2 * market, 1e-14 * asset + _LEAST_VARIANCE)
