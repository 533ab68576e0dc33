"""Cojumps and the discontinuous leverage effect: Bibinger, Neely and Winkelmann (2019)."""

import numpy as np

from jumpwatch.stream.analyses.leverage import CojumpOperator, TickJumps
from tests.support import TAPES, read_ticks

from ..report import Report
from .leverage_design import design_a, design_b, detections
from .leverage_speed import measure_speed
from .leverage_trades import added_jumps, added_tick_jumps, random_times, stock_days, volatility_power

# Noise sd, returns and window; the reference's size, power and RMSE x 1e4 (pre-averaged, spectral); the
# paper's spectral power and RMSE.
DESIGN_A = [
    ((0.0005, 1200, 102), ((0.050, 0.053), (0.308, 0.333), (3.49, 3.34)), (0.274, 9.9)),
    ((0.0005, 1800, 132), ((0.050, 0.049), (0.352, 0.376), (3.13, 3.03)), (0.382, 5.3)),
    ((0.0005, 3600, 204), ((0.050, 0.048), (0.484, 0.501), (2.63, 2.52)), (0.594, 2.6)),
    ((0.005, 3600, 326), ((0.064, 0.063), (1.0, 1.0), (8.40, 8.09)), (1.0, 4.5)),
]
# The reference's causal figures. Coverage and size are held to their nominal levels instead.
WITH_COJUMP = {
    "jump detected": 1.0,
    "jump RMSE x 1e4": 2.48,
    "jump coverage": 0.947,
    "DLE bias": 0.04,
    "DLE variance": 1.93,
    "DLE coverage": 0.946,
    "DLE test rejects": 1.0,
}
PRICE_JUMP_ONLY = {"volatility test rejects": 0.051, "DLE test rejects": 0.047}
# Each with the reference's detections a day, and its days.
HARD_DAYS = [
    ("noise sd 5e-4", {"noise": 5e-4}, 0.008, 1000),
    ("noise sd 5e-4, 6,000 ticks", {"noise": 5e-4, "count": 6000}, 0.014, 1000),
    ("noise sd 5e-4, 1,500 ticks", {"noise": 5e-4, "count": 1500}, 0.041, 1000),
    ("variance x5, no price jump", {"rise": 5}, 0.017, 300),
    ("variance x10, no price jump", {"rise": 10}, 0.30, 300),
    ("cojump of 0.3%", {"jump": -0.003, "rise": 2.373}, 0.24, 300),
    ("cojump of 0.4%", {"jump": -0.004, "rise": 2.373}, 0.93, 300),
    ("cojump of 0.5%", {"jump": -0.005, "rise": 2.373}, 1.0, 300),
]
A_TRIALS, B_DAYS = 6000, 2000


def report(scale):
    out = Report("Cojumps and the discontinuous leverage effect")
    for seed, part in enumerate((known_time, whole_pipeline, hard_days, real_trades, speed)):
        part(out, np.random.default_rng(seed), scale)
    return out


def known_time(out, rng, scale):
    trials, rows = max(round(A_TRIALS * scale), 50), []
    for design, (sizes, powers, errors), paper in DESIGN_A:
        size, power, rmse = design_a(rng, trials, *design)
        for i, method in enumerate(("pre-averaged", "spectral")):
            label, error = f"A {design[:2]} {method}", errors[i] * np.sqrt(0.5 / trials + 0.5 / A_TRIALS)
            cells = [
                (100 * sizes[i], out.rate(f"{label} size", size[i], 0.05, trials)),
                (100 * powers[i], out.rate(f"{label} power", power[i], powers[i], trials, A_TRIALS)),
                (errors[i], out.near(f"{label} RMSE", 1e4 * rmse[i], errors[i], error, form=".2f")),
            ]
            printed = f"{100 * paper[0]:g}, {paper[1]}" if i else ""
            rows.append([*design[:2], method, *(f"{theirs:.3g} / {ours}" for theirs, ours in cells), printed])
    out.note(
        f"Design A: one hour, a jump of one noise sd at a known time, {trials} trials, 5% tests. Pairs are "
        "reference / ours."
    )
    header = ["Noise sd", "Returns", "Estimator", "Size, %", "Power, %", "RMSE x 1e4", "Paper's power, RMSE"]
    out.table(header, rows)


def whole_pipeline(out, rng, scale):
    days, rows = max(round(B_DAYS * scale), 20), []
    both = np.sqrt(1 / days + 1 / B_DAYS)

    def judge(label, name, value, reference):
        if name == "DLE bias":
            return out.near(label, value, 0, np.sqrt(WITH_COJUMP["DLE variance"] / days))
        if name in ("jump RMSE x 1e4", "DLE variance"):
            error = reference * both * np.sqrt(2 if "variance" in name else 0.5)
            return out.near(label, value, reference, error, "at most", ".2f")
        if reference == 1:
            return out.rate(label, value, 1, days, B_DAYS, "at least")
        return out.rate(label, value, 0.95 if "coverage" in name else 0.05, days)

    for case, rise, targets in (("cojump", 2.373, WITH_COJUMP), ("price jump only", 1.0, PRICE_JUMP_ONLY)):
        ours = design_b(rng, days, rise)
        for name, reference in targets.items():
            cells = [
                judge(f"B {case}: {key}", name, ours[key], reference) if key in ours else ""
                for key in (name, f"calibrated {name}")
            ]
            is_share = name not in ("jump RMSE x 1e4", "DLE bias", "DLE variance")
            rows.append([case, name + ", %" * is_share, f"{reference * (100 if is_share else 1):g}", *cells])
    false = out.rate("B no jump: detections", detections(rng, days) / days, 0, days, B_DAYS, "at most", ".2f")
    rows.append(["no jump", "sessions with a detection, %", 0, false, ""])
    out.note(
        f"Design B, through the streaming detector: {days} sessions a case of 23,400 ticks with noise "
        "sd 1e-4. At a random time the price falls 0.6% and the variance is multiplied by 2.373. DLE "
        "figures are times 1e7; the truth is -6.973. The last column is after calibration on the earlier "
        "sessions. The paper's own experiment does not reproduce: its 0.2% jump is under its own threshold."
    )
    out.table(["Case", "Measure", "Reference", "Ours", "Ours, calibrated"], rows)


