"""The time-of-day profile of variance."""

import numpy as np
from numba import njit

from ..core.arrays import Floats, contiguous, widened
from ..core.bipower import BIPOWER_SCALE
from ..core.state import State, Stateful

_FADE = 0.985
_CAP = 9.0
_PRIOR_SESSIONS = 4.0
# It keeps a bar that never moves from making any move there a jump.
_FLOOR = 0.05


def prior_profile(bars: int, u_shaped: bool) -> Floats:
    """A busy open, a quiet noon and a busier close, as on stock exchanges; or flat."""
    if not u_shaped:
        return np.ones(bars)
    time = (np.arange(bars) + 0.5) / bars
    shape = 0.65 + 2.2 * np.exp(-time / 0.12) + 1.5 * np.exp(-time / 0.01) + np.exp((time - 1) / 0.025)
    return shape / shape.mean()


class TimeOfDayProfile(Stateful):
    """Each symbol's variance by bar of the day, with mean 1, from earlier sessions only.

    A session's squared returns are divided by its min(RV, BV), capped at 9 times the profile, and
    faded by 0.985 a session. Their ratio to the prior is smoothed over neighbouring bars, so that
    smoothing does not flatten the open.

    Parameters
    ----------
    bars
        Bars in a regular session.
    u_shaped
        Whether the prior, which weighs as much as four sessions, is U-shaped or flat.

    >>> profile = TimeOfDayProfile(78)
    >>> profile.update(np.full((78, 1), 0.001))
    >>> bool(profile.factors[0, 0] > profile.factors[39, 0])
    True
    """

    saved = ("factors", "_sums", "_weights")

    def __init__(self, bars: int, u_shaped: bool = True) -> None:
        self._prior = prior_profile(bars, u_shaped)[:, None]
        self._reach = max(1, bars // 52)
        self.factors: Floats = np.empty((bars, 0))
        """Shape (bars, symbols)."""
        self._sums = np.empty((bars, 0), dtype=np.float32)
        self._weights = np.empty((bars, 0), dtype=np.float32)

    def widen(self, width: int) -> None:
        self.factors = np.hstack(
            [self.factors, np.repeat(self._prior, width - self.factors.shape[1], axis=1)]
        )
        self._sums = widened(self._sums, width, _PRIOR_SESSIONS)
        self._weights = widened(self._weights, width, _PRIOR_SESSIONS)

    def get_state(self) -> State:
        """The arrays are large, and are replaced but never changed. So states share them, read-only."""
        state = {name: getattr(self, name).view() for name in self.saved}
        for view in state.values():
            view.flags.writeable = False
        return state

    def update(self, returns: Floats) -> None:
        """Learn from one session's returns, of shape (bars, symbols), NaN where missing."""
        if (width := returns.shape[1]) != self.factors.shape[1]:
            self.widen(width)
        sums, weights = self._sums.copy(), self._weights.copy()
        returns, factors = contiguous(returns, self.factors)
        _add_session(returns, factors, self._prior, sums, weights)
        self.factors, self._sums, self._weights = (
            _factors(self._prior, sums, weights, self._reach),
            sums,
            weights,
        )


@njit(cache=True, error_model="numpy")
def _add_session(
    returns: Floats, factors: Floats, prior: Floats, sums: np.ndarray, weights: np.ndarray
) -> None:
    bars, fade = len(returns), np.float32(_FADE)
    even = np.empty(bars)
    for j in range(returns.shape[1]):
        squares = products = count = pairs = 0.0
        for bar in range(bars):
            even[bar] = abs(returns[bar, j] / np.sqrt(factors[bar, j]))
            if not np.isnan(even[bar]):
                squares, count = squares + even[bar] ** 2, count + 1
                if bar and not np.isnan(even[bar - 1]):
                    products, pairs = products + even[bar] * even[bar - 1], pairs + 1
        level = min(squares / count, BIPOWER_SCALE * (products / pairs)) if pairs else 0.0
        if count < max(3, bars // 4) or level == 0:
            continue
        for bar in range(bars):
            ratio = even[bar] ** 2 / level
            if not np.isnan(ratio):
                sums[bar, j] = fade * sums[bar, j] + min(ratio, _CAP) * factors[bar, j] / prior[bar, 0]
                weights[bar, j] = fade * weights[bar, j] + np.float32(1)


@njit(cache=True, error_model="numpy")
def _factors(prior: Floats, sums: np.ndarray, weights: np.ndarray, reach: int) -> Floats:
    bars = len(sums)
    factors, smooth, running = np.empty(sums.shape), np.empty((2, bars)), np.zeros(bars + 1)
    for j in range(sums.shape[1]):
        for bar in range(bars):
            smooth[0, bar], smooth[1, bar] = sums[bar, j], weights[bar, j]
        for row in (0, 0, 1, 1):  # Two passes of a moving sum make a triangular kernel.
            for bar in range(bars):
                running[bar + 1] = running[bar] + smooth[row, bar]
            for bar in range(bars):
                smooth[row, bar] = running[min(bar + reach + 1, bars)] - running[max(bar - reach, 0)]
        total = 0.0
        for bar in range(bars):
            factors[bar, j] = prior[bar, 0] * max(smooth[0, bar] / smooth[1, bar], _FLOOR)
            total += factors[bar, j]
        for bar in range(bars):
            factors[bar, j] = factors[bar, j] / total * bars
    return factors
