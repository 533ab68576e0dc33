"""Hedging errors, interval coverage and `beta_break` rates of the running monitor.

Run with `python -m benchmarks.calibration hedge`. Real tapes are used where they are present.
"""

import numpy as np

from benchmarks.report import Report
from jumpwatch.stream.engine.interfaces import Analysis
from jumpwatch.stream.settings import Settings
from tests.stream.analyses.betas.market import replay, simulate
from tests.support import TAPES, latest, of_type, read_ticks

ESTIMATORS = ("unweighted_jump_beta", "jump_beta", "hedge_beta")
DESIGNS = {
    "Equal betas": {"gap": 0.0},
    "Gap 0.15": {"gap": 0.15},
    "Gap 0.15, stray 0.3": {"gap": 0.15, "stray": 0.3},
    "Gap 0.5": {"gap": 0.5},
    "Gap 0.15, variance triples": {"gap": 0.15, "surge": 3.0},
    "Gap 0.15, residual correlation 0.5": {"gap": 0.15, "shared": 0.5},
}
REAL = {
    "us100_5min": {"interval": "5m", "vix": "VIX"},
    "us30_1min": {"interval": "1m", "vix": "VIX"},
    "nine_years_5min": {"interval": "5m", "market": "MARKET"},
}
ASSETS, JUMPS = 50, 16


class MeanOfTwo(Analysis):
    """The simple rival to the hedge: halfway between the unweighted and the continuous beta."""

    name = "mean_of_two"

    def on_bar(self, bar, out):
        self.panel.betas[self.name] = (
            self.panel.beta(ESTIMATORS[0]) + self.panel.beta("continuous_beta")
        ) / 2


def _covers(row, truth):
    return row["low"] <= truth <= row["high"]


def trial(seed, design):
    """Relative errors, coverage of the jump beta, the hedge and the book, and the share of false alarms."""
    market = simulate(seed, ASSETS, JUMPS, **design)
    events, scores = market.run(positions=dict.fromkeys(market.names, 1.0))
    rows = latest(events)
    coverage = [
        np.mean(
            [
                _covers(rows[name, estimator, "all"], beta)
                for name, beta in zip(market.names, market.betas, strict=True)
            ]
        )
        for estimator in ("jump_beta", "hedge_beta")
    ]
    book = _covers(rows["SPY", "book_jump_exposure", "all"], market.betas.sum())
    alarmed = len({event["jump_id"] for event in of_type(events, "beta_break")}) / (JUMPS - 2)
    return [*(scores[name]["relative_error"] for name in ESTIMATORS), *coverage, book, alarmed]


def power(seed, shift):
    """The share found of three assets whose betas shift at the last jump."""
    market = simulate(seed, ASSETS, JUMPS, gap=0.15)
    market.returns[market.jumps[-1], 1:4] += shift * market.returns[market.jumps[-1], 0]
    breaks = of_type(market.run()[0], "beta_break")
    return np.mean([any(event["symbol"] == name for event in breaks) for name in market.names[:3]])


def report(scale):
    found, trials = Report("Hedging and beta breaks"), max(round(40 * scale), 2)
    rows = []
    for number, (name, design) in enumerate(DESIGNS.items()):
        means = np.mean([trial([number, seed], design) for seed in range(trials)], axis=0)
        rows.append(
            [name, *(f"{value:.2f}" for value in means[:3]), *(f"{value:.1%}" for value in means[3:])]
        )
        found.check(f"{name}: hedge error less the better beta's", means[2] - min(means[1], 1), high=0.03)
        if "stray" not in design:
            found.check(
                f"{name}: jumps with a false break", means[-1], high=0.01 + 0.3 / np.sqrt(trials * JUMPS)
            )
    found.note(
        f"{trials} simulated tapes a row, each of {ASSETS} assets and {JUMPS} jumps on 5-minute bars. "
        "Errors are squared, out of sample, and relative to the continuous beta's. Intervals are at 95%."
    )
    covers = ["Jump beta covers", "Hedge covers", "Book covers"]
    found.table(["Design", *ESTIMATORS, *covers, "Jumps with a break"], rows)
    shares = [f"{np.mean([power(seed, shift) for seed in range(trials)]):.0%} at {shift}" for shift in (1, 2)]
    found.note(f"Breaks found, by shift in beta: {', '.join(shares)}.")
    rows = []
    for name, options in REAL.items():
        if (path := TAPES / f"{name}.parquet").exists():
            events, scores = replay(read_ticks(path), Settings(**options), more=[MeanOfTwo])
            errors = [scores[estimator]["relative_error"] for estimator in (*ESTIMATORS, MeanOfTwo.name)]
            breaks = of_type(events, "beta_break")
            counts = [len(of_type(events, "market_jump")), scores["hedge_beta"]["moves"]]
            rows.append(
                [
                    name,
                    *counts,
                    *(f"{error:.3f}" for error in errors),
                    len(breaks),
                    len({e["jump_id"] for e in breaks}),
                ]
            )
            if name.startswith("us"):
                found.check(
                    f"{name}: hedge error over the better of the two betas",
                    errors[2] / min(errors[1], 1),
                    high=1,
                )
    found.table(
        ["Tape", "Jumps", "Moves scored", *ESTIMATORS, "Mean of two", "Breaks", "Jumps with a break"], rows
    )
    return found
