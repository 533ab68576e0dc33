"""The realized measures and the daily tests, against plain loops and known values."""

from math import exp, gamma, pi, sqrt
from statistics import fmean, median

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.calibration import classical
from benchmarks.report import Report
from jumpwatch.operators import daily

RETURNS = np.random.default_rng(1).normal(0, 1e-3, (3, 78))
HOLED = np.where(np.random.default_rng(2).random(RETURNS.shape) < 0.1, np.nan, RETURNS)
TESTS = (daily.bns_test, daily.jiang_oomen_test, daily.ait_sahalia_jacod_test)


def moment(power):
    return 2 ** (power / 2) * gamma((power + 1) / 2) / sqrt(pi)


def plain(day, run, order, term, constant):
    runs = [np.abs(day[i : i + run]) for i in range(len(day) - run + 1)]
    mean = fmean(term(sizes) for sizes in runs if not np.isnan(sizes).any())
    return (~np.isnan(day)).sum() ** (order / 2) * mean / constant


FORMULAS = {
    "variance": (1, 2, lambda a: a[0] ** 2, 1),
    "bipower": (2, 2, np.prod, 2 / pi),
    "min_rv": (2, 2, lambda a: min(a) ** 2, 1 - 2 / pi),
    "med_rv": (3, 2, lambda a: median(a) ** 2, (6 - 4 * sqrt(3) + pi) / pi),
    "tripower_quarticity": (3, 4, lambda a: np.prod(a) ** (4 / 3), moment(4 / 3) ** 3),
    "quadpower_quarticity": (4, 4, np.prod, 4 / pi**2),
    "min_rq": (2, 4, lambda a: min(a) ** 4, 3 - 8 / pi),
    "med_rq": (3, 4, lambda a: median(a) ** 4, (9 * pi + 72 - 52 * sqrt(3)) / (3 * pi)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_measures_match_loops_and_are_unbiased(name):
    for days in (RETURNS, HOLED):
        wanted = [plain(day, *FORMULAS[name]) for day in days]
        np.testing.assert_allclose(pd.DataFrame(dict(daily.realized_measures(days)))[name], wanted)
    unit_variance = np.random.default_rng(0).normal(0, 0.05, (500, 400))
    assert getattr(daily.realized_measures(unit_variance), name).mean() == pytest.approx(1, abs=0.025)


def test_statistics_match_the_formulas():
    day, n = RETURNS[0] + 0.005 * (np.arange(78) == 30), 78
    value = {name: plain(day, *formula) for name, formula in FORMULAS.items()}
    rv, bv = value["variance"], value["bipower"]
    bns = (1 - bv / rv) / sqrt((pi**2 / 4 + pi - 5) * max(1, value["tripower_quarticity"] / bv**2) / n)
    sixth = plain(day, 4, 6, lambda a: np.prod(a) ** 1.5, moment(1.5) ** 4)
    jo = n * bv * (1 - rv / (2 * sum(exp(r) - 1 - r for r in day))) / sqrt(15 / 9 * sixth)
    small = day[np.abs(day) < 4 * sqrt(bv) * n**-0.47]
    ratio = sum((day[::2] + day[1::2]) ** 4) / sum(day**4)
    aj = (ratio - 2) / sqrt(160 / 3 * sum(small**8) / 105 / (sum(small**4) / 3) ** 2)
    wanted = [(bns, norm.sf(bns)), (jo, 2 * norm.sf(abs(jo))), (aj, norm.cdf(aj))]
    for test, pair in zip(TESTS, wanted, strict=True):
        assert (test(day).statistic, test(day).p_value) == pytest.approx(pair, rel=1e-4)
        assert test([day])[0] == test(day)
    linear = (rv - value["med_rv"]) / sqrt(0.96 * value["med_rq"] / n)
    assert daily.bns_test(day, estimator="med_rv", form="linear").statistic == pytest.approx(linear)
    assert daily.jiang_oomen_test(-day).statistic < 0 < jo


def test_sizes_and_powers():
    report = Report("")
    classical.daily_tests(report, np.random.default_rng(0), 1500)
    classical.lee_mykland(report, np.random.default_rng(0), 600)
    assert report.ok, report


@pytest.mark.parametrize("test", TESTS)
def test_missing_bars_keep_the_size(test):
    rng = np.random.default_rng(3)
    days = np.where(rng.random((1500, 390)) < 0.1, np.nan, rng.normal(0, 5e-4, (1500, 390)))
    assert 0.02 < classical.rejected(test(days)) < 0.085


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("day", [[], RETURNS[0, :29], np.zeros(78), np.full(78, np.nan), [0.01, np.nan] * 39])
def test_a_day_that_cannot_be_tested_has_a_reason(test, day):
    assert np.isnan(test(day).p_value) and "not run" in str(test(day))


def test_lee_mykland_uses_only_earlier_bars():
    flat = HOLED.reshape(-1)
    test = daily.lee_mykland_test(flat, window=40)
    wanted = [
        flat[i] / sqrt(pi / 2 * np.nanmean(abs(flat[i - 38 : i] * flat[i - 39 : i - 1]))) for i in (39, 200)
    ]
    np.testing.assert_allclose(test.z[[39, 200]], wanted)
    assert np.isnan(test.z[:39]).all()
    judged = np.isfinite(test.z).sum()
    assert test.p_value == pytest.approx(1 - (1 - 2 * norm.sf(test.statistic)) ** judged)
    assert daily.lee_mykland_test(RETURNS[:1]).reason


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        (daily.realized_measures, {"returns": 100 + RETURNS}, "prices"),
        (daily.realized_measures, {"returns": RETURNS[..., None]}, "one symbol"),
        (daily.bns_test, {"estimator": "variance"}, "estimator"),
        (daily.jiang_oomen_test, {"run": 5}, "run"),
        (daily.ait_sahalia_jacod_test, {"step": 1}, "step"),
        (daily.lee_mykland_test, {"alpha": 5}, "alpha"),
        (daily.lee_mykland_test, {"returns": RETURNS[0]}, "window"),
    ],
)
def test_bad_arguments_are_refused(call, options, cause):
    with pytest.raises(ValueError, match=cause):
        call(**{"returns": RETURNS} | options)


def test_the_noise_test_keeps_its_level_under_jumps_and_changing_volatility():
    rng = np.random.default_rng(0)
    days = rng.normal(0, 1e-4 * np.linspace(0.3, 3, 1500), (600, 1500)) + 0.005 * (np.arange(1500) == 700)
    assert 0.02 < np.mean([daily.noise_test(day).p_value < 0.05 for day in days]) < 0.08


def test_a_false_alarm_rate_in_percent_is_not_told_to_be_95_percent():
    with pytest.raises(ValueError, match=r"such as 0\.01 for 1%"):
        daily.lee_mykland_test(np.zeros((5, 78)), alpha=5)
