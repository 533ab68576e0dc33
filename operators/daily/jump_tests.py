"""Three tests of whether a day had a jump."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats
from ..core.bipower import present_mean
from ..core.results import LEVELS, HypothesisTest
from .measures import FEWEST_RETURNS, RealizedMeasures, absolute_moment, measure_days, multipower, read_days

# For each variance: its quarticity, and its asymptotic variance less that of the realized variance.
_ESTIMATORS = {
    "bipower": ("tripower_quarticity", math.pi**2 / 4 + math.pi - 5),
    "min_rv": ("min_rq", 1.81),
    "med_rv": ("med_rq", 0.96),
}
_CRITICAL = {
    side: {level: sign * NormalDist().inv_cdf(1 - level / tails) for level in LEVELS}
    for side, sign, tails in (("upper", 1, 1), ("lower", -1, 1), ("both", 1, 2))
}


def bns_test(returns: ArrayLike, *, estimator: str = "bipower", form: str = "ratio") -> Any:
    """Barndorff-Nielsen and Shephard's test: is the realized variance above a jump-robust one?

    Returns a `HypothesisTest` for returns of shape (bars,), and a list of them for (days, bars).
    The p-value is one-sided: a large statistic rejects.

    Parameters
    ----------
    estimator
        The jump-robust variance: `bipower`, `min_rv` or `med_rv`.
    form
        `ratio`, with the maximum adjustment, or `linear`, which rejects too often on coarse bars.

    >>> returns = np.random.default_rng(0).normal(0, 0.001, 78)
    >>> returns[40] += 0.02
    >>> bns_test(returns).p_value < 0.001
    True

    Barndorff-Nielsen and Shephard (2006); the ratio form is Huang and Tauchen's (2005).
    """
    checks.choice("estimator", estimator, tuple(_ESTIMATORS))
    checks.choice("form", form, ("ratio", "linear"))
    days, flat = read_days(returns)
    tests = _bns(measure_days(days), estimator, form)
    return tests[0] if flat else tests


def jiang_oomen_test(returns: ArrayLike, *, run: int = 4) -> Any:
    """Jiang and Oomen's test: does a variance swap's hedge miss the realized variance?

    Returns a `HypothesisTest` for returns of shape (bars,), and a list of them for (days, bars).
    It is two-sided, and the statistic has the jump's sign, so equal jumps up and down cancel.

    Parameters
    ----------
    returns
        Plain log returns, not percent.
    run
        The neighbours in each product that estimates the sixth power: 4 or 6.

    Jiang and Oomen (2008), the ratio test.
    """
    if checks.count("run", run) not in (4, 6):
        raise ValueError(f"run must be 4 or 6, not {run}")
    days, flat = read_days(returns)
    tests = _jiang_oomen(days, measure_days(days), int(run))
    return tests[0] if flat else tests


def ait_sahalia_jacod_test(returns: ArrayLike, *, step: int = 2) -> Any:
    """Ait-Sahalia and Jacod's test: does the sum of fourth powers fail to grow on coarser bars?

    Returns a `HypothesisTest` for returns of shape (bars,), and a list of them for (days, bars).
    A negative statistic rejects.

    Parameters
    ----------
    step
        The bars in each coarse one. The ratio of the two sums tends to this without a jump, and to 1 with.

    Ait-Sahalia and Jacod (2009), with p = 4 and truncated moments.
    """
    step = checks.count("step", step, 2, FEWEST_RETURNS)
    days, flat = read_days(returns)
    tests = _ait_sahalia_jacod(days, measure_days(days), step)
    return tests[0] if flat else tests


def default_tests(days: Floats, measures: RealizedMeasures) -> dict[str, list[HypothesisTest]]:
    """The three tests of each day with their default options, sharing one set of measures."""
    return {
        "bns": _bns(measures),
        "jiang_oomen": _jiang_oomen(days, measures),
        "ait_sahalia_jacod": _ait_sahalia_jacod(days, measures),
    }


def normal_test(words: tuple[str, str, str], statistic: float, side: str) -> HypothesisTest:
    """The test of a standard normal statistic in its `upper` tail, its `lower` one or `both`."""
    beyond = {"upper": statistic, "lower": -statistic, "both": abs(statistic)}[side]
    p_value = math.erfc(beyond / math.sqrt(2)) / (1 if side == "both" else 2)
    return HypothesisTest(*words, statistic, p_value, dict(_CRITICAL[side]))


@np.errstate(all="ignore")
def _bns(measures: RealizedMeasures, estimator: str = "bipower", form: str = "ratio") -> list[HypothesisTest]:
    name, spread = _ESTIMATORS[estimator]
    robust, quarticity, count = measures[estimator], measures[name], measures.returns
    if form == "ratio":
        z = (1 - robust / measures.variance) / np.sqrt(spread * np.maximum(1, quarticity / robust**2) / count)
    else:
        z = (measures.variance - robust) / np.sqrt(spread * quarticity / count)
    return _results("Barndorff-Nielsen and Shephard test", z, measures, "upper")


@np.errstate(all="ignore")
def _jiang_oomen(days: Floats, measures: RealizedMeasures, run: int = 4) -> list[HypothesisTest]:
    swap = 2 * np.nansum(np.expm1(days) - days, axis=1)
    spread = np.sqrt(absolute_moment(6) / 9 * multipower(days, run, order=6))
    z = measures.returns * measures.bipower * (1 - measures.variance / swap) / spread
    return _results("Jiang and Oomen test", z, measures, "both")


@np.errstate(all="ignore")
def _ait_sahalia_jacod(days: Floats, measures: RealizedMeasures, step: int = 2) -> list[HypothesisTest]:
    count, blocks = measures.returns, days.shape[1] // step
    coarse = days[:, : blocks * step].reshape(len(days), blocks, step).sum(axis=2)
    ratio = count // step * present_mean(coarse**4, 1) / np.nansum(days**4, axis=1)
    small = np.where(np.abs(days) < (4 * np.sqrt(measures.bipower) * count**-0.47)[:, None], days, 0.0)
    fourth, eighth = ((small**power).sum(axis=1) / absolute_moment(power) for power in (4, 8))
    spread = 16 * step * (2 * step**2 - step - 1) / 3
    z = (ratio - step) / np.sqrt(spread * eighth / fourth**2)
    return _results("Ait-Sahalia and Jacod test", z, measures, "lower")


def _results(name: str, z: Floats, measures: RealizedMeasures, side: str) -> list[HypothesisTest]:
    words = (name, "the day had no jump", "it had at least one")
    tests = []
    for statistic, count in zip(z.tolist(), measures.returns.tolist(), strict=True):
        if count < FEWEST_RETURNS:
            reason = f"{count} returns, and the test needs {FEWEST_RETURNS}"
        elif not math.isfinite(statistic):
            reason = "too few neighbouring returns are present and other than zero"
        else:
            tests.append(normal_test(words, statistic, side))
            continue
        tests.append(HypothesisTest(*words, math.nan, math.nan, reason=reason))
    return tests
