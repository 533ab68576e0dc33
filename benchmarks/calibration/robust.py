"""Table 1 of Li, Todorov and Tauchen (2017), the same design without noise, and the engine's own form."""

import numpy as np

from benchmarks.report import Report
from jumpwatch.operators.robust import preaveraged_beta, robust_beta
from jumpwatch.stream.analyses.robust import PARTS
from jumpwatch.stream.settings import Settings
from tests.support import latest, run_engine

from .robust_design import STEPS, paper_year, spread_jumps, tape

LEVELS = (0.90, 0.95, 0.99)
# By window and quantile: bias, RMSE and coverage at each level, in the paper and by the reference.
TABLE = {
    (36, None): ((-0.003, 0.024, 0.896, 0.945, 0.985), (-0.001, 0.026, 0.905, 0.941, 0.986)),
    (36, 0.10): ((-0.002, 0.039, 0.890, 0.941, 0.981), (-0.001, 0.039, 0.904, 0.959, 0.987)),
    (36, 0.25): ((-0.002, 0.031, 0.886, 0.939, 0.987), (-0.001, 0.030, 0.902, 0.956, 0.986)),
    (36, 0.50): ((-0.002, 0.026, 0.891, 0.935, 0.985), (-0.001, 0.027, 0.899, 0.957, 0.989)),
    (36, 0.75): ((-0.003, 0.031, 0.888, 0.941, 0.989), (0.000, 0.034, 0.897, 0.949, 0.986)),
    (36, 0.90): ((-0.004, 0.041, 0.883, 0.929, 0.989), (0.001, 0.044, 0.886, 0.940, 0.981)),
    (60, None): ((-0.002, 0.032, 0.919, 0.956, 0.986), (-0.002, 0.031, 0.893, 0.951, 0.986)),
    (60, 0.50): ((-0.003, 0.035, 0.903, 0.951, 0.985), (-0.003, 0.033, 0.899, 0.947, 0.992)),
}
# By quantile: the reference's RMSE and 95% coverage.
WITHOUT_NOISE = {None: (0.020, 0.961), 0.5: (0.023, 0.944)}


def scores(fits):
    """Bias, RMSE and coverage at each level, over the fits that found a jump."""
    fits = [fit for fit in fits if len(fit.jumps)]
    errors = np.array([fit.beta[0] - 1 for fit in fits])
    intervals = [[fit.estimate(level=level) for level in LEVELS] for fit in fits]
    covered = [[estimate.low <= 1 <= estimate.high for estimate in row] for row in intervals]
    return errors.mean(), np.sqrt(np.mean(errors**2)), *np.mean(covered, axis=0)


def noisy_trials(trials, rows, draws=400):
    fits = {row: [] for row in rows}
    for trial in range(trials):
        year = paper_year(np.random.default_rng([1, trial]))
        for window, quantile in rows:
            options = {"returns_per_day": STEPS, "window": window, "draws": draws, "seed": trial}
            fits[window, quantile].append(preaveraged_beta(*year, quantile=quantile, **options))
    return fits


def bar_trials(trials, draws=400):
    fits = {quantile: [] for quantile in WITHOUT_NOISE}
    for trial in range(trials):
        year = paper_year(np.random.default_rng([2, trial]), per_day=390, noise=0, reach=61)
        for quantile, found in fits.items():
            found.append(robust_beta(*year, quantile=quantile, returns_per_day=390, draws=draws, seed=trial))
    return fits


def engine_trials(tapes, assets=40, filled=1.0, noise=1.0):
    """By estimator, the error and whether each interval held the truth, for each asset of each tape."""
    found = {}
    for trial in range(tapes):
        rng = np.random.default_rng([3, trial])
        ticks = tape(rng, 4, np.ones(assets), spread_jumps(rng, 8, 4), noise=noise, filled=filled)
        for (_, name, _), row in latest(run_engine(ticks, Settings(draws=399), PARTS)).items():
            covered = (row[f"{kind}low"] <= 1 <= row[f"{kind}high"] for kind in ("constant_", ""))
            found.setdefault(name, []).append((row["value"] - 1, *covered))
    return {name: np.array(rows) for name, rows in found.items()}


def flash_crash(seed, per_day=STEPS):
    """How far one crash that the assets half follow moves each beta on average, least squares too.

    The market falls 2.5% at once and recovers in ten minutes, among 20 jumps that the assets follow.
    A crash that they ignored would be left out of every beta.
    """
    start, minute = int(3.52 * per_day), per_day // 390
    crash = {start: -0.025} | {start + 1 + step: 0.0025 / minute for step in range(10 * minute)}
    betas, values = np.linspace(0.6, 1.8, 5), []
    for episode in None, crash:
        rng = np.random.default_rng([4, seed])
        ticks = tape(rng, 8, betas, spread_jumps(rng, 20, 8, per_day), per_day=per_day, crash=episode)
        events = run_engine(ticks, Settings(), PARTS, jobs=False)
        rows = latest(events)
        found = {
            name: [rows[symbol, name, "all"]["value"] for symbol in ticks.names[1:]] for _, name, _ in rows
        }
        values.append(found | {"least squares": _least_squares(ticks, events)})
    return {name: np.abs(np.subtract(values[1][name], values[0][name])).mean() for name in values[0]}


def _least_squares(ticks, events):
    """Unweighted least squares at the engine's market jumps, from the ticks themselves."""
    ends = np.array(
        [event["ts"][:-1] for event in events if event["type"] == "market_jump"], "datetime64[ns]"
    )
    times, logs = ticks.ts[ticks.codes == 0], np.log(ticks.price).reshape(-1, len(ticks.names))
    ends = ends.astype(np.int64)
    returns = logs[np.searchsorted(times, ends)] - logs[np.searchsorted(times, ends - 60 * 10**9)]
    return returns[:, 0] @ returns[:, 1:] / (returns[:, 0] @ returns[:, 0])


