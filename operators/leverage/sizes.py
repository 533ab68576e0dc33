"""The place and size of a price jump in noisy ticks. Variances are per tick."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .spectra import kernel, noise_gains, spectral_statistics


class Size(NamedTuple):
    """A log return and the variance of its error."""

    value: float
    variance: float


@kernel
def locate(returns: Floats, first: int, stop: int, width: int) -> int:
    """The return, from `first` to `stop - 1`, across which the mean of `width` prices moves most.

    It replaces the six fixed cells of equations (28) and (29), which miss a jump near a cell's edge.
    """
    first, stop = max(first, width - 1), min(stop, len(returns) - width + 1)
    best, largest = -1, 0.0
    for at in range(first, stop):
        move = width * returns[at]
        for lag in range(1, width):
            move += (width - lag) * (returns[at - lag] + returns[at + lag])
        if abs(move) > largest:
            best, largest = at, abs(move)
    return best


def spectral_size(
    returns: Floats, at: int, margin: int, reach: int, frequencies: int, variance: float, noise: float
) -> Size:
    """The efficient estimator, from `reach` returns on each side. Equations (12) to (15).

    Return `at` and `margin` more on each side are summed into one. The variance is exact for the
    window, where the paper's limit is far too small.
    """
    start, stop = at - margin, at + margin + 1
    window = np.concatenate(
        [returns[start - reach : start], [returns[start:stop].sum()], returns[stop : stop + reach]]
    )
    gains = noise_gains(len(window), min(frequencies, reach + 1), stride=2)
    at_centre = np.full(len(gains), math.sqrt(1 / (reach + 1)))
    at_centre[1::2] *= -1
    weights = at_centre / (variance + noise * gains)
    information = float(weights @ at_centre)
    value = float(weights @ spectral_statistics(window, gains)) / information
    return Size(value, 1 / information + 2 * margin * variance)


def preaveraged_size(
    returns: Floats, at: int, margin: int, reach: int, variance: float, noise: float
) -> Size:
    """Lee and Mykland's difference of mean prices, at its best width up to `reach`. Equations (7) to (9)."""
    width = min(max(round(math.sqrt(3 * noise / variance)), 1), reach)
    before, after = _prices_around(returns, at, margin, width)
    diffusion = 2 * margin + 1 + (width - 1) * (2 * width - 1) / (3 * width)
    return Size(float(after.sum() - before.sum()) / width, variance * diffusion + 2 * noise / width)


def lasting_move(returns: Floats, at: int, margin: int, width: int, sign: float) -> float:
    """How far apart, in the direction of `sign`, two thirds of the `width` prices on each side are.

    A burst of bad prints sways an estimate of the size, but not these terciles.
    """
    before, after = (np.sort(np.sign(sign) * side) for side in _prices_around(returns, at, margin, width))
    return float(after[width // 3] - before[-1 - width // 3])


def _prices_around(returns: Floats, at: int, margin: int, width: int) -> tuple[Floats, Floats]:
    prices = np.cumsum(np.concatenate([[0.0], returns[at - margin - width + 1 : at + margin + width]]))
    return prices[:width], prices[-width:]
