"""Hedging errors, interval coverage and `beta_break` rates of the running monitor.

Run with `python -m benchmarks.calibration hedge`. `benchmarks.scorecard` has the real tapes.
"""

import numpy as np

from benchmarks.report import Report
from benchmarks.scorecard import Replay, range_coverage
from jumpwatch.stream.settings import Settings
from tests.stream.analyses.betas.market import simulate
from tests.support import of_type

ESTIMATORS = ("unweighted_jump_beta", "jump_beta", "hedge_beta")
DESIGNS = {
    "Equal betas": {"gap": 0.0},
    "Gap 0.15": {"gap": 0.15},
    "Gap 0.15, stray 0.3": {"gap": 0.15, "stray": 0.3},
    "Gap 0.5": {"gap": 0.5},
    "Gap 0.15, variance triples": {"gap": 0.15, "surge": 3.0},
    "Gap 0.15, residual correlation 0.5": {"gap": 0.15, "shared": 0.5},
}
ASSETS, JUMPS = 50, 16
COVERED = ("jump_beta", "hedge_beta", "book_jump_exposure", "next_jump_range")


def _covers(row, truth):
    return row["low"] <= truth <= row["high"]


def trial(seed, design):
    """Relative errors, the percent `COVERED` by each, and the percent of jumps with a break."""
    market = simulate(seed, ASSETS, JUMPS, **design)
    replay = Replay(
        market.ticks(), Settings(interval="5m", betas={"positions": dict.fromkeys(market.names, 1.0)})
    )
    truths = list(zip(market.names, market.betas, strict=True))
    coverage = [
        np.mean([_covers(replay.rows[name, kind], beta) for name, beta in truths]) for kind in COVERED[:2]
    ]
    coverage += [_covers(replay.rows["SPY", COVERED[2]], market.betas.sum()), range_coverage(replay).mean()]
    errors = [replay.summary["hedging"][name]["relative_error"] for name in ESTIMATORS]
    return [*errors, *(100 * np.array([*coverage, len(replay.broken) / (JUMPS - 2)]))]


def power(seed, shift):
    """The share found of three assets whose betas shift at the last jump."""
    market = simulate(seed, ASSETS, JUMPS, gap=0.15)
    market.returns[market.jumps[-1], 1:4] += shift * market.returns[market.jumps[-1], 0]
    breaks = of_type(market.run()[0], "beta_break")
    return np.mean([any(event["symbol"] == name for event in breaks) for name in market.names[:3]])


def report(scale):
    found, trials = Report("Hedging and beta breaks"), max(round(20 * scale), 3)
    rows = []
    for number, (name, design) in enumerate(DESIGNS.items()):
        results = np.array([trial([number, seed], design) for seed in range(trials)])
        unweighted, weighted, hedge, jump_covers, hedge_covers, book, in_range, breaks = results.T
        best = min(weighted.mean(), 1)
        rows.append(
            [
                name,
                f"{unweighted.mean():.2f}",
                f"{weighted.mean():.2f}",
                found.check(f"{name}: the hedge's error", hedge.mean(), high=best + 0.03, form=".2f"),
                found.mean(f"{name}: the jump beta covers", jump_covers, 95, "at least", ".1f"),
                found.mean(f"{name}: the hedge covers", hedge_covers, 95, "at least", ".1f"),
                found.rate(
                    f"{name}: the book covers", book.mean() / 100, 0.95, trials, side="at least", form=".0f"
                ),
                found.check(f"{name}: the range covers", in_range.mean(), 92, 98, ".1f"),
                f"{breaks.mean():.1f}"
                if "stray" in design
                else found.rate(
                    f"{name}: false breaks", breaks.mean() / 100, 0.01, trials * (JUMPS - 2), side="at most"
                ),
            ]
        )
    found.note(
        f"{trials} simulated tapes a row, each of {ASSETS} assets and {JUMPS} jumps on 5-minute bars. "
        "Errors are squared, out of sample, and relative to the continuous beta's; the hedge's must be "
        "within 0.03 of the better of that and the jump beta's. The other figures are percents."
    )
    covers = ["Jump beta covers", "Hedge covers", "Book covers", "Range covers"]
    found.table(["Design", *ESTIMATORS, *covers, "Jumps with a break"], rows)
    shares = [f"{np.mean([power(seed, shift) for seed in range(trials)]):.0%} at {shift}" for shift in (1, 2)]
    found.note(f"Breaks found when 3 betas shift at one jump, by the shift (no target): {', '.join(shares)}.")
    return found
