"""Volatility jump regressions: the paper's tables, then the whole monitor on simulated tape."""

import numpy as np

from jumpwatch.stream.analyses.volatility import PARTS
from tests.support import TAPES, read_ticks

from ..report import Report
from . import volatility_tape
from .volatility_design import estimation, rejections
from .volatility_real import episodes, predictive_sizes, split_agreement

# Bias and coverage in the paper; then bias, RMSE and coverage in the reference.
ESTIMATES = {
    "ols": (("-0.132", "70.0"), (-0.108, 0.169, 87.0)),
    "qmle": (("-0.094", "90.5"), (-0.102, 0.161, 80.1)),
    "wtls": (("none", "none"), (0.010, 0.159, 95.9)),
    "damped": (("none", "none"), (-0.010, 0.149, 94.6)),
    "corrected_ols": (("none", "none"), (-0.020, 0.154, 90.2)),
}
DESIGNS = {
    "Size": {},
    "Power": {"varying": True},
    "Size, 78 bars": {"bars": 78, "window": 10},
    "Power, 78 bars": {"bars": 78, "window": 10, "varying": True},
}
PAPER_RATES = (5.5, 79.7, 4.4, 56.4)
RATES = {
    "printed": (13.2, 90.8, 24.9, 74.8),
    "determinant": (4.7, 80.5, 5.1, 25.5),
    "chi_square": (5.8, 87.2, 4.6, 47.3),
}


TRIALS = 1400  # ours, and taken for the reference's
PANELS = {"us100_5min": "5m", "us30_1min": "1m"}
INTERVALS = ("constant closed form", "closed form", "constant bootstrap", "bootstrap")


def report(scale):
    result = Report("Volatility jump regressions")
    trials = max(round(TRIALS * scale), 20)
    _estimates(result, trials)
    _tests(result, trials)
    _tapes(result, max(round(40 * scale), 2))
    _real(result, max(round(20 * scale), 2), trials)
    return result


def _estimates(result, trials):
    result.note(
        f"The paper's design: 390 bars a day, windows of 30, about 15 known jumps, a true beta of 1; "
        f"{trials} trials of 400 bootstrap draws. Each cell is paper / reference / ours. Coverage is held to "
        "95%, and the rest to the reference. The default is `damped`."
    )
    rows, both = [], np.sqrt(1 / trials + 1 / TRIALS)
    for name, (bias, rmse, coverage) in estimation(trials, seed=1).items():
        paper, reference = ESTIMATES[name]
        bias = result.near(f"{name} bias", bias, reference[0], reference[1] * both, form="+.3f")
        rmse = result.near(f"{name} RMSE", rmse, reference[1], reference[1] * both / np.sqrt(2))
        coverage = result.rate(f"{name} coverage", coverage / 100, 0.95, trials)
        cells = [f"{paper[0]} / {reference[0]:+.3f} / {bias}", f"none / {reference[1]:.3f} / {rmse}"]
        rows.append([f"`{name}`", *cells, f"{paper[1]} / {reference[2]:.1f} / {coverage}"])
    result.table(["Estimator", "Bias", "RMSE", "95% coverage"], rows)


def _tests(result, trials):
    result.note(
        f"Rejections of a constant beta at 5%, in percent of {trials} trials: reference / ours. With 78 bars "
        "a day the windows hold 10. Size is held to 5%, and power to the reference. The monitor's test is "
        "`chi_square` with `fat_tails`, which is held to the reference for `chi_square`."
    )
    ours = [rejections(trials, seed, **design) for seed, design in enumerate(DESIGNS.values(), start=2)]
    rows = [["The paper", *PAPER_RATES]]
    for form, wanted in (RATES | {"fat_tails": RATES["chi_square"]}).items():
        rows.append([f"`{form}`"])
        for label, rates, reference in zip(DESIGNS, ours, wanted, strict=True):
            target = (0.05, trials) if label.startswith("Size") else (reference / 100, trials, TRIALS)
            rows[-1].append(
                f"{reference:.1f} / {result.rate(f'{form}: {label}', rates[form] / 100, *target)}"
            )
    result.table(["Test", *DESIGNS], rows)


