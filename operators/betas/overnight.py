"""The overnight beta: an asset's gap per unit of the market's."""

import numpy as np

from ..core.arrays import Floats, Ints, ratio
from ..core.jackknife import jackknife
from .screening import median

LEAST_NIGHTS = 5
_MEDIAN_SCORE = 0.6745
_OWN_SD = 5.0


def overnight_betas(market: Floats, assets: Floats) -> tuple[Floats, Floats, Ints]:
    """Least squares through the origin: the betas, their 95% half-widths, and the nights behind each.

    `market` is (nights,) and `assets` (nights, assets), NaN where missing. A night is left out for an
    asset that gapped on its own news: by over 5 robust standard deviations of its residuals, and by
    more than the market's gap times its beta.

    >>> market = np.linspace(-0.01, 0.01, 20)
    >>> assets = 2 * market + np.resize([1e-4, -1e-4], 20)
    >>> assets[0] = 0.2
    >>> overnight_betas(market, assets[:, None])[0].round(1)
    array([2.])
    """
    moves = market[:, None]
    # The larger half of the market's gaps gives a first beta that no single night can move far.
    large = (np.abs(moves) >= median(np.abs(moves))) & (moves != 0)
    first = median(assets / np.where(large, moves, np.nan))
    excess = np.abs(assets - first * moves)
    bound = np.maximum(_OWN_SD * median(excess) / _MEDIAN_SCORE, np.abs(moves) * np.fmax(np.abs(first), 1.0))
    used = excess <= bound
    nights = used.sum(axis=0)
    weights = (used & (nights >= LEAST_NIGHTS)).astype(np.float64)
    value = ratio(np.nansum(weights * moves * assets, axis=0), np.nansum(weights * moves**2, axis=0))
    return value, jackknife(weights, moves, assets).half_width(), nights
