import tracemalloc

import numpy as np
import pytest

from jumpwatch.operators.detection import JumpDetector, detect_jumps, same_day_threshold
from jumpwatch.operators.detection.profile import TimeOfDayProfile, prior_profile
from tests.battery import Battery

BARS = 40


class TestJumpDetector(Battery):
    def make(self):
        return JumpDetector(BARS, 5)

    def inputs(self, rng, steps):
        returns = np.where(rng.random((steps, 3)) < 0.1, np.nan, rng.normal(0, 1e-3, (steps, 3)))
        return returns, np.arange(steps) % BARS

    def update(self, operator, returns, slots):
        for bar, slot in zip(returns, slots, strict=True):
            operator.update(bar, slot)
            if slot == BARS - 1:
                operator.close_session()

    def read(self, operator):
        return operator.sd(3)


@pytest.mark.parametrize("seed", range(3))
def test_the_sd_is_the_larger_of_two_plain_bipower_means(seed):
    rng = np.random.default_rng(seed)
    detector = JumpDetector(BARS, 5, short_window=12, warm_up=20)
    detector.widen(1)
    sizes = []
    for step in range(5 * BARS):
        slot = step % BARS
        factor = detector.profile.factors[slot, 0]
        products = np.array(sizes[1:]) * sizes[:-1]
        expected = np.nan
        if len(sizes) >= 20:
            expected = np.sqrt(np.pi / 2 * max(products[-BARS:].mean(), products[-12:].mean()) * factor)
        np.testing.assert_allclose(detector.sd(slot), expected, rtol=1e-9)
        value = rng.normal(0, 1e-3) if rng.random() < 0.9 else np.nan
        detector.update(np.array([value]), slot)
        sizes += [] if np.isnan(value) else [abs(value) / np.sqrt(factor)]
        if slot == BARS - 1:
            detector.close_session()


def test_the_profile_learns_a_shape_unlike_its_prior():
    rng = np.random.default_rng(0)
    truth = 1 + 0.7 * np.sin(np.linspace(0, np.pi, 78))
    profile = TimeOfDayProfile(78)
    for _ in range(400):
        profile.update(np.sqrt(truth[:, None] * rng.lognormal()) * rng.normal(0, 1e-3, (78, 30)))
    np.testing.assert_allclose(profile.factors.mean(axis=0), 1)
    np.testing.assert_allclose(profile.factors.mean(axis=1)[3:-3], (truth / truth.mean())[3:-3], rtol=0.08)


def test_one_tick_of_a_price_that_seldom_moves_is_no_jump():
    returns = np.zeros((3, 78))
    returns[:, ::9] = 1e-3
    found = detect_jumps(returns, 5)
    assert np.nanmax(found.z) == pytest.approx(2)
    assert not found.jumps.any()


def test_later_returns_change_no_earlier_score():
    rng = np.random.default_rng(1)
    returns = rng.normal(0, 1e-3, (4, 78, 2))
    changed = returns.copy()
    changed.reshape(-1, 2)[200:] *= 30
    before, after = (detect_jumps(r, 5).z.reshape(-1, 2) for r in (returns, changed))
    np.testing.assert_array_equal(before[:200], after[:200])
    assert not np.array_equal(before[200:], after[200:])


def test_the_same_day_threshold_is_the_printed_formula():
    day = np.random.default_rng(2).normal(0, 1e-3, 78)
    bipower = 78 / 77 * np.pi / 2 * np.sum(np.abs(day[1:] * day[:-1]))
    assert same_day_threshold([day], 4)[0] == pytest.approx(4 * np.sqrt(bipower) * (1 / 78) ** 0.49)


def test_a_flat_array_is_refused():
    with pytest.raises(ValueError, match="days, bars"):
        detect_jumps(np.zeros(100))


def test_a_wide_profile_is_learned_in_little_room_and_its_states_share_it():
    returns = np.random.default_rng(0).normal(0, 0.001, (78, 2049))
    returns[returns > 0.002] = np.nan
    profile, alone = TimeOfDayProfile(78), TimeOfDayProfile(78)
    profile.update(returns)
    factors, later = profile.factors.copy(), returns[::-1].copy()
    tracemalloc.start()
    state, for_state = profile.get_state(), tracemalloc.get_traced_memory()[1]
    profile.update(later)
    for_update = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert for_state < returns.nbytes / 100 and for_update < 3 * returns.nbytes
    np.testing.assert_array_equal(state["factors"], factors)
    alone.update(returns[:, :1])
    alone.update(later[:, :1])
    np.testing.assert_array_equal(profile.factors[:, :1], alone.factors)


@pytest.mark.parametrize("bars", [7, 78, 390])
def test_the_profile_equals_a_plain_calculation(bars):
    rng, profile, prior = np.random.default_rng(bars), TimeOfDayProfile(bars), prior_profile(bars, True)
    factors, sums, weights = prior, np.full(bars, 4.0), np.full(bars, 4.0)
    window = np.ones(2 * max(1, bars // 52) + 1)

    def smooth(values):
        return np.convolve(np.convolve(values, window, "same"), window, "same")

    for missing in 0.0, 0.1, 1.0, 0.2:
        returns = np.where(rng.random(bars) < missing, np.nan, rng.standard_t(2, bars) * 1e-3)
        profile.update(np.column_stack([returns, np.zeros(bars)]))
        even, seen = np.abs(returns) / np.sqrt(factors), ~np.isnan(returns)
        if seen.any():
            level = min(np.nanmean(even**2), np.pi / 2 * np.nanmean(even[1:] * even[:-1]))
            sums = np.where(seen, 0.985 * sums + np.minimum(even**2 / level, 9) * factors / prior, sums)
            weights = np.where(seen, 0.985 * weights + 1, weights)
        factors = prior * smooth(sums) / smooth(weights)
        factors /= factors.mean()
        np.testing.assert_allclose(profile.factors, np.column_stack([factors, prior]), rtol=1e-5)
