"""A tape with known volatility jump betas, and a volatility index with the faults of a real feed."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.jobs import run_job
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import MINUTE, parse_time
from tests.support import bar_ends, bar_ticks, events_of, latest, of_type

from .volatility_design import JUMP_SD, REVERSION, VOL_OF_VOL

MINUTES = 390
ESTIMATORS = ("volatility_beta", "idiosyncratic_volatility_beta")


class Tape(NamedTuple):
    prices: np.ndarray
    """A row a minute: the market, the index, then the assets."""
    betas: dict
    jump_rows: np.ndarray
    jump_sizes: np.ndarray


def simulate(rng, days=40, jumps=15, assets=12):
    """A U-shaped day, stochastic volatility, price jumps, and prices in cents."""
    bars = days * MINUTES
    betas, correlations = rng.uniform(0.5, 1.5, assets), rng.uniform(0.2, 0.8, assets)
    rows = np.sort(rng.choice(np.arange(3 * MINUTES, bars - 60), jumps, replace=False))
    steps = np.zeros(bars)
    steps[rows] = JUMP_SD * rng.normal(size=jumps)
    shocks = VOL_OF_VOL / np.sqrt(MINUTES) * rng.normal(size=(bars, 1 + assets))
    shocks += steps[:, None] * np.append(1, betas)
    log_variance = lfilter([1], [1, -np.exp(-REVERSION / MINUTES)], shocks, axis=0)

    clock = (np.arange(bars) % MINUTES + 0.5) / MINUTES
    profile = 0.7 + 2.0 * np.exp(-10 * clock) + 0.8 * np.exp(-12 * (1 - clock))
    noise = rng.normal(size=(bars, 1 + assets))
    noise[rows, 0] -= 10 * steps[rows] * (rng.random(jumps) < 0.5)
    noise[:, 1:] += 10 * rng.normal(size=(bars, assets)) * (rng.random((bars, assets)) < 1 / (5 * MINUTES))
    noise[:, 1:] = correlations * noise[:, :1] + np.sqrt(1 - correlations**2) * noise[:, 1:]
    sd = np.append(4e-4, np.full(assets, 8e-4)) * np.sqrt(np.exp(log_variance) * profile[:, None])
    stocks = np.append(600, rng.uniform(80, 400, assets)) * np.exp(np.cumsum(sd * noise, axis=0))

    # The index sees three quarters of a change at once and the rest a minute later.
    seen = lfilter([0.75, 0.25], [1], log_variance[:, 0])
    index = 18 * np.exp(0.1 * seen + np.cumsum(1e-3 * np.sqrt(profile) * rng.normal(size=bars)))
    index *= np.where(rng.random(bars) < 1 / (2 * MINUTES), rng.choice([0.91, 1.09], bars), 1)
    index[rng.random(bars) < 0.002] = 0
    index[rng.random(bars) < 0.05] = np.nan
    prices = np.round(np.insert(stocks, 1, index, axis=1), 2)
    return Tape(prices, {f"A{i}": beta for i, beta in enumerate(betas)}, rows, steps[rows])


def monitor(tape, minutes=1, parts=None):
    """Run the tape, as bars of `minutes`, and count what was found and what the intervals cover."""
    interval = f"{minutes}m"
    engine = Engine(Settings(vix="VIX", interval=interval), parts)
    ticks = bar_ticks(tape.prices[minutes - 1 :: minutes], ["SPY", "VIX", *tape.betas], interval)
    outputs = [engine.update(ticks), engine.finish()]
    events = events_of(outputs, jobs=False)
    last = [job for out in outputs for job in out.jobs if job.kind == "volatility_inference"][-1]
    counts = {}
    for form, rows in (("closed form", latest(events)), ("bootstrap", latest(run_job(last, parts).events))):
        for estimator in ESTIMATORS:
            found = [(rows[symbol, estimator, "all"], beta) for symbol, beta in tape.betas.items()]
            counts[form, estimator] = np.mean([row["low"] <= beta <= row["high"] for row, beta in found])
            counts[f"constant {form}", estimator] = np.mean(
                [row["constant_low"] <= beta <= row["constant_high"] for row, beta in found]
            )
            counts["bias", estimator] = np.mean([row["value"] - beta for row, beta in found])
            counts["rejects", estimator] = np.mean([(row["p_value"] or 1) < 0.05 for row, _ in found])
    alerts = np.array([parse_time(event["bar_end"]) for event in of_type(events, "volatility_jump")])
    delay = alerts[:, None] - bar_ends(len(tape.prices))[tape.jump_rows]
    matched = (delay >= 0) & (delay <= 11 * MINUTE)
    large = np.abs(tape.jump_sizes) > 0.5
    return counts | {
        "large": large.sum(),
        "found": matched[:, large].any(axis=0).sum(),
        "alerts": len(alerts),
        "false": (~matched.any(axis=1)).sum(),
    }
