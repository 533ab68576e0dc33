"""All the jobs after one jump, beside a plain numpy loop over the assets."""

import time

import numpy as np

from jumpwatch.stream.engine.jobs import run_job

from .history import ASSETS, DRAWS, JUMPS, fifty_jumps
from .plain import betas, robust, volatility

TITLE = "Simulations after one jump"
_PLAIN = {
    "jump_beta": betas,
    "robust_betas": robust,
    "preaveraged_betas": robust,
    "volatility_inference": volatility,
}
_LOOPED = 100


def measure(bench, report):
    assets = range(min(bench.scaled(_LOOPED), ASSETS))
    names, costs = [], []
    for job in bench.once(fifty_jumps).jobs:
        run_job(job)
        began = _clocks()
        events = run_job(job).events
        ours = _clocks() - began
        drawing, rest = np.zeros(2), ours
        if job.kind in _PLAIN:
            plain, spent = _loop(_PLAIN[job.kind], job.payload, assets)
            drawing, rest = spent * ASSETS / len(assets)
            _compare(report, job.kind, [row for event in events for row in event["rows"]], plain)
        names.append(f"`{job.kind}`")
        costs.append([*ours, *(drawing + rest), rest[0]])
    cpu, wall, plain_cpu, plain_wall, shared_cpu = total = np.sum(costs, axis=0)
    report.note(
        f"{ASSETS} assets, {JUMPS} jumps, {DRAWS:,} draws. The loop is timed on {len(assets)} assets and "
        "scaled. The factor test has no loop over assets, so both sides are charged our time for it."
    )
    report.table(
        ["Job", "CPU s", "Wall s", "Loop's CPU s", "Loop's wall s", "Loop's CPU s without its draws"],
        [
            [name, *(f"{s:.2f}" for s in row)]
            for name, row in zip([*names, "All"], [*costs, total], strict=True)
        ],
    )
    report.note(
        f"The loop takes {plain_cpu / cpu:.1f} times the CPU and {plain_wall / wall:.1f} times the wall time "
        f"(target 10). If it shared one set of draws among the assets, {shared_cpu / cpu:.1f} times."
    )
    report.check("the loop's CPU over ours", plain_cpu / cpu, low=10)
    report.check("wall seconds", wall, high=10)


def _clocks():
    return np.array([time.process_time(), time.monotonic()])


def _loop(module, payload, assets):
    """Its rows, and the time spent on drawing and on the rest."""
    rng, rows, spent = np.random.default_rng(0), {}, np.zeros((2, 2))
    for asset in assets:
        began = _clocks()
        drawn = module.draw(payload, rng)
        between = _clocks()
        found = module.infer(payload, asset, drawn)
        spent += between - began, _clocks() - between
        rows |= {(payload["symbols"][asset], *key): row for key, row in found.items()}
    return rows, spent


def _compare(report, kind, rows, plain):
    """The draws differ, so intervals and p-values can agree only within the error of 1,000 of them."""
    pairs = [
        (row, plain[key])
        for row in rows
        if (key := (row["symbol"], row["estimator"], row["region"])) in plain
    ]
    # The simulated interval is that for a constant beta.
    bounded = [
        (ours | {"low": ours["constant_low"], "high": ours["constant_high"]}, theirs)
        for ours, theirs in pairs
        if ours.get("constant_low") is not None
    ]
    widths = np.array([ours["high"] - ours["low"] for ours, _ in bounded])
    for field, most in (("value", 0.01), ("low", 0.2), ("high", 0.2)):
        gaps = [abs(ours[field] - theirs.get(field, ours[field])) for ours, theirs in bounded]
        report.check(f"{kind}: the largest gap in {field}, in widths", max(gaps / widths), high=most)
    ratios = [theirs["high"] - theirs["low"] for _, theirs in bounded] / widths
    report.check(f"{kind}: the median ratio of widths", np.median(ratios), 0.93, 1.07)
    # Corrected OLS publishes only its widened interval, which must hold the simulated one.
    widened = [pair for pair in pairs if pair[0]["low"] is not None and pair[0].get("constant_low") is None]
    for field, sign, most in (("value", 0, 0.01), ("low", 1, 0.2), ("high", -1, 0.2)) if widened else ():
        gaps = [(ours[field] - theirs[field]) / (theirs["high"] - theirs["low"]) for ours, theirs in widened]
        worst = max(sign * gap if sign else abs(gap) for gap in gaps)
        report.check(f"{kind}, widened: the largest gap in {field}, in widths", worst, high=most)
    if gaps := [abs(ours["p_value"] - theirs["p_value"]) for ours, theirs in pairs if "p_value" in theirs]:
        report.check(f"{kind}: the largest gap in a p-value", max(gaps), high=0.1)
