"""The monitor's rule on a plain array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats
from .detector import JumpDetector


class Detection(NamedTuple):
    """The jump mask and the standardised returns, both shaped like the returns.

    `z` is NaN where a return is missing or the rule is warming up.
    """

    jumps: Bools
    z: Floats


def detect_jumps(returns: ArrayLike, multiplier: float = 7.0, u_shaped: bool = True) -> Detection:
    """Flag jumps without looking ahead; see `JumpDetector`.

    Parameters
    ----------
    returns
        Log returns of shape (days, bars) or (days, bars, symbols), NaN where missing.
    multiplier
        The threshold in local standard deviations: 7 suits 1-minute bars and 5 suits 5-minute bars.
    u_shaped
        Whether the time-of-day profile starts U-shaped or flat.

    >>> returns = np.random.default_rng(0).normal(0, 0.001, (5, 390))
    >>> returns[3, 200] = 0.02
    >>> np.argwhere(detect_jumps(returns).jumps)
    array([[  3, 200]])
    """
    given = checks.returns("returns", returns)
    if given.ndim not in (2, 3) or given.shape[1] < checks.FEWEST_BARS:
        raise ValueError(
            "returns must have shape (days, bars) or (days, bars, symbols), with 4 bars or more, "
            f"not {given.shape}; reshape a series with .reshape(-1, bars_per_day)"
        )
    days = np.ascontiguousarray(given if given.ndim == 3 else given[..., None])
    detector = JumpDetector(days.shape[1], multiplier, u_shaped=u_shaped)
    detector.widen(days.shape[2])
    z = np.empty_like(days)
    for day, scores in zip(days, z, strict=True):
        for slot, bar in enumerate(day):
            scores[slot] = bar / detector.sd(slot)
            detector.update(bar, slot)
        detector.close_session()
    return Detection(np.abs(z.reshape(given.shape)) > detector.scale, z.reshape(given.shape))
