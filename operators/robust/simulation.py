"""The simulated error of a jump beta: section 2.5 on bars, and Algorithm 1 with noise.

Either way a jump's residuals are a sum of components of unit variance (before and after, diffusive
and noise), each times the root of a spot variance. The components are drawn once for all assets.
`window` is the pre-averaging window, or None on bars. `variances` has shape (jumps, components,
assets), and is NaN where an asset missed a jump.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints
from ..core.draws import StoredDraws
from .preaveraging import weight, window_weights
from .regression import Loss, regress
from .steps import Singles

# A batch of draws stays in the processor's cache while every asset goes over it.
_BATCH = 64
_ERRORS_HELD = 1 << 21
_HALVINGS = 10
_ROWS = 8
# Neighbouring windows share all but one return, so a few of them do for the integral in equation (21).
_WINDOWS_DRAWN = 11


def simulate_errors(
    sizes: Floats, variances: Floats, window: int | None, losses: Sequence[Loss], draws: int, seed: int
) -> Floats:
    """Draws of the estimate less the true beta, in shape (losses, draws, assets)."""
    shape = _shape(window)
    present = ~np.isnan(variances[:, 0]) & (sizes != 0)[:, None]
    spread = least_squares_sd(sizes, variances, window)
    # Ratios to the regressor, in units of `spread`: single precision is then ample at any scale.
    with np.errstate(divide="ignore", invalid="ignore"):
        roots = np.sqrt(variances) / (sizes[:, None, None] * spread)
    roots = np.ascontiguousarray(np.where(np.isfinite(roots), roots, 0).T, dtype=np.float32)
    shares = np.ascontiguousarray((present * np.abs(sizes)[:, None]).T)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    rising = (shares * (sizes > 0)).sum(axis=1)
    weights = np.kron(shares, shape / shape.sum()).astype(np.float32)
    quantiles = np.array([np.nan if loss is None else loss for loss in losses], dtype=np.float64)
    batches = []
    for components in _draw(len(sizes), window, draws, seed):
        errors = np.zeros((len(spread), len(losses), components.shape[-1]), dtype=np.float32)
        if window is not None:
            components /= shape.astype(np.float32)[:, None]
        _solve(components, roots, weights, quantiles, rising, errors)
        batches.append(errors)
    return np.concatenate(batches, axis=-1).transpose(1, 2, 0) * spread


def error_bounds(
    sizes: Floats, variances: Floats, window: int | None, losses: Sequence[Loss], draws: int, seed: int
) -> Floats:
    """What to add to an estimate for the ends of its 95% interval, in shape (2, losses, assets)."""
    bounds = np.empty((2, len(losses), variances.shape[-1]))
    group = max(_ERRORS_HELD // (draws * len(losses)), 1)
    for start in range(0, variances.shape[-1], group):
        some = slice(start, start + group)
        errors = simulate_errors(sizes, variances[..., some], window, losses, draws, seed)
        bounds[..., some] = interval_offsets(errors, 0.95)
    return bounds


def interval_offsets(errors: Floats, level: float) -> Floats:
    """The ends of an interval less its estimate, from errors whose last axis but one is the draws."""
    # Weibull's quantiles. One sort is several times as fast as `np.quantile`.
    ordered, count = np.moveaxis(np.sort(errors, axis=-2), -2, 0), errors.shape[-2]
    places = np.clip(np.array([1 + level, 1 - level]) / 2 * (count + 1) - 1, 0, count - 1)
    lower, upper = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    return -(lower + ((upper - lower).T * (places % 1)).T)


def simulate_joint_errors(
    sizes: Floats, variances: Floats, window: int | None, loss: Loss, draws: int, seed: int
) -> Floats:
    """Errors in shape (draws, regressors), for one asset and `sizes` of shape (jumps, regressors)."""
    regressors = (sizes[:, None] * _shape(window)[:, None]).reshape(-1, sizes.shape[1])
    roots = np.sqrt(variances[..., 0])
    batches = (
        np.einsum("cjwd,jc->jwd", components, roots).reshape(len(regressors), -1)
        for components in _draw(len(sizes), window, draws, seed)
    )
    return np.hstack([regress(regressors, residuals, loss) for residuals in batches]).T


def least_squares_sd(sizes: Floats, variances: Floats, window: int | None) -> Floats:
    """The standard deviation of the least-squares error. With noise that error is exactly normal."""
    shape, shares = np.ones(1), np.full(2, 0.5)
    if window is not None:
        shape = window_weights(window)[:-1]
        shares = ((shape @ _loadings(window)) ** 2).sum(axis=1)
    per_jump = (variances * shares[:, None]).sum(axis=1)
    squares = np.where(np.isnan(per_jump), 0, sizes[:, None] ** 2)
    total = squares.sum(axis=0) * (shape @ shape)
    return np.sqrt((squares * np.nan_to_num(per_jump)).sum(axis=0)) / np.where(total > 0, total, np.nan)


def _shape(window: int | None) -> Floats:
    """The regressors that a jump of size 1 leaves in the windows drawn."""
    return np.ones(1) if window is None else window_weights(window)[_drawn(window)]


def _drawn(window: int) -> Ints:
    return (
        np.unique(np.linspace(0, window, min(_WINDOWS_DRAWN + 2, window + 1)).round().astype(np.int64))[1:-1]
        - 1
    )


@cache
def _factors(window: int) -> Singles:
    """Square matrices that give unit shocks the covariance of the windows drawn, one per component."""
    upper = np.linalg.qr(_loadings(window)[:, _drawn(window)].transpose(0, 2, 1), mode="r")
    return np.asarray(upper, dtype=np.float32).transpose(0, 2, 1).copy()


@cache
def _loadings(window: int) -> Floats:
    """How each window around a jump loads on unit shocks, in shape (components, windows, shocks)."""
    places = np.arange(1, window)[:, None] + np.arange(-window, window)
    diffusive = weight(places / window)
    noise = diffusive - weight((places + 1) / window)
    return np.stack([diffusive[:, :window], noise[:, :window], diffusive[:, window:], noise[:, window:]])


def _draw(jumps: int, window: int | None, draws: int, seed: int) -> Iterator[Singles]:
    """Batches of components, in shape (components, jumps, windows, draws)."""
    generator = StoredDraws(seed)
    for start in range(0, draws, _BATCH):
        count = min(_BATCH, draws - start)
        if window is None:
            moment = generator.random((jumps, 1, count))
            shocks = generator.standard_normal((2, jumps, 1, count))
            shocks[0] *= np.sqrt(moment)
            shocks[1] *= np.sqrt(1 - moment)
            yield shocks
        else:
            factors = _factors(window)
            shocks = generator.standard_normal((4, jumps, factors.shape[1], count))
            yield factors[:, None] @ shocks


@njit(cache=True)
def _solve(
    components: Singles, roots: Singles, weights: Singles, quantiles: Floats, rising: Floats, errors: Singles
) -> None:
    """Regress every draw of every asset. A row's weight is the size of its regressor; they add up to 1."""
    kinds, jumps, windows, draws = components.shape
    ratios = np.empty((jumps * windows, draws), dtype=np.float32)
    for asset in range(len(roots)):
        for row in range(len(ratios)):
            jump, place = divmod(row, windows)
            for draw in range(draws):
                ratios[row, draw] = 0
            for kind in range(0, kinds, 2):
                first, second = components[kind, jump, place], components[kind + 1, jump, place]
                first_root, second_root = roots[asset, kind, jump], roots[asset, kind + 1, jump]
                for draw in range(draws):
                    ratios[row, draw] += first_root * first[draw] + second_root * second[draw]
        for loss, quantile in enumerate(quantiles):
            if np.isnan(quantile):
                _weighted_means(ratios, weights[asset], errors[asset, loss])
            else:
                share = quantile * rising[asset] + (1 - quantile) * (1 - rising[asset])
                _weighted_quantiles(ratios, weights[asset], share, errors[asset, loss])


