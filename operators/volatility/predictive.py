"""Predictive regressions of forward returns on the market's volatility jumps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints, widened
from ..core.ledger import Ledger
from ..core.state import Stateful

MIN_JUMPS = 8
_CAPACITY = 250
_FOREVER = 2**62


@dataclass(frozen=True)
class PredictiveRegression:
    """Regressions of forward returns on jump sizes.

    Arrays have the shape of the forward returns without their first axis, and are NaN under 8 jumps.
    """

    intercept: Floats
    slope: Floats
    standard_error: Floats
    """White's, of the slope."""
    t: Floats
    p_value: Floats
    """Two-sided, from Student's t with `jumps - 2` degrees of freedom."""
    r_squared: Floats
    jumps: Ints

    def __str__(self) -> str:
        lines = [f"{'':10}{'slope':>11}{'error':>11}{'t':>8}{'p':>7}{'R2':>7}{'jumps':>7}"]
        for at in np.ndindex(self.slope.shape):
            lines.append(
                f"{' '.join(map(str, at)):10}{self.slope[at]:11.4g}{self.standard_error[at]:11.4g}"
                f"{self.t[at]:8.2f}{self.p_value[at]:7.3f}{self.r_squared[at]:7.3f}{self.jumps[at]:7}"
            )
        return "\n".join(lines)


def forward_returns(closes: ArrayLike, days: ArrayLike, horizons: ArrayLike) -> Floats:
    """Log returns from the close of each jump's day, shaped (jumps, horizons[, assets]).

    `closes` has a row a session, `days` holds each jump's row, and `horizons` counts sessions.
    A return that would end past the last close is NaN.

    >>> forward_returns([1.0, 1.0, np.e], days=[1], horizons=[1, 2])
    array([[ 1., nan]])
    """
    prices = checks.floats("closes", closes, positive=True)
    starts, steps = checks.integers("days", days), checks.integers("horizons", horizons)
    if prices.ndim not in (1, 2):
        raise ValueError(f"closes must be of shape (sessions,) or (sessions, assets), not {prices.shape}")
    if starts.ndim != 1 or steps.ndim != 1:
        raise ValueError("days and horizons must be lists of whole numbers, such as [5]")
    if np.any((starts < 0) | (starts >= len(prices))) or np.any(steps < 1):
        raise ValueError(f"days must be rows of closes, 0 to {len(prices) - 1}, and horizons 1 or more")
    logs = widened(np.log(prices), len(prices) + 1, axis=0)
    starts = starts[:, None]
    return logs[starts + np.minimum(steps, len(prices) - starts)] - logs[starts]


def predictive_regression(sizes: ArrayLike, forward: ArrayLike) -> PredictiveRegression:
    """Regress forward returns on a constant and the size of the market's volatility jump.

    Parameters
    ----------
    sizes
        One per jump, such as `VarianceCheck.size()`. NaN is left out.
    forward
        Returns with a row a jump, from `forward_returns`; take the risk-free return off first if it
        varies. Each further position is a regression of its own. NaN is left out.

    White's errors reject too often on few jumps or overlapping returns; `predictive_test` does not.

    >>> sizes = np.arange(10.0)
    >>> float(predictive_regression(sizes, 1 + 2 * sizes + np.cos(sizes)).slope.round(1))
    1.9

    Davies, Volatility jump regressions, equation (59).
    """
    from scipy.special import stdtr

    checks.same_order(sizes=sizes, forward=forward)
    x = checks.floats("sizes", sizes, drop_infinite=True)
    y = checks.floats("forward", forward, drop_infinite=True)
    if x.ndim != 1 or y.shape[:1] != x.shape:
        raise ValueError(f"forward must have a row for each of the sizes, not {y.shape} for {x.shape}")
    x = x.reshape(-1, *[1] * (y.ndim - 1))
    present = np.isfinite(x) & np.isfinite(y)
    jumps = present.sum(axis=0)
    count = np.where(jumps >= MIN_JUMPS, jumps, np.nan)
    mean_x, mean_y = (np.where(present, values, 0).sum(axis=0) / count for values in (x, y))
    x, y = np.where(present, x - mean_x, 0), np.where(present, y - mean_y, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (x * x).sum(axis=0)
        slope = (x * y).sum(axis=0) / np.where(spread > 1e-24 * mean_x**2, spread, np.nan)
        error = np.sqrt(((x * (y - slope * x)) ** 2).sum(axis=0)) / spread
        t, fitted = slope / error, slope**2 * spread / (y * y).sum(axis=0)
    p_value = 2 * stdtr(count - 2, -np.abs(t))
    return PredictiveRegression(mean_y - slope * mean_x, slope, error, t, p_value, fitted, jumps)


class ForwardReturns(Stateful):
    """The online form: the latest 250 jumps, each with its forward returns as they fall due."""

    saved = ("_jumps", "_session")

    def __init__(self, horizons: tuple[int, ...]) -> None:
        self.horizons = horizons
        self._jumps = Ledger(_FOREVER, _CAPACITY)
        self._session = 0

    def add(self, time: int, size: float) -> None:
        """Note a jump whose size has just become known. Its returns run from the next close."""
        self._jumps.append(time, session=self._session, size=size)

    def close_session(self, prices: Floats) -> None:
        """Take each symbol's closing price, or NaN."""
        ages = self._session - self._jumps.scalars("session")
        for time, age in zip(self._jumps.times.tolist(), ages.tolist(), strict=True):
            if age == 0 or age in self.horizons:
                self._jumps.amend(time, **{f"close_{age:.0f}": prices})
        self._session += 1

    def rescale(self, factors: Floats) -> None:
        """Bring the closes so far into new units: each symbol's price has been multiplied by its factor."""
        for age in (0, *self.horizons):
            closes = self._jumps.per_symbol(f"close_{age}", len(factors)) * factors
            for time, row in zip(self._jumps.times.tolist(), closes, strict=True):
                if not np.isnan(row).all():
                    self._jumps.amend(time, **{f"close_{age}": row})

    def sample(self, width: int) -> tuple[Floats, Floats, Ints]:
        """The sizes, the forward returns shaped (jumps, horizons, symbols), and the jumps' sessions."""
        closes = np.stack([self._jumps.per_symbol(f"close_{age}", width) for age in (0, *self.horizons)], 1)
        sessions = self._jumps.scalars("session").astype(np.int64)
        return self._jumps.scalars("size"), np.log(closes[:, 1:] / closes[:, :1]), sessions
