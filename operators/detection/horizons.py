"""The horizons of a large move, their limits, and the compiled search for the moves of the last half hour."""

from typing import Literal

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints

Horizon = Literal["5m", "30m", "gap", "halt", "day"]

HORIZONS: tuple[Horizon, ...] = ("5m", "halt", "30m", "gap", "day")
_LIMITS = (1.0, 1.0, 1.7, 2.2, 3.4)
LIMITS: dict[str, float] = dict(zip(HORIZONS, _LIMITS, strict=True))
"""In typical days."""
_5M, _HALT, _30M, _GAP, _DAY = range(5)

FIVE_MINUTES = 300 * 10**9
_HALF_HOUR = 6 * FIVE_MINUTES
# Takes the limit of five minutes to that of thirty, and so serves for other lengths of time.
_GROWTH = 0.3
# A move this near to its limit is looked at closely, so that rounding decides nothing here.
_NEAR = 0.999


@njit(cache=True)
def limit_over(length: int) -> float:
    """The limit of a move over `length` nanoseconds, in typical days."""
    return min(max(length / FIVE_MINUTES, 1.0) ** _GROWTH, _LIMITS[_GAP])


@njit(cache=True)
def recent_moves(
    times: Ints, levels: Floats, ts: int, level: float, interval: int, quiet: bool
) -> tuple[int, int, float, int, int]:
    """Where the moves to a new `level` start, among the earlier prices.

    Returns the shortest move's place in `HORIZONS`, its start and its limit; the start of the move over
    half an hour, or -1; and the first price that is still needed.
    """
    start = len(times) - 1
    while start and times[start] > ts - FIVE_MINUTES:
        start -= 1
    length = ts - times[start]
    silence = times[start + 1] - times[start] if start + 1 < len(times) else length
    if silence <= FIVE_MINUTES:
        horizon, limit = _5M, _LIMITS[_5M]
    elif silence > interval and not quiet:
        horizon, limit = _HALT, limit_over(interval)
    else:
        horizon, limit = _30M if length <= max(_HALF_HOUR, interval) else _GAP, limit_over(length)
    first = 0
    while first < start and times[first] < ts - _HALF_HOUR:
        first += 1
    if ts - times[first] > _HALF_HOUR:
        return horizon, start, limit, -1, first
    high = low = first
    for place in range(first, len(times)):
        high = place if levels[place] > levels[high] else high
        low = place if levels[place] < levels[low] else low
    return horizon, start, limit, high if levels[high] - level >= level - levels[low] else low, first


@njit(cache=True)
def small_moves(
    times: Ints,
    levels: Floats,
    known: int,
    high: float,
    low: float,
    typical_day: float,
    interval: int,
    quiet: bool,
) -> tuple[int, int, Floats]:
    """Run through the prices after the first `known`, until a move or a swing nears its limit.

    `high` and `low` are the day's so far. Returns how many prices passed, the first that is still needed, and
    their largest move over each of `HORIZONS`, or -1.
    """
    largest, first, unit = np.full(len(_LIMITS), -1.0), 0, _NEAR * typical_day
    for at in range(known, len(times)):
        level = levels[at]
        horizon, start, limit, furthest, old = recent_moves(
            times[first:at], levels[first:at], times[at], level, interval, quiet
        )
        short, day = abs(level - levels[first + start]), max(high - level, level - low)
        long = abs(level - levels[first + furthest]) if furthest >= 0 else -1.0
        if short > unit * limit or long > unit * _LIMITS[_30M] or day > unit * _LIMITS[_DAY]:
            return at - known, first, largest
        largest[horizon] = max(largest[horizon], short)
        largest[_30M], largest[_DAY] = max(largest[_30M], long), max(largest[_DAY], day)
        first, high, low = first + old, max(high, level), min(low, level)
    return len(times) - known, first, largest
