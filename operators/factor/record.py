"""The factor test's record of a jump: a few numbers an asset, in place of its two windows."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, widened
from ..core.bipower import bipower_per_bar

# An asset needs a return in this share of each window's usable bars.
MIN_COVERAGE = 0.8


class JumpRecord(NamedTuple):
    """The betas at one jump, and the factor structure of its two windows.

    An axis of length two runs over the windows before and after; the last, over assets.
    Variances are per bar. An asset that takes no part is NaN throughout.
    """

    scale: int
    market_move: float
    market_variance: Floats
    betas: Floats
    variation: Floats
    """Each asset's term of the denominator of (6.2)."""
    slopes: Floats
    """Diffusive betas. With them the residual can be formed later, for any jump beta."""
    loadings: Floats
    """On the principal components of what the slopes leave: (2, components, assets)."""
    idiosyncratic: Floats

    @property
    def present(self) -> Bools:
        return np.isfinite(self.betas)


class UnusableJump(ValueError):
    """The data around a jump cannot support the test."""


def fewest_assets(components: int) -> int:
    return components + 2


def fewest_bars(components: int) -> int:
    """The market and the components each use up a bar of a window; some must be left over."""
    return components + 4


def isolate_jump(market: Floats, jumps: Bools, during: slice, scale: int) -> Floats:
    """The market's returns, with NaN in the `scale` bars from each of `jumps` but the one `during`."""
    others = np.convolve(jumps, np.ones(scale))[: len(market)] > 0
    others[during] = False
    return np.where(others, np.nan, market)


def record_jump(
    returns: Floats,
    during: slice,
    weights: Floats | None,
    components: int,
    clip: float | None,
    corrected: bool,
) -> JumpRecord:
    """Condense the returns around a jump, of shape (bars, 1 + assets), the market first.

    `during` holds the jump's bars; the rows on either side are its windows. A row with no market
    return is passed over. `weights` bring each window return to the volatility at the jump.
    """
    market_move = float(returns[during, 0].sum())
    if not abs(market_move) > 0:
        raise UnusableJump("the market's move over the jump's bars is missing or zero")
    usable = np.flatnonzero(np.isfinite(returns[:, 0]))
    sides = usable[usable < during.start], usable[usable >= during.stop]
    if min(map(len, sides)) < fewest_bars(components):
        raise UnusableJump(f"a window holds fewer than {fewest_bars(components)} market returns")

    moves = returns[during, 1:].sum(axis=0)
    present = np.isfinite(moves)
    for rows in sides:
        present &= np.isfinite(returns[rows, 1:]).mean(axis=0) >= MIN_COVERAGE
    # A price that never moves is a frozen feed, not a beta of zero.
    present &= (np.abs(returns[np.concatenate(sides), 1:]) > 0).any(axis=0)
    if present.sum() < fewest_assets(components):
        raise UnusableJump(
            f"the test needs {fewest_assets(components)} assets with prices at and around the jump, "
            f"and has {present.sum()}"
        )

    columns = np.flatnonzero(np.append(True, present))
    windows = [returns[rows][:, columns] for rows in sides]
    factors = [np.ones((1, 2)) if weights is None else weights[rows][:, columns] for rows in sides]
    markets = [window[:, 0] * factor[:, 0] for window, factor in zip(windows, factors, strict=True)]
    assets = [window[:, 1:] * factor[:, 1:] for window, factor in zip(windows, factors, strict=True)]
    limit = np.inf if clip is None else clip * _bipower_sd(assets)
    fits = [
        _fit(window[:, 0], np.clip(weighted, -limit, limit) / factor[:, 1:], factor, components, corrected)
        for window, weighted, factor in zip(windows, assets, factors, strict=True)
    ]
    slopes, loadings, idiosyncratic = map(np.stack, zip(*fits, strict=True))
    kept = kept_by_clipping(clip, sum(map(len, sides))) if clip is not None and corrected else 1.0
    scale = during.stop - during.start
    variation = returns[during.start, 1:][present] ** 2
    for weighted, bars in zip(assets, expected_bars(scale), strict=True):
        variation += bars * np.nanmean(weighted**2, axis=0)
    per_asset = moves[present] / market_move, variation, slopes, loadings / kept**0.5, idiosyncratic / kept
    market_variance = np.array([np.mean(market**2) for market in markets], dtype=np.float64)
    return JumpRecord(scale, market_move, market_variance, *(_spread(part, present) for part in per_asset))


def expected_bars(scale: int | Ints) -> Floats:
    """How much of a jump's bars lies before and after it, on average (4.20)."""
    return np.multiply.outer(scale, [0.0, 1.0]) + np.array([0.5, -0.5])


def principal_axes(values: Floats, variances: Floats | None) -> Floats:
    """Unit eigenvectors as rows, the weakest first, of `values` of shape (..., rows, assets).

    The eigenproblem is rows by rows, which keeps the cost linear in the assets. Given their
    `variances`, assets count equally; otherwise a few volatile ones can use up the components.
    """
    weighted = values if variances is None else values / np.where(variances > 0, variances, np.inf)
    return np.linalg.eigh(weighted @ values.mT).eigenvectors.mT


def kept_by_clipping(clip: float, bars: int) -> float:
    """The share of a normal variance that survives a clip at so many estimated standard deviations.

    >>> round(kept_by_clipping(3.0, bars=60), 3)
    0.992
    """
    from scipy.special import fdtr, fdtrc

    # Bipower variation has 1.3 times the sampling variance of a sum of squares.
    freedom = bars / 1.3
    inside = fdtr(3, freedom, clip**2 / 3)
    return float(inside + clip**2 * fdtrc(1, freedom + 2, clip**2 * (1 + 2 / freedom)))


def _bipower_sd(windows: list[Floats]) -> Floats:
    before, after = windows
    # The missing row keeps a pair from spanning the jump.
    variance = bipower_per_bar(np.concatenate([widened(before, len(before) + 1, axis=0), after]))
    # A price that never moves twice running has no bipower; clipping to it would erase its noise.
    return np.where(variance > 0, np.sqrt(variance), np.inf)


def _fit(
    market: Floats, assets: Floats, weights: Floats, components: int, equalize: bool
) -> tuple[Floats, Floats, Floats]:
    """Slopes, loadings and idiosyncratic variances of one window, (3.12) and (3.14)."""
    seen = np.isfinite(assets)
    counts = seen.sum(axis=0)
    instrument = market * weights[:, 0] ** 2
    squares = (instrument * market) @ seen
    products = instrument @ np.where(seen, assets, 0.0)
    slopes = np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)
    rest = np.where(seen, (assets - np.outer(market, slopes)) * weights[:, 1:], 0.0)
    variances = (rest**2).sum(axis=0) / counts
    scores = principal_axes(rest, variances if equalize else None)[-components:]
    loadings = scores @ rest * np.sqrt(len(market)) / counts
    idiosyncratic = variances - (loadings**2).sum(axis=0)
    return slopes, loadings, np.maximum(idiosyncratic, 0.0)


def _spread(values: Floats, present: Bools) -> Floats:
    full = np.full((*values.shape[:-1], len(present)), np.nan)
    full[..., present] = values
    return full
