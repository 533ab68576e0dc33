"""Two markets that drive every asset: both jump betas, and the coverage of their intervals.

Run with `python -m benchmarks.calibration markets`.
"""

import numpy as np
from scipy import stats

from benchmarks.report import Report
from jumpwatch.operators.betas.regression import jump_regression
from jumpwatch.operators.robust import robust_beta
from jumpwatch.stream.analyses.betas import JumpBetas
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.engine.jobs import run_job
from jumpwatch.stream.settings import Settings
from tests.support import bar_ticks

MARKETS = ("SPY", "OIL")
BARS, WARM_UP, SD = 78, 3, 8e-4
INTERVALS = {"low, high": ("low", "high"), "constant_low, constant_high": ("constant_low", "constant_high")}


def simulate(seed, jumps=16, assets=20):
    """Returns of the two markets and the assets on 5-minute bars, and the betas in shape (2, assets).

    The markets' ordinary moves are correlated by 0.3. Each jumps once a session, and never with the other.
    """
    rng, sessions = np.random.default_rng(seed), WARM_UP + jumps + 1
    factors = rng.multivariate_normal([0, 0], SD**2 * np.array([[1, 0.3], [0.3, 1]]), sessions * BARS)
    for session in range(WARM_UP, WARM_UP + jumps):
        bars = session * BARS + rng.choice(np.arange(2, BARS - 2), 2, replace=False)
        factors[bars, [0, 1]] += rng.choice([-1, 1], 2) * rng.uniform(10, 20, 2) * SD
    betas = np.array([rng.uniform(0.5, 1.5, assets), rng.uniform(-0.6, 0.6, assets)])
    return factors, factors @ betas + rng.normal(0, 1.5 * SD, (len(factors), assets)), betas


def final_rows(factors, returns, draws=499):
    """By market, each asset's last `jump_beta` row from the running engine."""
    names = [f"A{number:02}" for number in range(returns.shape[1])]
    prices = 100 * np.exp(np.column_stack([factors, returns]).cumsum(axis=0))
    settings = Settings(market=MARKETS[0], other_markets=MARKETS[1:], interval="5m", draws=draws)
    engine = Engine(settings, [JumpBetas])
    jobs = engine.update(bar_ticks(prices, [*MARKETS, *names], "5m")).jobs + engine.finish().jobs
    rows = {
        (row.get("market", MARKETS[0]), row["symbol"]): row
        for job in {job.kind: job for job in jobs}.values()
        for event in run_job(job).events
        for row in event["rows"]
        if (row["estimator"], row["region"]) == ("jump_beta", "all")
    }
    return [[rows[market, name] for name in names] for market in MARKETS]


def figures(truth, values, *intervals):
    """The mean error, its mean square, and the share of assets that each interval covers."""
    covered = (np.mean((low <= truth) & (truth <= high)) for low, high in intervals)
    return [np.mean(values - truth), np.mean((values - truth) ** 2), *covered]


def trial(seed):
    """By market, the `figures` of the monitor's betas at that market's own jumps."""
    factors, returns, betas = simulate(seed)
    return [
        figures(
            truth,
            [row["value"] for row in rows],
            *([[row[name] for row in rows] for name in ends] for ends in INTERVALS.values()),
        )
        for rows, truth in zip(final_rows(factors, returns), betas, strict=True)
    ]


def array_trial(seed):
    """The same on arrays, which are quick enough for many tapes."""
    factors, returns, betas = simulate(seed)
    markets, assets = factors.T.reshape(len(MARKETS), -1, BARS), returns.reshape(-1, BARS, returns.shape[1])
    fits = (jump_regression(each, assets, jumps=np.abs(each) > 5 * SD, draws=499) for each in markets)
    return [
        figures(truth, fit.beta, fit.jackknife_interval(), fit.interval())
        for fit, truth in zip(fits, betas, strict=True)
    ]


def joint_trial(seed):
    """The same for the least-squares regression on both markets at once, which has one interval."""
    factors, returns, betas = simulate(seed)
    jumps = (np.abs(factors) > 5 * SD).any(axis=1)
    fits = [robust_beta(factors, asset, jumps=jumps, quantile=None, draws=499) for asset in returns.T]
    found = [[fit.estimate(place) for fit in fits] for place in range(len(MARKETS))]
    bounds = [np.transpose([(each.value, each.low, each.high) for each in own]) for own in found]
    return [figures(truth, own[0], own[1:]) for own, truth in zip(bounds, betas, strict=True)]


def report(scale=1.0):
    found, rows = Report("Two markets"), []
    found.note("Each tape has 20 assets, and 16 jumps of each market on 5-minute bars.")
    for method, run, full, intervals in (
        ("in the monitor", trial, 80, list(INTERVALS)),
        ("on arrays", array_trial, 1000, list(INTERVALS)),
        ("both at once", joint_trial, 80, list(INTERVALS)[1:]),
    ):
        tapes = max(int(full * scale), 4)
        results = np.array([run(seed) for seed in range(tapes)])
        for market, own in zip(MARKETS, results.transpose(1, 2, 0), strict=True):
            label, cells = f"{market}, {method}", dict.fromkeys(INTERVALS, "")
            for name, covered in zip(intervals, 100 * own[2:], strict=True):
                cell = (
                    found.check(f"{label}, {name}", covered.mean(), 93, 97, ".1f")
                    if scale >= 1
                    else found.mean(f"{label}, {name}", covered, 95, form=".1f")
                )
                cells[name] = f"{cell} ± {stats.sem(covered):.1f}"
            bias = f"{found.mean(f'{label}, bias', own[0], 0)} ± {stats.sem(own[0]):.3f}"
            rows.append([label, tapes, bias, f"{np.sqrt(own[1].mean()):.3f}", *cells.values()])
    found.table(["Beta on", "Tapes", "Bias", "RMSE", *(f"Covered by {name}, %" for name in INTERVALS)], rows)
    return found
