"""Size and power of the jump factor test, and coverage of the interval for firm-specific risk."""

import numpy as np

from benchmarks.report import Report
from jumpwatch.operators.factor import firm_risk, jump_factor_test

from .factor_design import add_own_jumps, drop_assets, simulate_jumps
from .factor_tape import factor_events, prices_of, simulate_returns

TRIALS = 1000
LEVELS = (0.10, 0.05, 0.01)
AS_PRINTED = {"corrected": False, "winsorize": 0.0, "clip": None}

# (jumps, scale, shock variance): percent rejected at each level, by the paper and by the reference.
PUBLISHED = {
    (2, 1, 0.0): ((9.7, 3.8, 0.5), (9.7, 4.3, 0.6)),
    (2, 2, 0.0): ((9.4, 4.2, 0.6), (9.5, 4.0, 0.7)),
    (2, 3, 0.0): ((7.9, 2.6, 0.7), (7.3, 3.2, 0.3)),
    (9, 1, 0.0): ((10.0, 4.1, 0.8), (8.5, 3.6, 0.5)),
    (9, 2, 0.0): ((8.3, 4.3, 0.5), (7.6, 3.4, 0.5)),
    (9, 3, 0.0): ((4.3, 1.0, 0.0), (5.6, 2.4, 0.2)),
    (2, 1, 0.1): ((99.9, 99.9, 98.5), (99.9, 99.6, 98.1)),
    (2, 2, 0.1): ((98.9, 97.0, 84.4), (97.7, 94.8, 82.2)),
    (2, 3, 0.1): ((93.8, 87.6, 64.5), (89.7, 82.5, 58.7)),
    (9, 1, 0.1): ((100, 100, 100), (100, 100, 100)),
    (9, 2, 0.1): ((100, 100, 99.5), (100, 99.9, 99.8)),
    (9, 3, 0.1): ((99.3, 97.7, 85.6), (99.4, 99.1, 94.0)),
    (2, 1, 0.2): ((100, 100, 99.9), (100, 100, 99.6)),
    (2, 2, 0.2): ((99.7, 99.1, 96.2), (99.1, 98.2, 94.7)),
    (2, 3, 0.2): ((99.7, 99.1, 96.2), (96.4, 93.0, 81.3)),
    (9, 1, 0.2): ((100, 100, 100), (100, 100, 100)),
    (9, 2, 0.2): ((100, 100, 100), (100, 100, 99.9)),
    (9, 3, 0.2): ((99.9, 99.6, 97.5), (99.7, 99.4, 97.9)),
}

# The design's departure from the paper, and the reference's pairwise size at 5% where it has one.
DEPARTURES = {
    "None": ({}, 4.7),
    "Scale 3": ({"scale": 3}, None),
    "One jump of each asset's own a day": ({"own_jumps": True}, 3.9),
    "10 assets": ({"assets": 10}, 5.3),
    "30 assets": ({"assets": 30}, 4.3),
    "20% of assets missing at each jump": ({"missing": 0.2}, 4.3),
    "Unequal volatilities (log sd 0.6)": ({"dispersion": 0.6}, None),
}


def p_values(rng, trials, jumps, variance, options, scale=1, own_jumps=False, missing=0.0, **design):
    found = []
    for _ in range(trials):
        market, assets, rows = simulate_jumps(rng, jumps, variance, scale=scale, **design)
        if own_jumps:
            add_own_jumps(rng, assets)
        drop_assets(rng, assets, rows, missing)
        found.append(jump_factor_test(market, assets, rows, scale=scale, seed=rng, **options).p_value)
    return np.array(found)


def rejected(found):
    return [100 * np.mean(np.asarray(found) <= level) for level in LEVELS]


def triple(rates):
    return " / ".join(f"{rate:.1f}" for rate in rates)


def report(scale):
    out = Report("Jump factor test")
    trials = max(round(TRIALS * scale), 20)
    for number, section in enumerate((_as_printed, _with_defaults, _risk, _through_engine)):
        section(out, np.random.default_rng(number), trials)
    return out


def _checked(out, label, rates, trials, targets=None, side="both"):
    """Percents rejected as one cell. Without `targets` from other trials, each is held to its level."""
    return " / ".join(
        out.rate(
            f"{label} at {level:.0%}",
            rate / 100,
            target / 100 if targets else level,
            trials,
            targets and TRIALS,
            side,
        )
        for level, rate, target in zip(LEVELS, rates, targets or LEVELS, strict=True)
    )


