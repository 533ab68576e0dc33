"""The continuous beta: the beta of ordinary moves."""

import numpy as np
from numba import njit

from ..core import ring
from ..core.arrays import Floats, contiguous, ratio, widened
from ..core.state import Stateful
from .fit import Betas

# Wider than a spot window's bound: cutting an asset's returns at 3 would pull its beta down by up to 3%.
CUT = 4.0
MIN_BARS = 20
_SUMS = 7


@njit(cache=True)
def _add_bar(sums: Floats, market: float, market_sd: float, assets: Floats, sd: Floats) -> None:
    if not abs(market) <= CUT * market_sd:
        return
    for asset in range(len(assets)):
        move = assets[asset]
        if abs(move) <= CUT * sd[asset]:
            square, cross = market * market, market * move
            sums[0, asset] += 1.0
            sums[1, asset] += square
            sums[2, asset] += cross
            sums[3, asset] += move * move
            sums[4, asset] += square * square
            sums[5, asset] += square * cross
            sums[6, asset] += cross * cross


@njit(cache=True)
def _add_bars(sums: Floats, market: Floats, market_sd: Floats, assets: Floats, sd: Floats) -> None:
    for bar in range(len(market)):
        _add_bar(sums, market[bar], market_sd[bar], assets[bar], sd[bar])


def _slope(sums: Floats) -> Floats:
    return ratio(sums[2], np.where(sums[0] >= MIN_BARS, sums[1], 0.0))


class ContinuousBeta(Stateful):
    """Least squares on the bars in which neither the market nor the asset moved far.

    The standard error is White's, so it holds when volatility changes.

    Parameters
    ----------
    sessions
        Whole sessions covered, besides the one under way.

    >>> beta = ContinuousBeta(sessions=20)
    >>> for move in np.linspace(-1, 1, 30):
    ...     beta.update(move, 1.0, np.array([2 * move]), np.array([2.0]))
    >>> beta.read().value
    array([2.])
    """

    saved = ("closed", "_past", "_today")

    def __init__(self, sessions: int) -> None:
        self.closed = 0
        self._past = np.zeros((sessions, _SUMS, 0))
        self._today = np.zeros((_SUMS, 0))

    def update(self, market: float, market_sd: float, assets: Floats, sd: Floats) -> None:
        """Take one bar's returns and their local standard deviations. A NaN in either leaves a pair out."""
        self._widen(len(assets))
        _add_bar(self._today, market, market_sd, assets, sd)

    def update_many(self, market: Floats, market_sd: Floats, assets: Floats, sd: Floats) -> None:
        """`update` for many bars, which run along the first axis."""
        self._widen(assets.shape[1])
        _add_bars(self._today, *contiguous(market, market_sd, assets, sd))

    def preview(self, market: Floats, market_sd: Floats, assets: Floats, sd: Floats, stops: range) -> Floats:
        """The betas, a row for each of `stops`, if that many of these bars were taken. Changes nothing."""
        today, past, start = self._today.copy(), self._past.sum(axis=0), 0
        sums = np.empty((_SUMS, len(stops), today.shape[1]))
        for row, stop in enumerate(stops):
            _add_bars(today, *contiguous(*(each[start:stop] for each in (market, market_sd, assets, sd))))
            sums[:, row], start = past + today, stop
        return _slope(sums)

    def close_session(self) -> None:
        ring.put(self._past, self.closed, self._today)
        self._today[:] = 0.0
        self.closed += 1

    def read(self) -> Betas:
        bars, square, _, _, fourth, third, second = sums = self._sums()
        value = _slope(sums)
        spread = np.maximum(second - 2 * value * third + value**2 * fourth, 0.0)
        return Betas(value, ratio(np.sqrt(spread), square), bars.astype(np.int64))

    def specific_risk(self) -> Floats:
        """Each asset's residual variance over the market's variance."""
        return self.read_with_risk()[1]

    def read_with_risk(self) -> Floats:
        """Two rows: the betas alone, and `specific_risk`."""
        sums = self._sums()
        cross, own = ratio(sums[2:4], sums[1])
        return np.array([_slope(sums), np.maximum(own - cross**2, 0.0)])

    def _widen(self, width: int) -> None:
        if width > self._today.shape[1]:
            self._past, self._today = (widened(sums, width, 0.0) for sums in (self._past, self._today))

    def _sums(self) -> Floats:
        return self._past.sum(axis=0) + self._today
