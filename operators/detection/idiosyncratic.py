"""A name's own jump: its return beyond what the market explains."""

import numpy as np

from ..core.arrays import Floats

# At a market jump a beta strays by about this much, so a large market move widens every name's band.
_STRAY, _STRAY_UNKNOWN = 0.2, 1.0
_LEAST_CROWD = 8
# The median absolute score of ordinary bars is at most 0.67, and seldom over this.
_USUAL_MEDIAN = 1.0


def own_jump_scores(sizes: Floats, market: Floats, betas: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Each name's return less beta times the market's, and that over its standard deviation.

    When the median name is far out too, the scores are shrunk to match: such a bar is the market's news.
    An unknown beta counts as 1. Where `market` is NaN, the names' median return stands in for it.

    >>> sizes, ones = np.array([-0.02, -0.08]), np.ones(2)
    >>> excess, z = own_jump_scores(sizes, -0.02 * ones, ones, 0.002 * ones)
    >>> excess.round(2), z.round(1)
    (array([ 0.  , -0.06]), array([  0. , -13.4]))
    """
    if (unknown := np.isnan(market)).any():
        present = sizes[~np.isnan(sizes)]
        market = np.where(unknown, np.median(present) if len(present) > 2 else 0.0, market)
    excess, z = plain_scores(sizes, market, betas, sd)
    scored = np.abs(z[~np.isnan(z)])
    crowd = float(np.median(scored)) / _USUAL_MEDIAN if len(scored) >= _LEAST_CROWD else 1.0
    return excess, z / max(crowd, 1.0)


def plain_scores(sizes: Floats, market: Floats, betas: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """`own_jump_scores` of each name by itself, for a known `market`. They are never smaller."""
    unknown = np.isnan(betas)
    excess = sizes - np.where(unknown, 1.0, betas) * market
    stray = np.where(unknown, _STRAY_UNKNOWN, _STRAY * np.fmax(np.abs(betas), 1.0)) * market
    return excess, excess / np.hypot(sd, stray)
