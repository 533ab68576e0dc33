"""Size, power and coverage of the jump regression, on the Monte Carlo design of its paper."""

import numpy as np
from numba import njit

from benchmarks.report import Report
from jumpwatch.operators.betas import jump_regression

LEVELS = np.array([0.10, 0.05, 0.01])
TRIALS = 1000
# Size, power and coverage in percent at the three levels, by bars a day, window and form.
PAPER = {
    (81, 27, "printed"): [(12.9, 7.4, 2.6), (90.4, 85.2, 71.7), (88.7, 94.0, 98.5)],
    (38, 19, "printed"): [(13.4, 7.7, 3.0), (69.8, 59.4, 39.3), (88.4, 93.6, 98.5)],
}
REFERENCE = {
    (81, 27, "printed"): [(12.7, 7.3, 2.7), (91.4, 86.4, 73.5), (88.9, 93.8, 98.6)],
    (38, 19, "printed"): [(13.4, 7.5, 3.0), (69.0, 58.8, 39.6), (87.4, 93.2, 97.7)],
    (81, 27, "corrected"): [(9.6, 5.8, 2.2), (89.2, 83.4, 70.4), (89.9, 95.0, 98.9)],
}
SPANS = (1500, 250)


@njit(cache=True)
def _square_root_process(start, speed, volatility, step, shocks):
    """Euler steps of a process that reverts to its start, reflected at zero."""
    path = np.empty(len(shocks))
    level = start
    for bar in range(len(shocks)):
        path[bar] = level
        level = abs(level + speed * (start - level) * step + volatility * np.sqrt(level * step) * shocks[bar])
    return path


def simulate(rng, days=1500, bars=81):
    """Returns of the market, and of two assets: one with a beta of 1, one whose beta wanders."""
    step, count = 1 / bars, days * bars

    def process(start, speed, volatility):
        return _square_root_process(start, speed, volatility, step, rng.standard_normal(count))

    def jumps(rate):
        arrivals = rng.poisson(rate * days)
        return np.bincount(rng.integers(count, size=arrivals), rng.laplace(size=arrivals), count)

    sd = np.sqrt(process(0.5, 0.0105, 0.0717) + process(0.5, 0.6931, 0.5828))
    market = sd * (np.sqrt(step) * rng.standard_normal(count) + jumps(1 / 12))
    own = sd * (np.sqrt(step / 2) * rng.standard_normal(count) + jumps(1 / 48))
    assets = np.column_stack([market + own, process(1.0, 0.005, 0.005) * market + own])
    return market.reshape(days, bars), assets.reshape(days, bars, 2)


def measure(trials, bars, window, forms, seed=0, jackknife=None):
    """For each form, the percent size, power and coverage at the three levels.

    The list `jackknife` gains a row for each trial of the corrected form; see `_jackknife_trial`.
    """
    rng = np.random.default_rng([seed, bars])
    totals = {form: np.zeros((3, 3)) for form in forms}
    for trial in range(trials):
        market, assets = simulate(rng, bars=bars)
        for form in forms:
            result = jump_regression(market, assets, multiplier=4, window=window, form=form, seed=trial)
            covered = [low[0] <= 1 <= high[0] for low, high in map(result.interval, 1 - LEVELS)]
            totals[form] += [*(result.p_value[:, None] <= LEVELS), covered]
            if jackknife is not None and form == "corrected":
                jackknife.append(
                    [_jackknife_trial(result.region(np.arange(len(market)) < days)) for days in SPANS]
                )
    return {form: 100 * total / trials for form, total in totals.items()}


def _jackknife_trial(result):
    """The jumps, whether the monitor's interval covers the constant beta, and its width over the paper's."""
    (low, high), (constant_low, constant_high) = result.jackknife_interval(), result.interval()
    return result.jumps[0], low[0] <= 1 <= high[0], (high - low)[0] / (constant_high - constant_low)[0]


