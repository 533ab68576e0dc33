"""A test of a predictive slope that holds its size on few jumps, whose forward returns may overlap."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats
from ..core.results import HypothesisTest
from .predictive import MIN_JUMPS

_MOST_JUMPS = 2000
_NAMES = ("Predictive slope test", "jump sizes do not predict the return", "jump sizes predict the return")
_ANGLES = (np.arange(256) + 0.5) * np.pi / 512


def predictive_test(sizes: ArrayLike, forward: ArrayLike, days: ArrayLike, horizon: int) -> HypothesisTest:
    """Test that one horizon's forward returns do not depend on the jumps' sizes.

    The statistic is the slope over its HC2 standard error, scaled to be unbiased for a random walk's
    overlapping returns. The p-value is exact for a Gaussian random walk.

    Parameters
    ----------
    sizes, forward
        One per jump. NaN is left out.
    days, horizon
        The session at whose close each return starts, and the sessions that it spans.

    >>> sizes = np.arange(10.0)
    >>> predictive_test(sizes, 2 * sizes + np.cos(sizes), days=range(0, 100, 10), horizon=5).p_value < 0.001
    True
    """
    checks.same_order(sizes=sizes, forward=forward, days=days)
    x = checks.floats("sizes", sizes, drop_infinite=True)
    y = checks.floats("forward", forward, drop_infinite=True)
    starts, horizon = checks.integers("days", days), checks.count("horizon", horizon)
    if x.ndim != 1 or not x.shape == y.shape == starts.shape or len(x) > _MOST_JUMPS:
        raise ValueError(f"sizes, forward and days must each hold one number a jump, {_MOST_JUMPS} at most")
    present = np.isfinite(x + y)
    x, y, starts = x[present], y[present], starts[present]
    if len(x) < MIN_JUMPS:
        return HypothesisTest(*_NAMES, np.nan, np.nan, reason=f"fewer than {MIN_JUMPS} jumps")
    if not (np.ptp(x) and np.ptp(y) and np.ptp(starts)):
        return HypothesisTest(*_NAMES, np.nan, np.nan, reason="the jumps, returns or days do not vary")

    x = (x - x.mean()) / np.linalg.norm(x - x.mean())
    residual_maker = np.eye(len(x)) - 1 / len(x) - np.outer(x, x)
    overlap = np.maximum(1 - np.abs(starts[:, None] - starts) / horizon, 0)
    # The slope is x @ y, and its estimated variance y @ variance @ y.
    variance = (residual_maker * x**2 / np.maximum(residual_maker.diagonal(), 1e-12)) @ residual_maker
    with np.errstate(divide="ignore", invalid="ignore"):
        variance *= x @ overlap @ x / np.sum(variance * overlap)
        t = float(x @ y / np.sqrt(y @ variance @ y))
    if not np.isfinite(t):
        return HypothesisTest(*_NAMES, np.nan, np.nan, reason="a line fits the returns exactly")
    return HypothesisTest(*_NAMES, t, _chance_positive(np.outer(x, x) - t * t * variance, overlap))


def _chance_positive(form: Floats, covariance: Floats) -> float:
    """That a quadratic form of normals is positive, when one of its eigenvalues is: by Craig's formula."""
    scales, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(scales, 0))
    *others, largest = np.linalg.eigvalsh(root.T @ form @ root)
    if largest <= 0:
        return 0.0
    ratios = np.maximum(-np.array(others), 0)[:, None] / (largest * np.sin(_ANGLES) ** 2)
    return float(np.exp(-np.log1p(ratios).sum(axis=0) / 2).mean())
