"""Lee and Mykland's test, which says in which bars the jumps were."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats
from ..core.bipower import BIPOWER_SCALE
from ..core.results import LEVELS, HypothesisTest
from .measures import FEWEST_RETURNS, read_days

_WORDS = ("Lee and Mykland test", "no bar had a jump", "at least one had")


@dataclass(frozen=True, kw_only=True)
class LeeMyklandTest(HypothesisTest):
    """The test of the largest |z| among all the bars, and the verdict on each.

    `z`, `p_values` and `jumps` have the returns' shape. The first two are NaN where a bar was not
    judged. `jumps` marks the bars with |z| above `threshold`, and `p_values` allow for `span` bars.
    """

    threshold: float
    z: Floats = field(repr=False, compare=False)
    p_values: Floats = field(repr=False, compare=False)
    jumps: Bools = field(repr=False, compare=False)


def lee_mykland_test(
    returns: ArrayLike, *, window: int | None = None, alpha: float = 0.01, span: int | None = None
) -> LeeMyklandTest:
    """Lee and Mykland's test: each return over the bipower volatility of the bars before it.

    It knows nothing of the time of day, so divide the returns by their daily pattern first.

    Parameters
    ----------
    returns
        Log returns of shape (days, bars) or (bars,). Days are joined end to end.
    window
        The bars in each local volatility, the judged one included. Default: the square root of 252
        times the bars of a day. Flat returns need it.
    alpha
        The chance of any false alarm in `span` bars.
    span
        The bars over which `alpha` holds. Default: the bars of a day, or all of flat returns.

    >>> returns = np.random.default_rng(0).normal(0, 0.001, (5, 78))
    >>> returns[3, 40] += 0.01
    >>> test = lee_mykland_test(returns)
    >>> np.argwhere(test.jumps).tolist(), round(test.threshold, 6)
    ([[3, 40]], 4.067058)

    Lee and Mykland (2008), with pi/2 in the variance and so not in the bound.
    """
    alpha = checks.fraction("alpha", alpha, 0.01)
    days, flat = read_days(returns)
    if window is None and flat:
        raise ValueError(
            "window is needed for flat returns, such as 141 on 5-minute bars; or give (days, bars)"
        )
    usual = max(math.ceil(math.sqrt(252 * days.shape[1])), FEWEST_RETURNS)
    window = usual if window is None else checks.count("window", window, 4)
    span = checks.count("span", max(days.shape[1], 2) if span is None else span, 2)

    z = _standardised(days.reshape(-1), window).reshape(-1 if flat else days.shape)
    threshold = _bound(span, alpha)
    bars = {"threshold": threshold, "z": z, "p_values": _p_values(z, span), "jumps": np.abs(z) > threshold}
    judged = int(np.count_nonzero(~np.isnan(z)))
    if judged < 2 or np.count_nonzero(~np.isnan(days)) < FEWEST_RETURNS:
        reason = f"too few returns follow {window - 1} bars of moving prices; give more, or a shorter window"
        return LeeMyklandTest(*_WORDS, math.nan, math.nan, reason=reason, **bars)
    largest = np.nanmax(np.abs(z))
    critical = {level: _bound(judged, level) for level in LEVELS}
    return LeeMyklandTest(*_WORDS, float(largest), float(_p_values(largest, judged)), critical, **bars)


def _standardised(returns: Floats, window: int) -> Floats:
    """NaN until the window has filled, and wherever under half of its products are present."""
    z = np.full(len(returns), np.nan)
    if len(returns) < window:
        return z
    products = np.abs(returns[1:-1] * returns[:-2])
    ones = np.ones(window - 2)
    total = np.convolve(np.nan_to_num(products), ones, "valid")
    present = np.convolve(~np.isnan(products), ones, "valid")
    usable = (2 * present >= len(ones)) & (total > 0)
    variance = BIPOWER_SCALE * total[usable] / present[usable]
    z[window - 1 :][usable] = returns[window - 1 :][usable] / np.sqrt(variance)
    return z


def _bound(bars: int, alpha: float) -> float:
    """The Gumbel quantile of the largest |z| among this many bars."""
    root = math.sqrt(2 * math.log(bars))
    return root - math.log(math.pi * math.log(bars)) / (2 * root) - math.log(-math.log1p(-alpha)) / root


def _p_values(z: Floats, bars: int) -> Floats:
    from scipy.special import erfc

    with np.errstate(divide="ignore"):
        return -np.expm1(bars * np.log1p(-erfc(np.abs(z) / math.sqrt(2))))