@njit(cache=True, error_model="numpy")
def _weighted_means(ratios: Singles, weights: Singles, found: Singles) -> None:
    total = np.float32(0)
    for row in range(len(weights)):
        square = weights[row] * weights[row]
        total += square
        for draw in range(len(found)):
            found[draw] += square * ratios[row, draw]
    for draw in range(len(found)):
        found[draw] /= total


@njit(cache=True, error_model="numpy")
def _weighted_quantiles(ratios: Singles, weights: Singles, share: float, found: Singles) -> None:
    """Bisect all the draws at once for where their weight reaches `share`: unlike a sort, this vectorizes.

    The search runs over (-1, 1), which is stretched to the whole line, most finely near zero.
    """
    draws = len(found)
    places, below = np.zeros(draws, dtype=np.float32), np.zeros(draws, dtype=np.float32)
    stride, nothing = np.float32(0.5), np.float32(0)
    for _ in range(_HALVINGS):
        # Several rows a pass, so that a draw's sum stays in a register.
        whole = len(weights) - len(weights) % _ROWS
        for first in range(0, whole, _ROWS):
            rows, masses = ratios[first : first + _ROWS], weights[first : first + _ROWS]
            for draw in range(draws):
                total, limit = below[draw], found[draw]
                for row in range(_ROWS):
                    mass = masses[row]
                    total += mass if rows[row, draw] <= limit else nothing
                below[draw] = total
        for row in range(whole, len(weights)):
            mass = weights[row]
            for draw in range(draws):
                below[draw] += mass if ratios[row, draw] <= found[draw] else nothing
        for draw in range(draws):
            places[draw] += -stride if below[draw] >= share else stride
            found[draw] = 2 * places[draw] / (1 - places[draw] ** 2)
            below[draw] = 0
        stride *= np.float32(0.5)
