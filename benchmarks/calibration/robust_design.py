"""Simulated markets for the robust jump regressions."""

import numpy as np

from jumpwatch.stream.engine.ticks import Ticks
from tests.support import bar_ends

DAYS = 250
STEPS = 4680


def paper_year(rng, per_day=STEPS, noise=0.0028, reach=900):
    """Market and asset returns in percent, with a jump beta of 1: equations (23) and (24).

    Only the days within `reach` returns of a jump are simulated; the variances step over the rest.
    """
    total = DAYS * per_day
    jumps = np.unique(rng.integers(0, total, max(rng.poisson(20), 1)))
    days = np.unique(np.clip(jumps + np.array([[-reach], [reach]]), 0, total - 1) // per_day)
    steps = (days[:, None] * per_day + np.arange(per_day)).ravel()
    elapsed = np.diff(steps, prepend=-1) / total
    at = np.searchsorted(steps, jumps)
    leverage, other, own, residual = rng.standard_normal((4, len(steps)))

    log_changes = -2 * elapsed + 0.5 * np.sqrt(elapsed) * leverage
    log_changes[at] += rng.exponential(0.1, len(at))
    market_variance = 18**2 * np.exp(np.cumsum(log_changes) - log_changes)
    own_variance = (26**2 - (0.89 * 18) ** 2) * np.exp(np.cumsum(np.sqrt(elapsed) * other))

    market = np.sqrt(market_variance / total) * (-0.7 * leverage + np.sqrt(0.51) * own)
    asset = 0.89 * market + np.sqrt(own_variance / total) * residual
    sizes = rng.normal(0, 0.055 * np.sqrt(market_variance[at]))
    for returns, variance in (market, market_variance), (asset, 0.89**2 * market_variance + own_variance):
        returns[at] += sizes
        returns += np.diff(noise * np.sqrt(variance) * rng.standard_normal(len(steps)), prepend=0)
    return market, asset


def tape(rng, sessions, betas, jumps, *, per_day=STEPS, noise=1.0, filled=1.0, crash=None):
    """Ticks of SPY and assets A0, A1... with a U-shaped day, one at the end of each step.

    `jumps` maps steps, counted across sessions, to the market's log return; the assets follow by
    their `betas`. `crash` does so too, but they follow only half of it. `noise` is in diffusive standard
    deviations of a step, and an asset has a tick in a share `filled` of the steps.
    """
    steps = sessions * per_day
    profile = 1 + 3 * np.exp(-12 * np.linspace(0, 1, per_day)) + np.exp(-20 * np.linspace(1, 0, per_day))
    sd = np.tile(0.008 * np.sqrt(profile / profile.sum()), sessions)[:, None]
    returns = sd * rng.standard_normal((steps, 1 + len(betas)))
    returns[list(jumps), 0] += list(jumps.values())
    returns[:, 1:] += returns[:, :1] * betas
    for step, size in (crash or {}).items():
        returns[step] += size * np.append(1, betas / 2)
    prices = 100 * np.exp(returns.cumsum(axis=0) + noise * sd * rng.standard_normal(returns.shape))
    traded = rng.random(prices.shape) < filled
    traded[:, 0] = True
    rows, columns = np.nonzero(traded)
    ts = bar_ends(steps, f"{23_400 // per_day}s")[rows]
    names = ["SPY", *(f"A{number}" for number in range(len(betas)))]
    return Ticks(ts, columns.astype(np.int32), prices[rows, columns], names)


def spread_jumps(rng, count, sessions, per_day=STEPS):
    """Jumps of 0.6% to 1.2% at even spaces after the first half session, clear of opens and closes."""
    steps = np.linspace(0.6 * per_day, (sessions - 0.4) * per_day, count).astype(int)
    steps += np.clip(steps % per_day, per_day // 40, per_day - per_day // 40) - steps % per_day
    sizes = rng.uniform(0.006, 0.012, count) * rng.choice([-1, 1], count)
    return dict(zip(steps.tolist(), sizes.tolist(), strict=True))
