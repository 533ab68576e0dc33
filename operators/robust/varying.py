"""An interval for a robust beta that holds when the beta varies between jumps."""

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.jackknife import jackknife
from .regression import Loss

_NORMAL_BOUND = 1.96


def varying_bounds(sizes: Floats, moves: Floats, loss: Loss, beta: Floats) -> tuple[Floats, Floats]:
    """95% bounds of `beta`, from the market's `sizes` and the assets' `moves`. NaN with under two jumps.

    Least squares takes the jackknife. A quantile beta takes the betas that a weighted sign test accepts,
    which run from one jump's ratio to another's. Where the jumps are too few for the test to reject on
    one side, that end is the last ratio or the jackknife's, whichever is farther.

    >>> varying_bounds(np.ones(101), np.arange(101.0)[:, None], 0.5, np.array([50.0]))
    (array([40.]), array([60.]))
    """
    market = np.where(sizes == 0, np.nan, sizes)[:, None]
    half = jackknife(np.ones(1) if loss is None else 1 / np.abs(market), market, moves).half_width()
    if loss is None or not len(sizes):
        return beta - half, beta + half
    ratios = moves / market
    weights = np.where(np.isnan(ratios), 0.0, np.abs(market))
    shares = np.nan_to_num(ratio(weights, weights.sum(axis=0)))
    # A fall counts at the opposite quantile, as in `slopes`.
    centre = (shares * np.where(market > 0, loss, 1 - loss)).sum(axis=0)
    reach = _NORMAL_BOUND * np.sqrt(loss * (1 - loss) * (shares**2).sum(axis=0))
    order = np.argsort(ratios, axis=0)
    ordered, running = (
        np.take_along_axis(ratios, order, 0),
        np.take_along_axis(shares, order, 0).cumsum(axis=0),
    )

    def at(level: Floats) -> Floats:
        return ordered[(running >= level.clip(1e-9, 1 - 1e-9)).argmax(axis=0), np.arange(len(beta))]

    low = np.minimum(at(centre - reach), beta - np.where(centre - reach > 0, 0 * half, half))
    high = np.maximum(at(centre + reach), beta + np.where(centre + reach < 1, 0 * half, half))
    return low, high