def _as_printed(out, rng, trials):
    out.note(
        f"The paper's design and its test as printed: percent rejected at 10 / 5 / 1%, {trials:,} trials, "
        "known jump times. Size is held to its level, and power to the reference. "
        "The paper's pairwise row for scale 3 and variance 0.2 repeats its row for scale 2."
    )
    rows = []
    for (jumps, scale, variance), (paper, reference) in PUBLISHED.items():
        ours = rejected(p_values(rng, trials, jumps, variance, AS_PRINTED, scale))
        test = "Pairwise" if jumps == 2 else "Joint"
        targets = reference if variance else None
        cell = _checked(out, f"{test}, scale {scale}, variance {variance}", ours, trials, targets)
        rows.append([test, scale, variance, triple(paper), triple(reference), cell])
    out.table(["Test", "Scale", "Shock variance", "Paper", "Reference", "Ours"], rows)


def _with_defaults(out, rng, trials):
    out.note(
        f"With the monitor's defaults (winsorized, clipped, corrected), {trials:,} trials. Each size is "
        "checked against its level; the power has no target. The reference applies only the correction that "
        "each row calls for."
    )
    rows = []
    for name, (design, reference) in DEPARTURES.items():
        sizes = [
            _checked(
                out, f"{name}, {test} size", rejected(p_values(rng, trials, jumps, 0.0, {}, **design)), trials
            )
            for test, jumps in (("pairwise", 2), ("joint", 9))
        ]
        power = rejected(p_values(rng, trials, 2, 0.1, {}, **design))[1]
        rows.append([name, reference or "", *sizes, f"{power:.1f}"])
    header = ["Departure", "Reference size at 5%", "Pairwise size", "Joint size"]
    out.table([*header, "Pairwise power at 5%, variance 0.1"], rows)
    longest = _checked(
        out, "Joint size over 50 jumps", rejected(p_values(rng, trials // 4, 50, 0.0, {})), trials // 4
    )
    out.note(f"Joint size over 50 jumps, the most kept by default ({trials // 4} trials): {longest}.")


def _risk(out, rng, trials):
    out.note(
        f"Firm-specific risk at a true variance of 0.1, {trials:,} trials; the reference in brackets. The "
        "estimate is checked against the truth, the coverage against 95% and the share against the reference."
    )
    rows = []
    for scale, coverage, share in ((1, 94.5, 4.5), (3, 92.7, 4.4)):
        tapes = (simulate_jumps(rng, 2, 0.1, scale=scale) for _ in range(trials))
        risks = [firm_risk(*tape, scale=scale, seed=rng) for tape in tapes]
        covered = np.mean([risk.variance.low <= 0.1 <= risk.variance.high for risk in risks])
        shares = np.array([100 * risk.share.value for risk in risks])
        error = shares.std() * np.sqrt(1 / trials + 1 / TRIALS)
        cells = [
            out.mean(f"Mean estimate, scale {scale}", [risk.variance.value for risk in risks], 0.1),
            out.rate(f"Coverage, scale {scale}", covered, 0.95, trials) + f" ({coverage})",
            out.near(f"Share, scale {scale}", shares.mean(), share, error, form=".1f") + f" ({share})",
        ]
        rows.append([scale, *cells])
    out.table(["Scale", "Mean estimate", "Coverage of the 95% interval, %", "Mean share, %"], rows)


def _through_engine(out, rng, trials):
    out.note(
        "Through the engine with its defaults: tapes of one-minute bars with 50 assets of unequal risk, a "
        "U-shaped day and 12 jumps, found live. Percent rejected at 10 / 5 / 1%; the joint test is each "
        "tape's last. Size is checked against its level, and power against the reference's on 100 assets."
    )
    rows = []
    for variance, tapes in ((0.0, trials // 5), (0.1, trials // 40 + 1)):
        prices = (prices_of(simulate_returns(rng, 12, variance, assets=50)[0]) for _ in range(tapes))
        runs = [factor_events(tape) for tape in prices]
        pairs = [event["p_value"] for events in runs for event in events]
        cells = []
        for test, jumps, found in (
            ("pairwise", 2, pairs),
            ("joint", 9, [run[-1]["joint"]["p_value"] for run in runs]),
        ):
            targets, side = (PUBLISHED[jumps, 1, variance][1], "at least") if variance else (None, "both")
            cells.append(
                _checked(
                    out, f"Engine, {test}, variance {variance}", rejected(found), len(found), targets, side
                )
            )
        rows.append([variance, tapes, len(pairs), *cells])
    out.table(["Shock variance", "Tapes", "Pairs", "Pairwise", "Joint"], rows)
