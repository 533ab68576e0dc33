"""Size and power of the classical tests."""

import numpy as np

from benchmarks.report import Report
from jumpwatch.operators import daily

TESTS = {"BNS": daily.bns_test, "JO": daily.jiang_oomen_test, "AJ": daily.ait_sahalia_jacod_test}
# Size and power from an independent implementation, on 1,500 days.
REFERENCE = {
    78: {"BNS": (0.054, 0.69), "JO": (0.082, 0.93), "AJ": (0.031, 0.25)},
    390: {"BNS": (0.049, 0.999), "JO": (0.061, 1.0), "AJ": (0.039, 0.88)},
}
DAILY_SD = 0.01
SECONDS = 23_400


def rejected(tests):
    return np.mean([test.p_value <= 0.05 for test in tests])


def check_rate(result, label, rate, wanted, *trials):
    """Within three standard errors, counting the reference's own where it was simulated too."""
    share = np.clip(wanted, 0.002, 0.998)
    margin = 3 * np.sqrt(share * (1 - share) * sum(1 / count for count in trials))
    result.check(label, rate, wanted - margin, wanted + margin)


def daily_tests(result, rng, days):
    result.note(
        f"Percent of {days:,} days rejected at 5% with no jump / with one of 0.7 daily standard deviations, "
        "at constant volatility. In brackets, an independent implementation on 1,500 days."
    )
    rows = []
    for bars, reference in REFERENCE.items():
        calm = rng.normal(0, DAILY_SD / np.sqrt(bars), (days, bars))
        jumpy = calm.copy()
        jumpy[np.arange(days), rng.integers(bars, size=days)] += 0.7 * DAILY_SD * rng.choice([-1, 1], days)
        rows.append([bars])
        for name, test in TESTS.items():
            rates, wanted = (rejected(test(calm)), rejected(test(jumpy))), reference[name]
            rows[-1].append("{:.1f} / {:.1f} ({:g} / {:g})".format(*np.multiply(100, [*rates, *wanted])))
            for what, rate, target in zip(("size", "power"), rates, wanted, strict=True):
                check_rate(result, f"{name} {what}, {bars} bars", rate, target, days, 1500)
    result.table(["Bars", *TESTS], rows)


def lee_mykland(result, rng, days):
    rows = []
    for bars in REFERENCE:
        returns = rng.normal(0, DAILY_SD / np.sqrt(bars), (days + 2, bars))
        false = daily.lee_mykland_test(returns).jumps[2:].any(axis=1).mean()
        planted = np.arange(2, days + 2, 3), rng.integers(bars, size=len(range(0, days, 3)))
        returns[planted] += 0.7 * DAILY_SD
        found = daily.lee_mykland_test(returns).jumps[planted].mean()
        rows.append([bars, f"{false:.1%}", f"{found:.1%}"])
        result.check(f"Lee-Mykland false days, {bars} bars", false, high=0.01 + 3 * np.sqrt(0.01 / days))
        result.check(f"Lee-Mykland jumps found, {bars} bars", found, low=0.9)
    result.note("Lee and Mykland's test at 1% a day, on such days.")
    result.table(["Bars", "Days with a false alarm", "Jumps found in their bar"], rows)


def rank_sample(rng, scatter, assets=10, jumps=11):
    market = rng.normal(0, 5e-4, (jumps, 78, 1))
    betas = rng.uniform(0.5, 1.5, assets)
    returns = market * betas + rng.normal(0, 5e-4, (jumps, 78, assets))
    sizes = rng.choice([-1, 1], (jumps, 1)) * rng.uniform(0.005, 0.01, (jumps, 1))
    returns[:, 39] += sizes * (betas + rng.normal(0, scatter, (jumps, assets)))
    return returns, [(day, 39) for day in range(jumps)]


def rank(result, rng, trials):
    size, power = (
        rejected(daily.rank_jump_test(*rank_sample(rng, scatter), draws=199, seed=rng) for _ in range(trials))
        for scatter in (0, 0.15)
    )
    result.note(
        f"The rank test, with 10 assets and 11 jumps, rejects {size:.1%} of {trials} samples with constant "
        f"betas, and {power:.1%} when they scatter by 0.15 (the reference: 5.5% and 100% of 200)."
    )
    check_rate(result, "rank test size", size, 0.055, trials, 200)
    check_rate(result, "rank test power", power, 1.0, trials, 200)


def session(rng, step, fall):
    """A U-shaped day with half a basis point of noise, and a steady `fall` over ten minutes."""
    ts = np.arange(0, SECONDS + 1, step)
    sd = DAILY_SD * np.sqrt(step / SECONDS * (0.7 + 3.6 * (ts / SECONDS - 0.5) ** 2))
    path = rng.normal(0, sd).cumsum() - fall * np.clip((ts - 12_000) / 600, 0, 1)
    return ts, 100 * np.exp(path + rng.normal(0, 5e-5, len(ts)))


def drift_bursts(result, rng, trials):
    rows = []
    for step in (5, 60, 300):
        calm, falling = (
            [daily.drift_burst_test(*session(rng, step, fall), draws=99, seed=rng) for _ in range(trials)]
            for fall in (0, 0.015)
        )
        point = np.quantile([test.statistic for test in calm], 0.99)
        rows.append([f"{step} s", f"{rejected(calm):.1%}", f"{rejected(falling):.1%}", f"{point:.2f}"])
        check_rate(result, f"drift burst size, {step} s", rejected(calm), 0.05, trials)
    result.note(
        f"Drift bursts: {trials} U-shaped days with noise, rejected at 5% with no burst and with a steady "
        "fall of 1.5 daily standard deviations in ten minutes."
    )
    result.table(["A price every", "No burst", "The fall", "99% point of the largest T"], rows)


def report(scale):
    result, rng = Report("The classical tests"), np.random.default_rng(0)
    daily_tests(result, rng, round(10_000 * scale))
    lee_mykland(result, rng, round(10_000 * scale))
    rank(result, rng, round(1000 * scale))
    drift_bursts(result, rng, round(400 * scale))
    return result
