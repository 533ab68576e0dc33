"""Drift bursts: a steady run in one direction that no single return gives away."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints
from ..core.results import HypothesisTest
from .measures import FEWEST_RETURNS

_WORDS = ("Drift burst test", "the drift stayed small beside the volatility", "it burst at some time")
_BAR_SECONDS = 30
_MOST_READINGS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class DriftBurstTest(HypothesisTest):
    """The test of the session's largest |T|, and the path of T.

    `path` is T at each of `seconds`, which count from the first price. `peak` is the time of the
    largest |T|. T is negative in a fall.
    """

    peak: float
    seconds: Floats = field(repr=False, compare=False)
    path: Floats = field(repr=False, compare=False)


def drift_burst_test(
    ts: ArrayLike,
    prices: ArrayLike,
    *,
    bandwidth: float = 300,
    variance_bandwidth: float | None = None,
    preaverage: int | None = None,
    lags: int | None = None,
    every: float = 60,
    warm_up: float = 900,
    draws: int = 999,
    seed: Any = 0,
) -> DriftBurstTest:
    """Christensen, Oomen and Reno's test of one session: the local drift over the local volatility.

    The p-value compares the largest |T| with that of the same returns given random signs. So it
    allows for the number of readings, the day's volatility and the bound on T that bars impose.

    Parameters
    ----------
    ts, prices
        One session's ticks or bars in order. Times are seconds, `datetime64` or pandas times.
    bandwidth, variance_bandwidth
        The decay times of the drift and of the variance, in seconds. The second defaults to five
        times the first.
    preaverage
        The prices averaged on each side of a return, against noise. Default: 5, or 1 where prices are
        typically 30 seconds or more apart.
    lags
        The autocovariances in the variance. Default: 0 without pre-averaging, else `2 * preaverage + 8`.
    every, warm_up
        The seconds between readings, and before the first.

    Christensen, Oomen and Reno (2022), The drift burst hypothesis.
    """
    drift_time = checks.number("bandwidth", bandwidth)
    variance_time = checks.number(
        "variance_bandwidth", 5 * drift_time if variance_bandwidth is None else variance_bandwidth
    )
    every, warm_up = checks.number("every", every), checks.number("warm_up", warm_up, 0)
    draws, rng = checks.count("draws", draws, 19, 1_000_000), checks.generator(seed)
    clock, returns = _read(ts, prices)
    if preaverage is None:
        preaverage = 1 if len(clock) and np.median(np.diff(clock, prepend=0)) >= _BAR_SECONDS else 5
    preaverage = checks.count("preaverage", preaverage, 1, 1000)
    lags = checks.count("lags", (2 * preaverage + 8) * (preaverage > 1) if lags is None else lags, 0, 10_000)
    length = clock[-1] if len(clock) else 0.0
    if length / every > _MOST_READINGS:
        raise ValueError(f"ts spans {length:.3g} seconds; give one session, in seconds or as datetime64")
    readings = max(math.floor((length - warm_up) / every) + 1, 0)
    seconds: Floats = warm_up + every * np.arange(readings, dtype=np.float64)

    latest = np.searchsorted(clock, seconds, side="right") - 1
    steps = np.diff(clock, prepend=0)
    decays = np.exp(-steps / drift_time), np.exp(-steps / variance_time)
    weights = _parzen(np.arange(1, lags) / max(lags, 1))
    # The sum of the last prices less the sum of those before weighs the returns by a triangle.
    triangle = np.convolve(np.ones(preaverage), np.ones(preaverage))

    def path_of(moves: Floats) -> Floats:
        averaged = np.convolve(moves, triangle)[: len(moves)]
        drift, variance = _filter(averaged, *decays, weights, latest)
        idle = seconds - clock[latest]
        fading = np.exp(idle / variance_time - idle / drift_time)
        with np.errstate(all="ignore"):
            return np.where(
                variance > 0, fading * drift / np.sqrt(variance * drift_time / variance_time), np.nan
            )

    path = path_of(returns) if len(returns) >= FEWEST_RETURNS else np.full(len(seconds), np.nan)
    if np.isnan(path).all():
        reason = (
            f"the test needs {FEWEST_RETURNS} returns, a price that moves, and more than {warm_up:g} seconds"
        )
        return DriftBurstTest(
            *_WORDS, math.nan, math.nan, reason=reason, peak=math.nan, seconds=seconds, path=path
        )
    null = [np.nanmax(np.abs(path_of(returns * rng.choice((-1.0, 1.0), len(returns))))) for _ in range(draws)]
    peak = np.nanargmax(np.abs(path))
    test = HypothesisTest.from_draws(*_WORDS, abs(path[peak]), np.array(null))
    return DriftBurstTest(**vars(test), peak=float(seconds[peak]), seconds=seconds, path=path)


def _read(ts: ArrayLike, prices: ArrayLike) -> tuple[Floats, Floats]:
    """The log returns between the prices that are present, and the seconds to the end of each."""
    checks.same_order(ts=ts, prices=prices)
    values = checks.floats("prices", prices, positive=True)
    dtype = getattr(ts, "dtype", None)
    if getattr(dtype, "kind", "") == "M":
        nanoseconds = checks.times("ts", ts)
        clock = (nanoseconds - nanoseconds.reshape(-1)[:1]) / 1e9
    else:
        clock = checks.floats("ts", ts)
    if clock.ndim != 1 or clock.shape != values.shape:
        raise ValueError(
            f"ts and prices must be flat and of one length, not {clock.shape} and {values.shape}"
        )
    if not (np.diff(clock) >= 0).all():
        raise ValueError("ts must never decrease or be missing; sort the ticks by time")
    clock, values = clock[~np.isnan(values)], values[~np.isnan(values)]
    return clock[1:] - clock[:1], np.diff(np.log(values))


def _parzen(share: Floats) -> Floats:
    return np.where(share <= 0.5, 1 - 6 * share**2 + 6 * share**3, 2 * (1 - share) ** 3)


@njit(cache=True)
def _filter(
    moves: Floats, drift_decay: Floats, variance_decay: Floats, weights: Floats, latest: Ints
) -> tuple[Floats, Floats]:
    """The weighted sum of the moves and its long-run variance, as they stood after each `latest` move."""
    drifts, variances = np.zeros(len(latest)), np.zeros(len(latest))
    drift = variance = 0.0
    reading = np.searchsorted(latest, 0)
    for i in range(len(moves)):
        earlier, decay = 0.0, 1.0
        for lag in range(min(len(weights), i)):
            decay *= variance_decay[i - lag]
            earlier += weights[lag] * decay * moves[i - lag - 1]
        drift = moves[i] + drift_decay[i] * drift
        variance = moves[i] * (moves[i] + 2 * earlier) + variance_decay[i] ** 2 * variance
        while reading < len(latest) and latest[reading] == i:
            drifts[reading], variances[reading] = drift, variance
            reading += 1
    return drifts, variances