def _tapes(result, tapes):
    rng = np.random.default_rng(6)
    runs = {1: [], 5: []}
    for _ in range(tapes):
        tape = volatility_tape.simulate(rng)
        for minutes, counts in runs.items():
            counts.append(volatility_tape.monitor(tape, minutes, PARTS))
    result.note(
        f"The engine on {tapes} simulated tapes of 40 sessions, 15 volatility jumps and 12 assets with "
        "constant betas from 0.5 to 1.5. Jump times are detected, from an index that lags and has gaps, "
        "zeros and bad prints. Coverage is that of `low` and `high`, then of `constant_low` and "
        "`constant_high`. Errors are across tapes."
    )
    rows, detection = [], []
    for minutes, counts in runs.items():
        figures = {key: np.array([count[key] for count in counts]) for key in counts[0]}
        for estimator in volatility_tape.ESTIMATORS:
            label = f"{minutes}m {estimator}"
            row = [result.mean(f"{label} bias", figures["bias", estimator], 0, form="+.3f")]
            for form in ("bootstrap", "closed form"):
                cells = [
                    result.mean(f"{label} {key} coverage", 100 * figures[key, estimator], 95, form=".1f")
                    for key in (form, f"constant {form}")
                ]
                row.append(" / ".join(cells))
            row.append(result.mean(f"{label} test size", 100 * figures["rejects", estimator], 5, form=".1f"))
            rows.append([f"{minutes}m", f"`{estimator}`", *row])
        found, large, false, alerts = (figures[key].sum() for key in ("found", "large", "false", "alerts"))
        share = result.rate(f"{minutes}m jumps found", found / large, 0.9, large, side="at least")
        wrong = result.rate(f"{minutes}m false alerts", false / alerts, 0.01, alerts, side="at most")
        detection.append([f"{minutes}m", f"{share} of {large}", f"{wrong} of {alerts}"])
    result.table(
        ["Bars", "Estimator", "Bias", "Bootstrap coverage", "Closed-form coverage", "Test size"], rows
    )
    header = ["Bars", "Log variance jumps over 0.5 found, % (90 or more)", "False alerts, % (1 at most)"]
    result.table(header, detection)


def _real(result, splits, trials):
    paths = {name: TAPES / f"{name}.parquet" for name in (*PANELS, "nine_years_5min")}
    if not all(path.exists() for path in paths.values()):
        result.note("The real tapes are not on this machine, so that part was not run.")
        return
    rng, rows = np.random.default_rng(7), []
    found = {name: episodes(read_ticks(paths[name]), interval) for name, interval in PANELS.items()}
    for name, (windows, _) in found.items():
        for estimator, idiosyncratic in zip(volatility_tape.ESTIMATORS, (False, True), strict=True):
            agree, widths = split_agreement(rng, windows, idiosyncratic, splits)
            cells = [
                result.mean(f"{name} {estimator}: halves agree, {form}", 100 * shares, 88, "at least", ".0f")
                for form, shares in zip(INTERVALS, agree.T, strict=True)
            ]
            wider = " / ".join(f"{ratio:.2f}" for ratio in (widths[:, 1::2] / widths[:, ::2]).mean(axis=0))
            pairs = [f"{cells[1]} / {cells[0]}", f"{cells[3]} / {cells[2]}"]
            rows.append([name, len(windows.market), f"`{estimator}`", *pairs, wider])
    result.note(
        "On real tape, the percentage of assets whose betas from two halves of the jumps agree at 95%, over "
        f"{splits} splits: for `low` and `high`, then for the constant-beta interval. "
        "The target is 88 or more."
    )
    result.table(["Tape", "Jumps", "Estimator", "Closed form", "Bootstrap", "Times as wide, each"], rows)

    ticks, rows = read_ticks(paths["nine_years_5min"]), []
    market = ticks[ticks.codes == ticks.names.index("MARKET")]
    for horizon in (1, 20, 125):
        sizes = predictive_sizes(rng, *found["us100_5min"], market, horizon, trials)
        names = (f"{test} predictive test, {horizon} sessions" for test in ("White's", "the monitor's"))
        rows.append(
            [horizon, *(result.rate(n, size, 0.05, trials) for n, size in zip(names, sizes, strict=True))]
        )
    result.note(
        f"Percent of {trials} true nulls that a predictive regression rejects at 5%. The jumps are those of "
        "us100_5min; the returns are stretches of the market's from 2007 to 2015, with random signs."
    )
    result.table(["Sessions ahead", "White's errors, as in the paper", "The monitor's test"], rows)
