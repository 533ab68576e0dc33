"""A test for microstructure noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.results import HypothesisTest
from .jump_tests import normal_test
from .measures import FEWEST_RETURNS

_WORDS = (
    "Noise test",
    "the returns have no first-order autocorrelation",
    "microstructure noise gives them some",
)


def noise_test(returns: ArrayLike) -> HypothesisTest:
    """Test one session's returns for first-order autocorrelation, the mark of microstructure noise.

    The sum of the products of neighbours is divided by the root of the sum of their squares, so neither
    jumps nor changing volatility make it reject. It is two-sided; a bid-ask bounce makes it negative.

    >>> rng = np.random.default_rng(0)
    >>> noise_test(rng.normal(0, 1e-4, 2000) + np.diff(rng.normal(0, 1e-4, 2001))).p_value < 0.001
    True
    """
    moves = checks.returns("returns", returns)
    if moves.ndim != 1:
        raise ValueError(f"returns must be one session's, of shape (ticks,), not {moves.shape}")
    products = moves[1:] * moves[:-1]
    products = products[np.abs(products) > 0]
    if len(products) < FEWEST_RETURNS:
        reason = f"{len(products)} pairs of neighbouring price changes, and the test needs {FEWEST_RETURNS}"
        return HypothesisTest(*_WORDS, math.nan, math.nan, reason=reason)
    return normal_test(_WORDS, float(products.sum() / np.linalg.norm(products)), "both")
