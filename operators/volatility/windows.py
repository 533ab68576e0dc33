"""The returns on either side of each volatility jump."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats
from ..core.bipower import bipower_per_bar, present_mean
from .rounding import rounding_variance

MIN_WINDOW = 6
_MAX_WINDOW = 10**6
_TINY = np.finfo(np.float64).tiny


class JumpWindows(NamedTuple):
    """Truncated returns around each jump. Side 0 is before it and side 1 after; NaN is missing."""

    market: Floats
    """Shape (jumps, 2, window)."""
    assets: Floats
    """Shape (jumps, 2, window, assets)."""
    rounding: Floats
    """Shape (jumps, 2, assets): the mean variance that rounding to the tick adds to a return."""


def checked_windows(windows: JumpWindows) -> JumpWindows:
    """`windows` as arrays of floats, if they have the shapes that `jump_windows` gives."""
    try:
        market, assets, rounding = (np.asarray(part, dtype=np.float64) for part in windows)
    except (TypeError, ValueError):
        raise ValueError("windows must be the result of jump_windows(market, assets, jumps)") from None
    sides = (*market.shape[:1], 2)
    if (
        market.shape[:-1] != sides
        or assets.shape[:-1] != market.shape
        or rounding.shape != (*sides, assets.shape[-1])
    ):
        raise ValueError("windows must have the shapes that jump_windows gives them")
    return JumpWindows(market, assets, rounding)


def fewest_returns(window: int) -> int:
    """The returns that a side needs for its variance to be used."""
    return max(-(-window // 2), MIN_WINDOW - 1)


def jump_windows(
    market: ArrayLike,
    assets: ArrayLike,
    jumps: ArrayLike,
    *,
    window: int = 30,
    truncation: float | None = 4.0,
    profile: ArrayLike | None = None,
    prices: ArrayLike | None = None,
) -> JumpWindows:
    """Cut the returns before and after each volatility jump, leaving the jump's own bars out.

    Parameters
    ----------
    market, assets
        Log returns, of shapes (bars,) or (days, bars); `assets` may have a last axis of assets.
        NaN is missing.
    jumps
        A mask of the jumps, their rows or their (day, bar) pairs. Those too close for a variance to be
        measured between them are one event, and a window stops at the next event.
    window
        Returns on each side, the paper's k.
    truncation
        Returns beyond this many of their own side's standard deviations are price jumps. None keeps all.
    profile
        The market's time-of-day variance factor for each bar, or for each bar of a day. It is taken
        out of all returns.
    prices
        The assets' prices at the end of each bar. With them, rounding to the tick is corrected for.

    >>> returns = np.random.default_rng(0).normal(size=(500, 3))
    >>> jump_windows(returns[:, 0], returns[:, 1:], [100, 101, 300]).assets.shape
    (2, 2, 30, 2)

    Davies, Volatility jump regressions, equations (7) and (8).
    """
    checks.same_order(market=market, assets=assets, jumps=jumps, profile=profile, prices=prices)
    market, assets, shape = checks.series(
        checks.returns("market", market, drop_infinite=True),
        checks.returns("assets", assets, drop_infinite=True),
    )
    if not len(market):
        raise ValueError("market must hold one return or more")
    window = checks.count("window", window, MIN_WINDOW, _MAX_WINDOW)
    if truncation is not None:
        truncation = checks.number("truncation", truncation, infinite=True)
    factors = np.ones((len(market), 1)) if profile is None else _factors(profile, shape)
    levels = np.full(assets.shape, np.nan) if prices is None else _levels(prices, shape, assets.shape[1])
    rows, inside = _rows(np.flatnonzero(checks.jump_mask("jumps", jumps, shape)), window, len(market))

    def cut(values: Floats) -> Floats:
        return np.where(inside[..., None], values[rows], np.nan)

    return clean(cut(market[:, None])[..., 0], cut(assets), cut(levels), factors[rows], truncation)


def clean(
    market: Floats, assets: Floats, prices: Floats, profile: Floats, truncation: float | None
) -> JumpWindows:
    """Take the time of day and price jumps out of windows shaped (..., bars) and (..., bars, assets).

    `profile` has one column, the market's, or one for each asset when the first asset is the market.
    Where an asset's profile differs from the market's, the difference is taken out of its residual, so that
    its price beta stays as it was. A market jump counts as a zero return for all, and an asset's own jump
    is replaced by the move that the market implies.
    """
    both = ~np.isnan(assets) & ~np.isnan(market)[..., None]
    # A pair shares the market's factor, which leaves its price beta alone.
    factors = profile[..., :1]
    common, assets = market[..., None] / np.sqrt(factors), np.where(both, assets / np.sqrt(factors), np.nan)
    rounding = _mean(np.where(both, rounding_variance(prices) / factors, np.nan))
    if truncation is not None:
        common, assets = _truncated(common, assets, rounding, truncation)
    if profile.shape[-1] > 1:
        # Where an asset's day differs from the market's, the difference lies in its residual.
        implied = _implied(common, assets, both)
        explained = _mean(np.where(both, implied**2, np.nan)) / np.maximum(_mean(assets**2), _TINY)
        excess = _mean(np.where(both, profile / factors, np.nan), empty=1.0)
        excess **= 1 / np.maximum(1 - explained, 0.5)
        assets, rounding = implied + (assets - implied) / np.sqrt(excess), rounding / excess
    return JumpWindows(common[..., 0], assets, rounding[..., 0, :])


def _truncated(market: Floats, assets: Floats, rounding: Floats, truncation: float) -> tuple[Floats, Floats]:
    common, present = _outliers(market, 0.0, truncation), ~np.isnan(assets)
    jumped = (common | _outliers(assets, rounding, truncation)) & present
    market = np.where(common, 0.0, market)
    # An asset's own jump gives way to its market-implied move, so that all assets keep one market.
    return market, np.where(jumped, _implied(market, assets, present & ~jumped), assets)


def _implied(market: Floats, assets: Floats, fitted: Bools) -> Floats:
    """The market's returns times each asset's price beta over the `fitted` bars."""
    kept = np.where(fitted, market, np.nan)
    return market * _mean(kept * assets) / np.maximum(_mean(kept * kept), _TINY)


def _outliers(returns: Floats, rounding: Floats | float, truncation: float) -> Bools:
    variance = np.maximum(bipower_per_bar(returns, axis=-2)[..., None, :], rounding)
    return np.abs(returns) > truncation * np.sqrt(variance)


def _mean(values: Floats, empty: float = 0.0) -> Floats:
    """Over the bars that are present."""
    return np.nan_to_num(present_mean(values, axis=-2), nan=empty)[..., None, :]


def _factors(profile: ArrayLike, shape: tuple[int, ...]) -> Floats:
    factors = checks.floats("profile", profile, positive=True)
    if factors.shape not in (shape, shape[-1:], (*shape, 1)) or np.isnan(factors).any():
        raise ValueError(f"profile must hold a variance factor, not NaN, for each bar of shape {shape}")
    return np.resize(factors, shape).reshape(-1, 1)


def _levels(prices: ArrayLike, shape: tuple[int, ...], width: int) -> Floats:
    levels = checks.floats("prices", prices, positive=True, drop_infinite=True)
    if levels.shape != (*shape, width) and (levels.shape, width) != (shape, 1):
        raise ValueError(f"prices must have the shape of assets, {(*shape, width)}, not {levels.shape}")
    return levels.reshape(-1, width)


def _rows(flagged: np.ndarray, window: int, bars: int) -> tuple[np.ndarray, Bools]:
    """The bars of each window, and whether each lies between the neighbouring events."""
    apart = np.diff(flagged, prepend=-np.inf, append=np.inf) > fewest_returns(window)
    first, last = flagged[apart[:-1]], flagged[apart[1:]]
    rows = np.stack([first - window, last + 1], axis=1)[..., None] + np.arange(window)
    previous, following = np.append(-1, last)[:-1], np.append(first, bars)[1:]
    inside = (rows > previous[:, None, None]) & (rows < following[:, None, None])
    return np.clip(rows, 0, bars - 1), inside
