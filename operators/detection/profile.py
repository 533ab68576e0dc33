"""The time-of-day profile of variance."""

import numpy as np

from ..core.arrays import Floats, widened
from ..core.bipower import bipower_per_bar, present_mean
from ..core.state import State, Stateful

_FADE = 0.985
_CAP = 9.0
_PRIOR_SESSIONS = 4.0
_SYMBOLS_AT_ONCE = 128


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
        factors, sums, weights = np.empty_like(self.factors), self._sums.copy(), self._weights.copy()
        # Some symbols at a time, since the work takes ten times the room of their returns.
        count = max(width // _SYMBOLS_AT_ONCE, 1)
        for part in range(count):
            own = np.s_[:, part * width // count : (part + 1) * width // count]
            factors[own] = self._learn(returns[own], self.factors[own], sums[own], weights[own])
        self.factors, self._sums, self._weights = factors, sums, weights

    def _learn(self, returns: Floats, factors: Floats, sums: np.ndarray, weights: np.ndarray) -> Floats:
        """Add a session to `sums` and `weights`, and return the next factors."""
        even = returns / np.sqrt(factors)
        level = np.minimum(present_mean(even**2, axis=0), bipower_per_bar(even))
        enough = np.count_nonzero(~np.isnan(even), axis=0) >= max(3, len(even) // 4)
        ratio = np.minimum(even**2 / np.where(enough & (level > 0), level, np.nan), _CAP)
        seen = ~np.isnan(ratio)
        sums[seen] = _FADE * sums[seen] + (ratio * factors / self._prior)[seen]
        weights[seen] = _FADE * weights[seen] + 1
        # The floor keeps a bar that never moves from making any move there a jump.
        shape = self._prior * np.maximum(self._smooth(sums) / self._smooth(weights), 0.05)
        return shape / np.cumsum(shape, axis=0)[-1] * len(shape)

    def _smooth(self, values: np.ndarray) -> Floats:
        """Two passes of a moving sum, which make a triangular kernel."""
        bars = np.arange(len(values))
        low, high = np.maximum(bars - self._reach, 0), np.minimum(bars + self._reach + 1, len(bars))
        running = np.zeros((len(values) + 1, values.shape[1]))
        for _ in range(2):
            np.cumsum(values, axis=0, dtype=np.float64, out=running[1:])
            values = running[high] - running[low]
        return values
