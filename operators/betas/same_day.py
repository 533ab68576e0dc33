"""From arrays of whole days to a sample of jumps, with the paper's same-day thresholds."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats, Ints
from ..detection.same_day import same_day_threshold
from .continuous import ContinuousBeta
from .sample import JumpSample
from .spot import TRUNCATION, spot_covariance


def read_returns(market: ArrayLike, assets: ArrayLike) -> tuple[Floats, Floats]:
    """Checked arrays of shapes (days, bars) and (days, bars, assets)."""
    checks.same_order(market=market, assets=assets)
    market, assets = checks.returns("market", market), checks.returns("assets", assets)
    if market.ndim != 2 or market.shape[0] < 1 or market.shape[1] < checks.FEWEST_BARS:
        raise ValueError(
            f"market must have shape (days, bars) with 4 bars or more, not {market.shape}; "
            "reshape a series with .reshape(-1, bars_per_day)"
        )
    if assets.ndim not in (2, 3) or assets.shape[:2] != market.shape or not assets.size:
        days, bars = market.shape
        raise ValueError(
            f"assets must have shape ({days}, {bars}) or ({days}, {bars}, assets), not {assets.shape}"
        )
    return market, np.atleast_3d(assets)


def day_mask(mask: ArrayLike, shape: tuple[int, int], name: str) -> Bools:
    """Booleans per bar, from a mask of days or from anything that `checks.jump_mask` reads."""
    if np.asarray(mask, dtype=object).shape == shape[:1] and np.isin(checks.floats(name, mask), (0, 1)).all():
        return np.broadcast_to((checks.floats(name, mask) == 1)[:, None], shape)
    return checks.jump_mask(name, mask, shape)


def same_day_sample(
    market: Floats,
    assets: Floats,
    multiplier: float,
    marked: Bools | None,
    scheduled: Bools,
    window: int,
    scale: int,
    corrected: bool,
    time_of_day: bool,
) -> tuple[Ints, JumpSample, ContinuousBeta]:
    """The day and bar of each jump, the sample, and the continuous beta of all the days."""
    market_sd, asset_sd = (_bar_sd(returns, time_of_day) for returns in (market, assets))
    if marked is None:
        marked = (np.abs(market) > multiplier * market_sd) & (market_sd > 0)
    days, bars, spans = _spans(marked & np.isfinite(market), market, scale)
    # An asset that was seldom priced on a day has no bipower then, and its bars are all kept.
    calm = ~((np.abs(market) > TRUNCATION * market_sd)[..., None] | (np.abs(assets) > TRUNCATION * asset_sd))
    per_day, count = market.shape[1], market.size
    market, assets, calm = market.reshape(count, 1), assets.reshape(count, -1), calm.reshape(count, -1)
    first = days * per_day + bars

    def spot(start: Ints) -> Floats:
        rows = start[:, None] + np.arange(window)
        inside = (rows[:, :1] >= 0) & (rows[:, -1:] < count)
        rows = rows.clip(0, count - 1)
        return spot_covariance(market[rows], assets[rows], calm[rows] & inside[..., None], corrected)

    def total(values: Floats) -> Floats:
        steps = np.arange(scale)
        spanned = values.take(first[:, None] + steps, axis=0, mode="clip")
        return np.where((steps < spans[:, None])[..., None], spanned, 0.0).sum(axis=1)

    position = np.where(scheduled[days, bars], 0.0, np.nan)
    sample = JumpSample(
        total(market)[:, 0],
        total(assets),
        spot(first - window),
        spot(first + spans),
        position,
        spans * 1.0,
    )
    continuous = ContinuousBeta(sessions=1)
    continuous.update_many(market[:, 0], market_sd.reshape(count), assets, asset_sd.reshape(count, -1))
    return np.column_stack([days, bars]), sample, continuous


def _bar_sd(returns: Floats, time_of_day: bool) -> Floats:
    sd = same_day_threshold(returns, 1.0, time_of_day)
    return sd if time_of_day else np.repeat(sd[:, None], returns.shape[1], axis=1)


def _spans(marked: Bools, market: Floats, scale: int) -> Ints:
    """Rows of days, bars and bars spanned. A span ends at the close or a gap, and swallows later jumps."""
    found: list[tuple[int, int, int]] = []
    for day, bar in np.argwhere(marked).tolist():
        if not found or day != found[-1][0] or bar >= found[-1][1] + found[-1][2]:
            found.append((day, bar, int(np.isfinite(market[day, bar : bar + scale]).cumprod().sum())))
    return np.array(found, dtype=np.int64).reshape(-1, 3).T