def one_event_alarms(trials, earlier_jumps, seed=0):
    """The percent of one-event scores beyond the 5% and 1% levels, with a beta of 1 throughout."""
    rng = np.random.default_rng([seed, earlier_jumps])
    p_values = []
    while len(p_values) < trials:
        market, assets = simulate(rng)
        result = jump_regression(market, assets[..., 0], multiplier=4)
        for start in range(0, len(result.jump_bars) - earlier_jumps - 1, earlier_jumps + 1):
            run = np.zeros(market.shape, dtype=bool)
            run[tuple(result.jump_bars[start : start + earlier_jumps + 1].T)] = True
            p_values.append(result.region(run).scores()[1][-1, 0])
    return 100 * (np.array(p_values)[:, None] <= LEVELS[1:]).mean(axis=0)


def _cells(figures):
    return ["/".join(f"{value:.1f}" for value in triple) for triple in figures]


def _checked(found, label, percents, targets, trials, target_trials=None):
    """Percents at each level as one cell, each checked against its target."""
    return "/".join(
        found.rate(f"{label} at {level:.0%}", percent / 100, target / 100, trials, target_trials)
        for percent, target, level in zip(percents, targets, LEVELS, strict=True)
    )


def report(scale):
    found, trials = Report("Jump regressions"), max(round(TRIALS * scale), 20)
    rows, jackknife = [], []
    for bars, window, forms in [(81, 27, ["printed", "corrected"]), (38, 19, ["printed"])]:
        for form, ours in measure(trials, bars, window, forms, jackknife=jackknife).items():
            key, design = (bars, window, form), f"{bars} bars, window {window}, {form}"
            sources = {"paper": PAPER.get(key), "reference": REFERENCE[key]}
            rows += [[design, name, *_cells(figures)] for name, figures in sources.items() if figures]
            size, power, coverage = ours
            cells = [
                _checked(found, f"{design}: size", size, 100 * LEVELS, trials),
                _checked(found, f"{design}: power", power, PAPER.get(key, REFERENCE[key])[1], trials, TRIALS),
                _checked(found, f"{design}: coverage", coverage, 100 * (1 - LEVELS), trials),
            ]
            rows.append([design, "jumpwatch", *cells])
    found.note(
        f"Percent of {trials:,} samples of 1,500 days, at the 10/5/1% levels (coverage: 90/95/99%), with the "
        "paper's same-day detection at 4 standard deviations and 999 draws. Size and coverage are held to "
        "their levels, and power to the paper's, or the reference's where the paper has none."
    )
    found.table(["Design", "Source", "Size", "Power", "Coverage"], rows)
    _jackknife_table(found, np.array(jackknife))
    events, rows = 4 * trials, []
    for earlier, reference in [(2, "4.9/0.9"), (5, "5.0/1.1")]:
        cells = (
            found.rate(
                f"one-event alarms at {level:.0%}, {earlier} earlier jumps", percent / 100, level, events
            )
            for percent, level in zip(one_event_alarms(events, earlier), LEVELS[1:], strict=True)
        )
        rows.append([earlier, reference, "/".join(cells)])
    found.note(
        f"Percent of about {events:,} one-event scores beyond the 5/1% levels, when the beta is constant."
    )
    found.table(["Earlier jumps", "Reference", "jumpwatch"], rows)
    return found


def _jackknife_table(found, trials):
    rows = []
    for days, results in zip(SPANS, trials.transpose(1, 0, 2), strict=True):
        jumps, covered, width = results[np.isfinite(results[:, 2])].T
        cell = found.check(f"jackknife coverage, {days} days", 100 * covered.mean(), 94, 98, ".1f")
        rows.append(
            [f"{days:,}", f"{jumps.mean():.0f}", cell, f"{np.median(width):.2f}", f"{width.mean():.2f}"]
        )
    found.note(
        "The monitor's `low` and `high`, which allow for a varying beta, on the same samples of 81 bars with "
        "a constant one. Coverage must lie from 94 to 98%. Widths are over that of the corrected interval."
    )
    found.table(["Days", "Jumps", "Coverage, %", "Median width", "Mean width"], rows)
