"""Everything that is measured at one tick: the move in price, and the spot variance on each side."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from .sizes import preaveraged_size, spectral_size
from .spectra import bin_power, fit_variance, noise_gains
from .tuning import Tuning

# The fewest returns on each side of a jump from which its size is measured.
SHORTEST_REACH = 8


class Path(NamedTuple):
    """Non-zero log returns. Return `i` runs from `clock[i]` to `clock[i + 1]`, in sessions."""

    returns: Floats
    clock: Floats


class Measurement(NamedTuple):
    """The move in price at one tick, and the spot variance on each side.

    Sizes are log returns and variances are per session. Errors allow for sampling alone.

    A side with no whole bin, or on which no time passed, has NaN for its variance.
    """

    size: float
    size_se: float
    preaveraged_size: float
    preaveraged_se: float
    variance_before: float
    variance_after: float
    variance_change_se: float
    volatility_z: float


class SpotVariance(NamedTuple):
    per_tick: float = np.nan
    per_session: float = np.nan
    log_variance: float = np.nan
    """The sampling variance of the logarithm of either."""


def spot_variance_of(path: Path, first: int, bins: int, tuning: Tuning, noise: float) -> SpotVariance:
    """The variance over `bins` bins from return `first` on."""
    if bins < 1:
        return SpotVariance()
    size, gains = tuning.bin_size, noise_gains(tuning.bin_size, tuning.frequencies)
    stop = first + bins * size
    power = bin_power(path.returns[first:stop], size, gains)
    durations = np.diff(path.clock[first : stop + 1 : size])
    per_tick, log_variance, duration = fit_variance(power, durations, gains, noise, tuning.threshold)
    return SpotVariance(per_tick, per_tick * size / duration if duration > 0 else np.nan, log_variance)


def measure(
    path: Path, at: int, margin: int, tuning: Tuning, noise: float, early: bool = False
) -> Measurement | None:
    """Measure at return `at`, cutting out `margin` more on each side. None if too near an end.

    If `early`, the variance after it is that of one bin.
    """
    start, stop, size = at - margin, at + margin + 1, tuning.bin_size
    room_after = len(path.returns) - stop
    reach = min(size // 2, start, room_after)
    if reach < SHORTEST_REACH or max(start, room_after) < size:
        return None
    bins_before = min(tuning.side_bins, start // size)
    before = spot_variance_of(path, start - bins_before * size, bins_before, tuning, noise)
    bins_after = min(1 if early else tuning.side_bins, room_after // size)
    after = spot_variance_of(path, stop, bins_after, tuning, noise)
    per_tick = _mean(before.per_tick, after.per_tick)
    spectral = spectral_size(path.returns, at, margin, reach, tuning.frequencies, per_tick, noise)
    preaveraged = preaveraged_size(path.returns, at, margin, reach, per_tick, noise)

    # Across a halt or a gap in the feed, the price diffuses for far longer than the ticks suggest.
    elapsed = path.clock[stop] - path.clock[start]
    unseen = max(0.0, _mean(before.per_session, after.per_session) * elapsed - (stop - start) * per_tick)
    return Measurement(
        spectral.value,
        math.sqrt(spectral.variance + unseen),
        preaveraged.value,
        math.sqrt(preaveraged.variance + unseen),
        before.per_session,
        after.per_session,
        math.sqrt(sum(side.per_session**2 * side.log_variance for side in (before, after))),
        math.log(after.per_session / before.per_session)
        / math.sqrt(before.log_variance + after.log_variance),
    )


def _mean(one: float, other: float) -> float:
    """Of those that are not NaN."""
    return other if math.isnan(one) else one if math.isnan(other) else (one + other) / 2