def report(scale):
    found = Report("Robust jump regressions")
    trials = max(round(1000 * scale), 20)
    _noisy(found, trials)
    _bars(found, trials)
    _engine(found, max(round(25 * scale), 2))
    _crash(found, max(round(5 * scale), 1))
    return found


def _loss(quantile):
    return "least squares" if quantile is None else f"quantile {quantile:.2f}"


def _checked(found, label, fits, reference):
    """Cells of the bias, the RMSE and each coverage. The last are checked against their nominal levels."""
    errors, ours = np.array([fit.beta[0] - 1 for fit in fits if len(fit.jumps)]), scores(fits)
    bias, rmse = reference
    # The reference is itself from 1,000 trials.
    spread = np.sqrt(1 / len(errors) + 1 / 1000)
    return [
        found.near(f"{label}, bias", ours[0], bias, errors.std() * spread),
        found.near(f"{label}, RMSE", ours[1], rmse, (errors**2).std() / (2 * ours[1]) * spread),
        *(
            found.rate(f"{label}, {level:.0%} coverage", share, level, len(errors))
            for level, share in zip(LEVELS, ours[2:], strict=True)
        ),
    ]


def _noisy(found, trials):
    fits, rows = noisy_trials(trials, TABLE), []
    for (window, quantile), (paper, reference) in TABLE.items():
        ours = _checked(found, f"window {window}, {_loss(quantile)}", fits[window, quantile], reference[:2])
        paper, reference = (
            [*(f"{value:.3f}" for value in row[:2]), *(f"{100 * value:.1f}" for value in row[2:])]
            for row in (paper, reference)
        )
        rows.append([window, _loss(quantile), *map(" / ".join, zip(paper, reference, ours, strict=True))])
    counts = [len(fit.jumps) for fit in fits[36, None]]
    error = np.std(counts) * np.sqrt(1 / trials + 1 / 1000)
    clusters = found.near("clusters a year", np.mean(counts), 12.7, error, form=".1f")
    found.note(
        f"Table 1 of the paper: {trials} years of noisy 5-second returns, 400 draws an interval. Cells are "
        "paper / reference / ours. Bias and RMSE are checked against the reference, and coverage against its "
        f"level. A window of 36 finds {clusters} clusters a year (reference: 12.7)."
    )
    found.table(["Window", "Loss", "Bias", "RMSE", "90% coverage", "95%", "99%"], rows)


def _bars(found, trials):
    rows = []
    for quantile, fits in bar_trials(trials).items():
        rmse, coverage = WITHOUT_NOISE[quantile]
        ours = _checked(found, f"bars, {_loss(quantile)}", fits, (0.0, rmse))
        rows.append(
            [
                _loss(quantile),
                ours[0],
                f"{rmse:.3f} / {ours[1]}",
                ours[2],
                f"{100 * coverage:.1f} / {ours[3]}",
                ours[4],
            ]
        )
    found.note(f"The same design on 1-minute bars without noise, {trials} years. Pairs are reference / ours.")
    found.table(["Loss", "Bias", "RMSE", "90% coverage", "95%", "99%"], rows)


def _engine(found, tapes):
    designs = {"every step": engine_trials(tapes), "half of the steps": engine_trials(tapes, filled=0.5)}
    rows = {name: [f"`{name}`"] for name in designs["every step"]}
    for design, results in designs.items():
        for name, values in results.items():
            # A tape's assets share its jumps, so the tapes are the independent samples.
            bias, constant, varying = values.reshape(tapes, -1, 3).mean(axis=1).T
            label = f"engine, {name}, {design}"
            cells = [
                found.mean(f"{label}, bias", bias, 0),
                f"{np.sqrt(np.mean(values[:, 0] ** 2)):.3f}",
                found.mean(f"{label}, constant-beta coverage", 100 * constant, 95, form=".1f"),
                found.mean(f"{label}, coverage", 100 * varying, 95, "at least", ".1f"),
            ]
            rows[name].append(" / ".join(cells))
    found.note(
        f"Through the engine, with its causal threshold: {tapes} tapes of 40 assets, 4 U-shaped sessions and "
        "8 jumps, with noise as large as a 5-second return. Cells are bias / RMSE / 95% coverage of the "
        "constant-beta interval / of `low` and `high`. The last contains the one before, so it covers more "
        "than 95% when the beta is constant. The RMSE has no target."
    )
    found.table(["Estimator", "A tick in every step", "Assets tick in half of the steps"], rows.values())


def _crash(found, tapes):
    moves = [flash_crash(seed) for seed in range(tapes)]
    pairs = {"1-minute bars": ("least squares", "lad_beta")}
    pairs["5-second grid"] = ("preaveraged_beta", "preaveraged_lad_beta")
    rows = []
    for form, names in pairs.items():
        squares, lad = (np.mean([move[name] for move in moves]) for name in names)
        share = found.check(f"flash crash, {form}, LAD over least squares", lad / squares, 0, 1 / 3, ".3f")
        rows.append([form, f"{squares:.3f}", f"{lad:.3f}", share])
    found.note(
        "A flash crash of 2.5% that the assets half follow, among 20 jumps, through the engine. "
        f"Cells are how far the crash moves the beta, averaged over 5 assets and {tapes} tapes."
    )
    found.table(["Returns", "Unweighted least squares", "LAD", "Ratio"], rows)
