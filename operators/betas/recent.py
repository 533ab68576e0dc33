"""Betas that follow the latest bars: on all ordinary bars, and on near-jumps."""

from copy import copy

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints, contiguous, ratio, widened
from ..core.state import Stateful
from .continuous import CUT

NEAR_JUMP = 3.0
"""The market's standard deviations from which a bar is a near-jump."""
NEAR_JUMP_SESSIONS = 40
# The near-jump beta starts as if the market had moved 5 standard deviations with the continuous beta.
_PRIOR_WEIGHT = 25.0
_LEAST_HALF_LIFE, _LEAST_BARS = 60, 15.0
_MOST_SD, _MOST_MULTIPLE = 10.0, 3.0
# An asset that tracks the market exactly, or has not moved, is still not known to a hair.
_LEAST_RISK = 4e-4
_BARS, _SQUARE, _CROSS, _OWN, _NEAR_SQUARE, _NEAR_CROSS = range(6)


class RecentBetas(Stateful):
    """Two regressions through the origin with fading weights. One wild return is bounded in both.

    The recent beta takes ordinary bars, with a half-life of a session, or 60 bars if that is more. The
    near-jump beta takes bars in which the market passed 3 standard deviations, weighted by one over
    its local variance, with a half-life of 40 sessions.

    Parameters
    ----------
    bars
        Bars in a session.

    >>> betas = RecentBetas(bars=78)
    >>> for move in np.linspace(-1, 1, 30):
    ...     betas.update(move, 1.0, np.array([2 * move]), np.array([2.0]), np.array([1.0]), jump=False)
    >>> betas.read()
    array([2.])
    """

    saved = ("_sums",)

    def __init__(self, bars: int) -> None:
        self._fade = 0.5 ** (1 / max(bars, _LEAST_HALF_LIFE))
        self._near_fade = 0.5 ** (1 / (NEAR_JUMP_SESSIONS * bars))
        self._sums = np.zeros((6, 0))

    def update(
        self, market: float, market_sd: float, assets: Floats, sd: Floats, usual: Floats, jump: bool
    ) -> None:
        """Take a bar's returns and their local standard deviations. A NaN in either leaves a pair out.

        Excess moves are measured from the `usual` betas. A `jump` is not added, because it may yet be
        retracted or excluded: give those that stand to `jump_sums`.
        """
        if len(assets) > self._sums.shape[1]:
            self._sums = widened(self._sums, len(assets), 0.0)
        market = np.nan if jump else market
        _add_bar(self._sums, self._fade, self._near_fade, market, market_sd, assets, sd, usual)

    def update_many(
        self, market: Floats, market_sd: Floats, assets: Floats, sd: Floats, usual: Floats, rows: Ints
    ) -> "RecentBetas":
        """`update` for bars without a jump, which run along the first axis.

        Returns the betas as they stood after each of `rows`, for reading only. Its results have a row each.
        """
        self._sums, then = widened(self._sums, assets.shape[1], 0.0), copy(self)
        bars = contiguous(market, market_sd, assets, sd, usual, rows)
        then._sums = _add_bars(self._sums, self._fade, self._near_fade, *bars)
        return then

    def read(self) -> Floats:
        """The recent beta."""
        sums = self._sums
        return ratio(sums[_CROSS], np.where(sums[_BARS] >= _LEAST_BARS, sums[_SQUARE], 0.0))

    def risk(self) -> tuple[Floats, Floats]:
        """The recent residual variance of a bar, and that over the market's variance."""
        sums = self._sums
        specific = np.maximum(ratio(sums[_OWN], sums[_SQUARE]) - self.read() ** 2, _LEAST_RISK)
        return specific * ratio(sums[_SQUARE], sums[_BARS]), specific

    def jump_sums(self, market: Floats, variance: Floats, assets: Floats, age: Floats) -> Floats:
        """What jumps that are `age` bars old add to the near-jump beta. `variance` is the market's."""
        weights = np.nan_to_num(self._near_fade**age * market / variance)[:, None]
        moves = np.where(np.isnan(assets), 0.0, market[:, None])
        return np.stack([(weights * moves).sum(axis=0), np.nansum(weights * assets, axis=0)])

    def near_jump(self, jump_sums: Floats, prior: Floats) -> Floats:
        """The near-jump beta, shrunk toward `prior`."""
        square, cross = self._sums[_NEAR_SQUARE] + jump_sums[0], self._sums[_NEAR_CROSS] + jump_sums[1]
        return (cross + _PRIOR_WEIGHT * prior) / (square + _PRIOR_WEIGHT)


@njit(cache=True)
def _add_bar(
    sums: Floats,
    fade: float,
    near_fade: float,
    market: float,
    market_sd: float,
    assets: Floats,
    sd: Floats,
    usual: Floats,
) -> None:
    size = abs(market) / market_sd if market_sd > 0 else np.nan
    for asset in range(len(assets)):
        for row in range(len(sums)):
            sums[row, asset] *= fade if row < _NEAR_SQUARE else near_fade
        if np.isnan(size + assets[asset] + sd[asset]):
            continue
        beta = usual[asset] if asset < len(usual) and not np.isnan(usual[asset]) else 0.0
        excess = assets[asset] - beta * market
        if size <= CUT:
            bound = CUT * sd[asset]
            move = beta * market + min(max(excess, -bound), bound)
            sums[_BARS, asset] += 1.0
            sums[_SQUARE, asset] += market * market
            sums[_CROSS, asset] += market * move
            sums[_OWN, asset] += move * move
        if size > NEAR_JUMP:
            bound = max(_MOST_SD * sd[asset], _MOST_MULTIPLE * abs(market) * max(abs(beta), 1.0))
            move = beta * market + min(max(excess, -bound), bound)
            sums[_NEAR_SQUARE, asset] += size * size
            sums[_NEAR_CROSS, asset] += market * move / market_sd**2


@njit(cache=True)
def _add_bars(
    sums: Floats,
    fade: float,
    near_fade: float,
    market: Floats,
    market_sd: Floats,
    assets: Floats,
    sd: Floats,
    usual: Floats,
    rows: Ints,
) -> Floats:
    kept, count = np.empty((len(sums), len(rows), sums.shape[1])), 0
    for bar in range(len(market)):
        _add_bar(sums, fade, near_fade, market[bar], market_sd[bar], assets[bar], sd[bar], usual)
        if count < len(rows) and rows[count] == bar:
            for row, asset in np.ndindex(sums.shape):
                kept[row, count, asset] = sums[row, asset]
            count += 1
    return kept
