import numpy as np
import pytest
from scipy import stats

from jumpwatch.operators.volatility import constant_beta_tests

from . import plain


def test_the_chi_square_form_is_the_scaled_least_sum():
    windows = plain.planted(np.random.default_rng(1), [0.7])
    sizes, errors = plain.changes(windows.market, windows.assets[..., 0])
    expected = 28 / 30 * plain.objective(plain.slope(sizes, errors, "wtls"), sizes, errors, 0)
    (test,) = constant_beta_tests(windows)
    assert (test.statistic, test.p_value) == pytest.approx((expected, stats.chi2.sf(expected, 11)))
    assert test.critical_values[0.05] == pytest.approx(stats.chi2.isf(0.05, 11))


@pytest.mark.parametrize(("form", "estimator"), [("printed", "ols"), ("determinant", "wtls")])
def test_the_simulated_forms_match_a_loop_over_the_same_draws(form, estimator):
    windows = plain.planted(np.random.default_rng(2), [1.2])
    sizes, errors = plain.changes(windows.market, windows.assets[..., 0])
    contrast = np.array([1, -plain.slope(sizes, errors, estimator)])
    noise = np.sqrt(errors @ contrast @ contrast) * np.random.default_rng(3).standard_normal((12, 199)).T
    draws = np.array([np.linalg.det(np.inner(*[[sizes[:, 1], draw]] * 2)) for draw in noise])
    (test,) = constant_beta_tests(windows, form=form, draws=199, seed=3)
    assert test.statistic == pytest.approx(np.linalg.det(sizes.T @ sizes))
    assert test.p_value == (1 + np.sum(draws >= test.statistic)) / 200
    assert test.critical_values[0.05] == pytest.approx(np.quantile(draws, 0.95), rel=1e-5)


@pytest.mark.parametrize("form", ["chi_square", "determinant", "printed"])
def test_a_flat_asset_is_not_tested(form):
    windows = plain.planted(np.random.default_rng(4), [1.0, 1.0])
    windows.assets[..., 0] = 0
    flat, other = constant_beta_tests(windows, form=form, seed=0)
    assert np.isnan(flat.p_value) and "flat" in str(flat)
    assert 0 < other.p_value <= 1 and other.reason is None


def test_an_unknown_form_is_refused():
    with pytest.raises(ValueError, match="form must be one of chi_square"):
        constant_beta_tests(plain.planted(np.random.default_rng(0), [1.0]), form="wald")


def test_allowing_for_fat_tails_brings_the_size_back():
    rng, rejected = np.random.default_rng(5), []
    for _ in range(20):
        windows = plain.planted(rng, np.ones(20), jumps=15, window=15)
        windows.assets[:] *= np.sqrt(5 / rng.chisquare(7, windows.assets.shape))
        tests = [constant_beta_tests(windows, fat_tails=flag) for flag in (False, True)]
        rejected.append([np.mean([test.p_value < 0.05 for test in row]) for row in tests])
    normal, fat = np.mean(rejected, axis=0)
    assert normal > 0.15 and fat < normal / 2
