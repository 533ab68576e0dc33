"""The benchmarks' checks pass what chance explains, and show the rest as a miss."""

import numpy as np
import pytest

from benchmarks.report import Report, poisson_interval


@pytest.mark.parametrize(("share", "held"), [(0.01, False), (0.035, True), (0.065, True), (0.08, False)])
def test_a_five_percent_test_must_reject_about_five_percent(share, held):
    report = Report("")
    cell = report.rate("size", share, 0.05, 1400)
    assert report.ok == held == ("miss" not in cell) == ("Missed" not in str(report))


def test_chance_alone_seldom_misses():
    rng, report = np.random.default_rng(0), Report("")
    for _ in range(300):
        ours, theirs = rng.binomial(400, 0.8, 2) / 400
        report.rate("against a figure", ours, theirs, 400, target_trials=400)
        report.mean("of few samples", rng.normal(size=5), 0)
    assert sum(not held for held, _ in report.checks) <= 6


def test_a_bound_misses_on_one_side_and_nan_always_misses():
    report = Report("")
    for value in (0.0, 2.0, np.nan):
        report.near("error", value, 1.0, 0.1, side="at most")
    assert [held for held, _ in report.checks] == [True, False, False]


def test_the_poisson_interval_is_garwoods():
    assert poisson_interval(0, 1) == pytest.approx((0, 3.689), abs=1e-3)
    assert poisson_interval(10, 2) == pytest.approx((4.795 / 2, 18.39 / 2), abs=1e-3)