def hard_days(out, rng, scale):
    days, rows = max(round(500 * scale), 10), []
    out.note(
        f"Detections per 100 sessions in variations of design B, {days} each. The first five have no jump."
    )
    for name, design, theirs, their_days in HARD_DAYS:
        share, side = detections(rng, days, **design) / days, "at least" if "jump" in design else "at most"
        rows.append([name, f"{100 * theirs:g}", out.rate(name, share, theirs, days, their_days, side)])
    out.table(["Case", "Reference", "Ours"], rows)


def real_trades(out, rng, scale):
    paths = [TAPES / f"{name}.parquet" for name in ("trades_clean", "trades_raw")]
    if not all(path.exists() for path in paths):
        out.note("The real trades are not on this machine, so that part was not run.")
        return
    jumps, times = max(round(50 * scale), 4), max(round(500 * scale), 20)
    columns = [list(_on_tape(out, rng, path, jumps, times)) for path in paths]
    out.note(
        "Real trades of AIG, BAC, IBM and SPY, 7 to 11 October 2013: 20 stock-days with no known jump. "
        f"Each gets {jumps} added jumps of each size, one at a time, between 10% and 90% of its trades, and "
        f"each first session {4 * jumps} more; a bin sd comes from the day's five-minute realised variance. "
        f"Tests are at 5%, once a symbol is calibrated: at {times} random times a day, or in the events of "
        "added jumps after which every return is scaled. Their errors are across stock-days. Shares are in "
        "percent, and delays are the 5th / 50th / 95th percentile."
    )
    rows = [[*clean, raw[-1]] for clean, raw in zip(*columns, strict=True)]
    out.table(["Measure", "Target", "Clean", "Raw"], rows)


def _on_tape(out, rng, path, jumps, times):
    """Yield each measure's name, target and cell."""
    days = stock_days(read_ticks(path))

    def found(name, delays, target, trials=None):
        share = np.isfinite(delays).mean()
        cell = out.rate(f"{path.stem}: {name}", share, target, delays.size, trials, "at least")
        return name, f"{100 * target:g}" + " (reference)" * bool(trials), cell

    def delay(name, delays, most):
        low, median, high = np.nanpercentile(delays, [5, 50, 95])
        cell = out.check(f"{path.stem}: {name}", median, high=most, form=".1f")
        return name, f"median under {most}", f"{low:.0f} / {cell} / {high:.0f}"

    def size(name, rates):
        return name, 5, out.mean(f"{path.stem}: {name}", 100 * rates, 5, form=".1f")

    for name, field in (("`asset_jump` events", "tick_jumps"), ("`cojump` events", "cojumps")):
        count = sum(len(getattr(day, field)) for day in days)
        yield name, "at most 2", out.check(f"{path.stem}: {name}", count, high=2)
    small, large = (added_tick_jumps(rng, days, jumps, bin_sds) for bin_sds in (3, 5))
    yield found("`asset_jump` finds 3 bin sd", small, 0.84, 80)
    yield found("`asset_jump` finds 5 bin sd", large, 0.99, 80)
    yield delay("Seconds to `asset_jump`", [small, large], 5)
    small, large = (added_jumps(rng, days, jumps, bin_sds) for bin_sds in (3, 5))
    first = added_jumps(rng, [day for day in days if day.is_first], 4 * jumps, 3)
    yield found("`cojump` finds 3 bin sd", small, 0.8)
    yield found("`cojump` finds 3 bin sd, first sessions", first, 0.8)
    yield found("`cojump` finds 5 bin sd", large, 0.99, 80)
    yield delay("Minutes to `cojump`", [small, large], 20)
    for name, rates in random_times(rng, days, times).items():
        yield size(f"Rejections at random times: {name}", rates)
    yield size("The event's volatility test, no change", volatility_power(rng, days, jumps, 1)[0])
    for rise, reference in ((2.37, 38), (5, 89)):
        either, up = 100 * volatility_power(rng, days, jumps, rise)
        name = f"Its power, variance x{rise}: two-sided / one-sided"
        cell = out.mean(f"{path.stem}: one-sided power at x{rise}", up, reference, "at least", ".0f")
        yield name, f"one-sided {reference} (reference)", f"{either.mean():.0f} / {cell}"


def speed(out, rng, scale):
    rows = []
    for symbols, count in ((500, 23_400), (500, 6000), (5000, 2000), (5000, 390)):
        symbols = max(round(symbols * min(scale, 1)), 10)
        for part in (CojumpOperator, TickJumps):
            rate, halfway, end, copying = measure_speed(rng, symbols, count, part)
            label = f"{part.name}, {symbols} x {count}"
            pace = out.check(f"{label}: million ticks per CPU second", rate / 1e6, low=5, form=".1f")
            out.check(f"{label}: growth of the state", end / halfway, high=1.02)
            rows.append(
                [f"`{part.name}`", symbols, count, pace, f"{halfway:.1f}", f"{end:.1f}", f"{copying:.1f}"]
            )
    out.note("The tick operators on one core, symbols interleaved, every tick a price change.")
    header = ["Operator", "Symbols", "Ticks a session", "Million ticks per CPU second", "MB at midday"]
    out.table([*header, "MB at the close", "ms to copy the state"], rows)
