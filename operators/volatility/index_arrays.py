"""Jumps in a volatility index, found in an array of its levels."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools
from ..detection.causal import detect_jumps
from .index import IndexJumpDetector


def detect_index_jumps(
    levels: ArrayLike, market: ArrayLike | None = None, *, multiplier: float = 6.0, u_shaped: bool = True
) -> Bools:
    """The bars in which a volatility index jumped, by the monitor's rule. The mask suits `jump_windows`.

    No change spans a night. A large move counts once the next level has stayed with it, or the market
    has moved against it.

    Parameters
    ----------
    levels
        The index at the end of each bar, of shape (days, bars), NaN where missing. Use bars of about
        five minutes.
    market
        The market's log returns over the same bars. Without them, a jump in a day's last bar is missed.
    multiplier
        The threshold in local standard deviations.
    u_shaped
        Whether the time-of-day profile starts U-shaped or flat.

    >>> levels = 16 * np.exp(np.random.default_rng(0).normal(0, 0.004, (5, 78)).cumsum(axis=1))
    >>> levels[3, 40:] *= 1.1
    >>> levels[4, 20] *= 1.1  # a bad print
    >>> np.argwhere(detect_index_jumps(levels))
    array([[ 3, 40]])

    Davies, Volatility jump regressions, equation (14).
    """
    checks.same_order(levels=levels, market=market)
    index = checks.floats("levels", levels, positive=True)
    if index.ndim != 2 or index.shape[1] < checks.FEWEST_BARS:
        raise ValueError(
            f"levels must have shape (days, bars), not {index.shape}; use .reshape(-1, bars_per_day)"
        )
    returns = np.full(index.shape, np.nan) if market is None else checks.returns("market", market)
    if returns.shape != index.shape:
        raise ValueError(f"market must have the shape of levels, {index.shape}, not {returns.shape}")
    bars, u_shaped = index.shape[1], checks.flag("u_shaped", u_shaped)
    detector = IndexJumpDetector(bars, checks.number("multiplier", multiplier), u_shaped)
    jumped, z = detect_jumps(returns, 5.0, u_shaped)
    sd = returns / np.where(z != 0, z, np.nan)
    found = []
    for day, steps in enumerate(np.stack([index, returns, sd, jumped], axis=-1).tolist()):
        for bar, (level, move, spread, flagged) in enumerate(steps):
            found += detector.update(day * bars + bar, bar, level, True, move, spread, bool(flagged))
        found += detector.pause()
        detector.close_session()
    mask = np.zeros(index.size, dtype=np.bool_)
    for jump in found:
        mask[jump.start + 1 : jump.end + 1] = True
    return mask.reshape(index.shape)
