"""False alerts a year and the detection rate of the live rule, through the engine on simulated tape."""

from collections import Counter

from benchmarks.report import Report, poisson_interval
from jumpwatch.stream.backtest.thresholds import ThresholdComparison
from jumpwatch.stream.engine.engine import Engine
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket

THRESHOLDS = (4, 5, 6, 7)
SIZES = (4, 6, 8, 10, 14)
YEAR = 252


def run(step, days, **scenario):
    """Rows by threshold, and the count of each type of event."""
    scenario = {"jumps": 0, "volatility_jumps": 0} | scenario
    market = SimulatedMarket(Scenario(step=step, days=max(round(days), 5), assets=0, **scenario))
    engine = Engine(Settings(interval="5m" if step == "5m" else "1m"), parts=[])
    comparison, events = ThresholdComparison(THRESHOLDS, engine.grid), Counter()
    for ticks in market.batches():
        out = engine.update(ticks)
        comparison.update(out.bars)
        events.update(event["type"] for event in out.events)
    return {row["threshold"]: row for row in comparison.rows(market.truth)}, events


def _bounded(result, label, count, years):
    low, high = poisson_interval(count, years)
    bound = result.check(f"{label}: upper bound", high, high=1, form=".2f")
    return f"{count} in all, {low:.2f} to {bound} a year"


def report(scale):
    result = Report("The live rule")
    result.note(
        "False alerts a year, on a market with no price jumps: a U-shaped day unlike the prior, and "
        "stochastic variance. The default threshold is 7 on 1-minute bars and 5 on 5-minute bars. The last "
        "column is its exact 95% interval, which must lie under one a year."
    )
    rows = []
    for step, default, years, shocks in (
        ("5m", 5, 10, 0),
        ("5m", 5, 10, 15),
        ("1m", 7, 5, 0),
        ("1m", 7, 5, 15),
    ):
        found, _ = run(step, years * YEAR * scale, volatility_jumps=shocks / YEAR, seed=shocks)
        rates = [f"{found[threshold]['alerts_per_year']:.1f}" for threshold in THRESHOLDS]
        interval = _bounded(
            result, f"false alerts a year, {step}, {shocks}", found[default]["alerts"], years * scale
        )
        rows.append([step, shocks, f"{years * scale:g}", *rates, interval])
    header = ["Bars", "Volatility jumps a year", "Years", *(f"Threshold {t}" for t in THRESHOLDS)]
    result.table([*header, "At the default"], rows)

    _, events = run("2s", 2 * YEAR * scale, noise=1.0, seed=1)
    warnings = _bounded(result, "false warnings a year", events["jump_warning"], 2 * scale)
    result.note(
        f"On {2 * scale:g} years of ticks every 2 seconds with 1 bp of noise and no jumps there were "
        f"{events['market_jump']} market jumps. Warnings: {warnings}."
    )

    days = round(2 * YEAR * scale)
    result.note(
        f"Share of {days} planted jumps found at the default threshold, by their mean size in true standard "
        "deviations of a bar (sizes run a quarter either side). Each is good to 4 points, and only the "
        "last has a target, of 99%."
    )
    rows = []
    for step, default in (("5m", 5), ("1m", 7)):
        scores = [run(step, days, jumps=1, jump_size=size, seed=size)[0][default] for size in SIZES]
        rows.append([step, *(f"{score['found'] / score['planted']:.1%}" for score in scores)])
        found, planted = scores[-1]["found"], scores[-1]["planted"]
        result.rate(f"largest jumps found, {step}", found / planted, 0.99, planted, side="at least")
    result.table(["Bars", *(f"{size} sd" for size in SIZES)], rows)
    return result
