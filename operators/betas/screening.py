"""Moves at a market jump that say nothing of a beta: a reopening, and an asset's own jump."""

import numpy as np

from ..core.arrays import Bools, Floats, ratio
from .spot import residual_variance

_LEAST_STILL_BARS = 3
_STILL_CHANCE = 0.01
_OWN_SD, _OWN_MULTIPLE = 6.0, 1.5
_CROWD_SHARE, _CROWD_MULTIPLE = 0.1, 3 * _OWN_MULTIPLE
_ALIKE = 2.0
_ENOUGH_JUMPS = 3
_MEDIAN_SCORE = 0.6745


def stood_still(returns: Floats) -> Bools:
    """Whether each symbol's latest `returns` (bars, symbols) are zero for longer than chance explains.

    That is three bars or more, in a run that its earlier share of zeros gives once in a hundred.

    >>> moving, halted = np.resize([0.01, -0.01], 20), np.r_[np.full(16, 0.01), np.zeros(4)]
    >>> stood_still(np.column_stack([moving, halted, halted * (moving > 0)]))
    array([False,  True, False])
    """
    zero = returns == 0
    run = zero[::-1].cumprod(axis=0).sum(axis=0)
    share = (zero.sum(axis=0) - run + 1) / (np.isfinite(returns).sum(axis=0) - run + 2)
    return (run >= _LEAST_STILL_BARS) & (share**run < _STILL_CHANCE)


def own_jumps(market: Floats, assets: Floats, moments: Floats) -> Bools:
    """Where an asset's move at a market jump is mostly a jump of its own, in shape (jumps, assets).

    Its excess over its median beta must pass two bounds. One is 6 standard deviations, of its residual
    before the jump or of its excesses at all jumps, whichever is larger. The other is 1.5 times the
    move that it would make if it followed the market with a correlation of 1. So a beta that merely
    strays, or a failure to follow, is never an own jump. Nor are moves that a tenth of the assets, and
    two at least, make at one jump, since that is the news itself; unless they pass the second bound
    three times over. Nor are like moves at two jumps in a row, which show that the beta has changed.

    Parameters
    ----------
    moments
        Second moments before each jump, (jumps, 3 or more, assets), as in `spot_covariance`. With
        under three jumps they also give the beta.
    """
    moves = np.where(market == 0, np.nan, market)[:, None]
    enough = np.isfinite(assets / moves).sum(axis=0) >= _ENOUGH_JUMPS
    ordinary = ratio(np.nansum(moments[:, 1], axis=0), np.nansum(moments[:, 0], axis=0))
    beta = np.where(enough, median(assets / moves), np.nan_to_num(ordinary, nan=1.0))
    excess = np.abs(assets - beta * moves)
    scores = excess / np.sqrt(residual_variance(moments, beta))
    scatter = np.where(enough, np.fmax(median(scores) / _MEDIAN_SCORE, 1.0), 1.0)
    volatility = np.sqrt(np.maximum(ratio(moments[:, 2], moments[:, 0]), 0.0))
    followed = np.abs(moves) * np.fmax(np.fmax(volatility, np.abs(beta)), 1.0)
    far = (excess > _OWN_MULTIPLE * followed) & ~(scores <= _OWN_SD * scatter)
    shared = far.sum(axis=1) >= np.maximum(_CROWD_SHARE * np.isfinite(excess).sum(axis=1), 2)
    strays = np.where(far, assets / moves - beta, np.nan)
    alike = np.abs(np.log(ratio(strays[1:] ** 2, strays[1:] * strays[:-1]))) < np.log(_ALIKE)
    far[1:] &= ~alike
    far[:-1] &= ~alike
    return far & (~shared[:, None] | (excess > _CROWD_MULTIPLE * followed))


def bounded(market: Floats, assets: Floats, beta: Floats, specific_risk: Floats) -> Floats:
    """`assets` with each excess over `beta` cut to the second bound of `own_jumps`."""
    moves = market[:, None]
    bound = _OWN_MULTIPLE * np.abs(moves) * np.maximum(np.sqrt(beta**2 + specific_risk), 1.0)
    return beta * moves + np.clip(assets - beta * moves, -bound, bound)


def median(values: Floats) -> Floats:
    """Down the first axis, skipping NaN. Several times faster than numpy's on small arrays, and silent."""
    ordered = np.sort(np.vstack([values, np.full(values.shape[1], np.nan)]), axis=0)
    count, columns = (~np.isnan(values)).sum(axis=0), np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
