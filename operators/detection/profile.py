"""The time-of-day profile of variance."""

import numpy as np

from ..core.arrays import Floats, widened
from ..core.bipower import bipower_per_bar, present_mean
from ..core.state import Stateful

_FADE = 0.985
_CAP = 9.0
_PRIOR_SESSIONS = 4.0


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

    def update(self, returns: Floats) -> None:
        """Learn from one session's returns, of shape (bars, symbols), NaN where missing."""
        self.widen(returns.shape[1])
        even = returns / np.sqrt(self.factors)
        level = np.minimum(present_mean(even**2, axis=0), bipower_per_bar(even))
        enough = np.count_nonzero(~np.isnan(even), axis=0) >= max(3, len(even) // 4)
        ratio = np.minimum(even**2 / np.where(enough & (level > 0), level, np.nan), _CAP)
        seen = ~np.isnan(ratio)
        self._sums[seen] = _FADE * self._sums[seen] + (ratio * self.factors / self._prior)[seen]
        self._weights[seen] = _FADE * self._weights[seen] + 1
        # The floor keeps a bar that never moves from making any move there a jump.
        shape = self._prior * np.maximum(self._smooth(self._sums) / self._smooth(self._weights), 0.05)
        self.factors = shape / np.cumsum(shape, axis=0)[-1] * len(shape)

    def _smooth(self, values: np.ndarray) -> Floats:
        """Two passes of a moving sum, which make a triangular kernel."""
        bars = np.arange(len(values))
        low, high = np.maximum(bars - self._reach, 0), np.minimum(bars + self._reach + 1, len(bars))
        running = np.zeros((len(values) + 1, values.shape[1]))
        for _ in range(2):
            np.cumsum(values, axis=0, dtype=np.float64, out=running[1:])
            values = running[high] - running[low]
        return values
