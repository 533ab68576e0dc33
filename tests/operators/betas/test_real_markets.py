"""The statistics that real tapes need, each against a plain calculation or a known truth."""

import numpy as np
import pytest
from scipy import stats

from jumpwatch.operators.betas import jump_regression
from jumpwatch.operators.betas.ranges import PastErrors
from jumpwatch.operators.betas.recent import RecentBetas
from jumpwatch.operators.betas.screening import own_jumps
from jumpwatch.operators.core.jackknife import jackknife
from jumpwatch.operators.detection import same_day_threshold
from jumpwatch.operators.robust.regression import slopes
from jumpwatch.operators.robust.varying import varying_bounds


def test_the_jackknife_is_the_fit_without_each_jump():
    rng = np.random.default_rng(0)
    x, weights, y = rng.normal(size=(9, 1)), rng.uniform(1, 3, (9, 2)), rng.normal(size=(9, 2))
    y[1:, 1] = np.nan

    def slope(rows):
        root = np.sqrt(weights[rows, :1])
        return np.linalg.lstsq(root * x[rows], root * y[rows, :1])[0].item()

    found = jackknife(weights, x, y)
    assert found.shifts[:, 0] == pytest.approx(
        [slope(slice(None)) - slope(np.arange(9) != j) for j in range(9)]
    )
    assert np.isnan(found.half_width()[1])


@pytest.mark.parametrize("jumps", [2, 4, 10, 60])
@pytest.mark.parametrize("loss", [None, 0.5])
def test_intervals_cover_the_mean_of_a_straying_beta_at_uneven_jumps(jumps, loss):
    rng, covered = np.random.default_rng(jumps), []
    for _ in range(40):
        x = rng.lognormal(0, 0.5, jumps) * rng.choice([-1, 1], jumps)
        y = x[:, None] * rng.normal(1, 0.5, (jumps, 100)) + rng.normal(0, 0.2, (jumps, 100))
        low, high = varying_bounds(x, y, loss, slopes(x, y, [loss])[0])
        covered.append((low < 1) & (high > 1))
    assert 0.92 < np.mean(covered) < 0.995


@pytest.mark.parametrize(("jumps", "assets"), [(3, 1), (10, 3), (50, 1), (50, 40)])
def test_the_range_holds_the_next_error(jumps, assets):
    rng, law = np.random.default_rng(1), stats.t(4)
    scales = rng.uniform(1, 9, (jumps, assets))
    errors = law.rvs((300, jumps, assets), random_state=rng) * scales
    multipliers = [PastErrors(each, scales, scales < 0).multiplier() for each in errors]
    assert 0.92 < np.mean(2 * law.cdf(multipliers) - 1) < 0.985


def test_the_recent_betas_are_weighted_regressions():
    rng = np.random.default_rng(2)
    x = rng.uniform(-3.9, 3.9, 400)
    y, betas = np.linspace(1, 2, 400) * x + rng.normal(size=400), RecentBetas(bars=100)
    for market, move in zip(x, y, strict=True):
        betas.update(market, 1.0, np.array([move]), np.array([3.0]), np.ones(1), jump=False)
    age = np.arange(400)[::-1]
    recent, near = 0.5 ** (age / 100), 0.5 ** (age / 4000) * (np.abs(x) > 3)
    assert betas.read() == pytest.approx(recent @ (x * y) / (recent @ x**2))
    jump = betas.jump_sums(np.array([20.0]), np.array([4.0]), np.array([[60.0]]), np.array([4000.0]))
    wanted = (near @ (x * y) + 0.5 * 300 + 25 * 1.2) / (near @ x**2 + 0.5 * 100 + 25)
    assert betas.near_jump(jump, np.array([1.2])) == pytest.approx(wanted)


def test_a_move_is_no_own_jump_if_others_share_it_or_it_comes_again():
    market = np.full(9, 0.01)
    moments = np.broadcast_to(1e-6 * np.array([[1.0], [1.0], [2.0]]), (9, 3, 10))
    assets = np.random.default_rng(3).normal(0.01, 0.001, (9, 10))
    assets[1, 0] += 0.04
    assets[3, 1:3] += 0.04
    assets[3, 3] += 0.5
    assets[6:8, 4] += 0.04
    assets[8, 5] = 0
    assert np.argwhere(own_jumps(market, assets, moments)).tolist() == [[1, 0], [3, 3]]


@pytest.mark.parametrize("days", [20, 300])
def test_a_time_of_day_threshold_tells_a_busy_open_from_jumps(days):
    rng = np.random.default_rng(4)
    sd = 0.001 * (1 + 3 * np.exp(-np.arange(78) / 5)) * rng.lognormal(0, 0.3, (days, 1))
    market = sd * rng.standard_normal(sd.shape)
    market[::10, 40] = 12 * sd[::10, 40]
    market[:, 0] = np.nan
    assets = market + sd * rng.standard_normal(sd.shape)
    flat, shaped = (
        jump_regression(market, assets, multiplier=4.5, time_of_day=on).jump_bars for on in (False, True)
    )
    assert np.mean(flat[:, 1] < 12) > 0.4
    assert np.sum(shaped[:, 1] == 40) == days // 10 and np.mean(shaped[:, 1] != 40) < 0.1
    errors = same_day_threshold(market, 1.0, time_of_day=True) / sd
    assert np.median(errors, axis=0)[1:] == pytest.approx(np.full(77, 1.05), abs=0.3)
