"""The jump factor model on whole arrays."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.results import HypothesisTest
from .model import JumpFactorModel, Seed
from .record import fewest_bars, isolate_jump
from .risk import FirmRisk


def jump_factor_test(
    market: ArrayLike,
    assets: ArrayLike,
    jumps: ArrayLike,
    *,
    scale: int = 1,
    window: int = 30,
    components: int = 3,
    winsorize: float = 0.05,
    clip: float | None = 3.0,
    corrected: bool = True,
    draws: int = 999,
    seed: Seed = 0,
) -> HypothesisTest:
    """Test that every asset has the same beta at each market jump: pairwise for two, jointly for more.

    Parameters
    ----------
    market, assets
        Log returns of shape (bars,) and (bars, assets), or (days, bars) and (days, bars, assets).
        NaN is missing, as a night's should be.
    jumps
        A mask of the market's jumps, their rows or their (day, bar) pairs. One that lacks the data
        is left out, and the result's `name` counts those.
    scale
        Bars over which each jump is measured (the paper's k), for assets that react late. A jump
        within the bars of the one before counts as part of it.
    window
        Bars on each side of a jump that measure diffusive noise (k_n).
    components, winsorize, clip, corrected
        See `JumpFactorModel`.

    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0, 0.0005, 400)
    >>> market[[100, 300]] = 0.01
    >>> assets = np.outer(market, rng.uniform(0.5, 1.5, 100)) + rng.normal(0, 0.0005, (400, 100))
    >>> jump_factor_test(market, assets, [100, 300]).p_value > 0.05
    True
    >>> assets[300] += rng.normal(0, 0.003, 100)
    >>> jump_factor_test(market, assets, [100, 300]).p_value
    0.001

    Li, Todorov and Tauchen, (2.6) and Algorithms 1 and 3.
    """
    model = JumpFactorModel(
        components=components, winsorize=winsorize, clip=clip, corrected=corrected, max_jumps=2**31
    )
    _, left_out = _feed(model, market, assets, jumps, scale, window)
    result = model.joint(draws, seed)
    if not left_out:
        return result
    name = f"{result.name} ({len(model.times)} jumps used, {len(left_out)} left out)"
    return replace(result, name=name, reason=result.reason and f"{result.reason}; {left_out[0]}")


def firm_risk(
    market: ArrayLike,
    assets: ArrayLike,
    jumps: ArrayLike,
    *,
    scale: int = 1,
    window: int = 30,
    clip: float | None = 3.0,
    level: float = 0.95,
    draws: int = 999,
    seed: Seed = 0,
) -> FirmRisk:
    """The variance of the change in beta between two jumps, and its share of the assets' variation.

    The arguments are those of `jump_factor_test`, with exactly two `jumps`.

    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0, 0.0005, 400)
    >>> market[[100, 300]] = 0.01
    >>> assets = market[:, None] + rng.normal(0, 0.0005, (400, 2000))
    >>> assets[300] += 0.01 * rng.normal(0, 0.1**0.5, 2000)
    >>> round(firm_risk(market, assets, [100, 300]).variance.value, 2)
    0.1

    Li, Todorov and Tauchen, (4.21), (6.2) and Algorithm 2.
    """
    model = JumpFactorModel(clip=clip)
    given, left_out = _feed(model, market, assets, jumps, scale, window)
    if given != 2:
        raise ValueError(f"firm_risk compares two jumps, not {given}; call it for each consecutive pair")
    risk = model.firm_risk(level, draws, seed)
    if not left_out:
        return risk
    variance, share = (replace(estimate, reason=left_out[0]) for estimate in (risk.variance, risk.share))
    return FirmRisk(variance, share, risk.assets)


def _feed(
    model: JumpFactorModel, market: ArrayLike, assets: ArrayLike, jumps: ArrayLike, scale: int, window: int
) -> tuple[int, list[str]]:
    """Give `model` each jump. Returns how many there were, and why any were left out."""
    checks.same_order(market=market, assets=assets, jumps=jumps)
    market, assets, shape = checks.series(checks.returns("market", market), checks.returns("assets", assets))
    scale = checks.count("scale", scale, 1, 10**6)
    window = checks.count("window", window, fewest_bars(model.components))
    flagged = checks.jump_mask("jumps", jumps, shape).reshape(-1)
    left_out, taken_until = [], 0
    for row in np.flatnonzero(flagged).tolist():
        if row < taken_until:
            continue
        # A missing market return, as at the close, cuts the jump's bars short.
        bars = max(int(np.isfinite(market[row : row + scale]).cumprod().sum()), 1)
        start, taken_until = max(row - window, 0), row + bars
        around = slice(start, taken_until + window)
        isolated = isolate_jump(market, flagged, slice(row, taken_until), scale)
        if reason := model.update(row, isolated[around], assets[around], row - start, bars):
            left_out.append(f"row {row}: {reason}")
    return int(flagged.sum()), left_out
