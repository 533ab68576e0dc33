"""The slope through jumps that are measured with error on both axes.

With v(b) the variance of a residual at slope b, the weighted estimators minimise

    sum of residual^2 / v(b)  +  weight * sum of log v(b).

That has a second, worse minimum in most samples, and reaches out to infinite slopes. So the search
runs over an angle, b = centre + spread * tan(angle), in which the summed error is a circle.
"""

from typing import Literal, get_args

import numpy as np
from numba import njit

from ..core import checks
from ..core.arrays import Floats
from .changes import Changes

Estimator = Literal["damped", "qmle", "wtls", "ols", "corrected_ols"]

_ANGLES = 64
_TANGENTS = np.tan(np.pi * ((np.arange(_ANGLES) + 0.5) / _ANGLES - 0.5))
_TILE = 64
_SLOPE, _WEIGHT, _GRADIENT, _CURVATURE, _REACH, _LAST = range(6)


def fit(changes: Changes, estimator: Estimator, start: Floats | None = None) -> Floats:
    """A slope for each lane. With `start`, go downhill from there instead of searching everywhere."""
    checks.choice("estimator", estimator, get_args(Estimator))
    jumps, square, product, noise, shared, own = changes.totals
    with np.errstate(divide="ignore", invalid="ignore"):
        if estimator in ("ols", "corrected_ols"):
            share = 0 if estimator == "ols" else np.clip(1 - 3 / jumps, 0, square / (2 * noise))
            return (product - share * shared) / (square - share * noise)
        weight = 2 / jumps if estimator == "damped" else np.full_like(jumps, estimator == "qmle")
        centre = shared / noise
        spread = np.sqrt(np.maximum(own / noise - centre**2, 1e-6 * centre**2))
        if start is None:
            tangent = _scan(*changes[:5], weight, centre, spread, _TANGENTS)
            radius, tolerance = np.pi / _ANGLES, 1e-8
        else:
            tangent = (start.astype(centre.dtype) - centre) / spread
            radius, tolerance = 0.3, 0.01
        _descend(*changes[:5], weight, centre, spread, tangent, radius, tolerance)
        return centre + spread * tangent


@njit(cache=True, error_model="numpy")
def _scan(
    market: Floats,
    asset: Floats,
    market_error: Floats,
    shared_error: Floats,
    asset_error: Floats,
    weight: Floats,
    centre: Floats,
    spread: Floats,
    tangents: Floats,
) -> Floats:
    """The best of `tangents` for each lane."""
    jumps, lanes = market.shape
    best = np.empty(lanes)
    sums = np.empty((2, _ANGLES))
    for lane in range(lanes):
        for angle in range(_ANGLES):
            sums[0, angle], sums[1, angle] = 0.0, 1.0
        for jump in range(jumps):
            x, y = market[jump, lane], asset[jump, lane]
            xx, xy, yy = market_error[jump, lane], shared_error[jump, lane], asset_error[jump, lane]
            for angle in range(_ANGLES):
                slope = centre[lane] + spread[lane] * tangents[angle]
                error = yy + slope * (slope * xx - 2 * xy)
                sums[0, angle] += (y - slope * x) * (y - slope * x) / error
                sums[1, angle] *= error
            # One log serves eight jumps, which is too few for their product to overflow.
            if jump % 8 == 7 or jump == jumps - 1:
                for angle in range(_ANGLES):
                    sums[0, angle] += weight[lane] * np.log(sums[1, angle])
                    sums[1, angle] = 1.0
        lowest, best[lane] = np.inf, np.nan
        for angle in range(_ANGLES):
            if sums[0, angle] < lowest:
                lowest, best[lane] = sums[0, angle], tangents[angle]
    return best


@njit(cache=True, error_model="numpy")
def _descend(
    market: Floats,
    asset: Floats,
    market_error: Floats,
    shared_error: Floats,
    asset_error: Floats,
    weight: Floats,
    centre: Floats,
    spread: Floats,
    tangent: Floats,
    radius: float,
    tolerance: float,
) -> None:
    """Newton's method in the angle, in place. A step is held to a radius that halves at each turn."""
    real = market.dtype.type
    one, two = real(1), real(2)
    work = np.empty((6, _TILE), dtype=market.dtype)
    for first in range(0, market.shape[1], _TILE):
        width = min(_TILE, market.shape[1] - first)
        for i in range(width):
            work[_WEIGHT, i], work[_REACH, i], work[_LAST, i] = weight[first + i], radius, 0
        for _ in range(60):
            for i in range(width):
                work[_SLOPE, i] = centre[first + i] + spread[first + i] * tangent[first + i]
                work[_GRADIENT, i], work[_CURVATURE, i] = 0, 0
            for jump in range(market.shape[0]):
                for i in range(width):
                    lane = np.uint64(first + i)  # unsigned, so that the loop vectorises
                    b, x, xx = work[_SLOPE, i], market[jump, lane], market_error[jump, lane]
                    lean = b * xx - shared_error[jump, lane]
                    precision = one / (asset_error[jump, lane] + b * (lean - shared_error[jump, lane]))
                    pull = (asset[jump, lane] - b * x) * precision
                    excess = work[_WEIGHT, i] * precision - pull * pull
                    fitted = x + two * pull * lean
                    work[_GRADIENT, i] += excess * lean - pull * x
                    bend = fitted * fitted - two * work[_WEIGHT, i] * precision * lean * lean
                    work[_CURVATURE, i] += bend * precision + excess * xx
            moving = False
            for i in range(width):
                if work[_REACH, i] == 0:
                    continue
                now, downhill = tangent[first + i], -work[_GRADIENT, i]
                bend = work[_CURVATURE, i] * spread[first + i] * (1 + now * now) - 2 * now * downhill
                if downhill * work[_LAST, i] < 0:
                    work[_REACH, i] /= 2
                if abs(downhill) < bend * work[_REACH, i]:
                    step = downhill / bend
                else:
                    step = work[_REACH, i] if downhill > 0 else -work[_REACH, i]
                tangent[first + i], work[_LAST, i] = (now + step) / (1 - now * step), step
                if abs(step) > tolerance and abs(downhill) > 0:
                    moving = True
                else:
                    work[_REACH, i] = 0
            if not moving:
                break
