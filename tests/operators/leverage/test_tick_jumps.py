import itertools

import numpy as np
import pytest

from benchmarks.calibration.leverage_design import VARIANCE, noisy_prices
from jumpwatch.operators.leverage.tick_jump_kernel import MINUTE, SECOND, _median
from jumpwatch.operators.leverage.tick_jumps import Stretch, TickJumpDetector
from tests.battery import Battery

SESSION, DAY = 390 * MINUTE, 1440 * MINUTE
TIMES = np.arange(23_401) * SECOND


def jumps(*days, ts=TIMES, thin=()):
    """Those of the last day, with times from its open."""
    detector = TickJumpDetector(SESSION)
    detector.widen(1)
    for day, prices in enumerate(days, start=1):
        stretch = Stretch(day * DAY, day * DAY + int(ts[-1]), day, day in thin)
        found = detector.update(np.zeros(len(ts), np.int32), stretch.open + ts, prices, stretch)
    return [jump._replace(ts=jump.ts % DAY, known_at=jump.known_at % DAY) for jump in found]


def prices(seed=0, **design):
    return noisy_prices(np.random.default_rng(seed), **design)


class TestBattery(Battery):
    steps = 2400

    def make(self):
        detector = TickJumpDetector(800 * 5 * SECOND)
        detector.widen(2)
        return detector

    def inputs(self, rng, steps):
        step = np.arange(steps)
        moves = rng.normal(0, 1e-4, steps) + 0.01 * (step % 400 == 351)
        log_price = np.cumsum(moves.reshape(-1, 2), axis=0).ravel()
        return (step % 2).astype(np.int32), (step + 1) * 5 * SECOND, np.exp(log_price)

    def update(self, operator, symbol, ts, price):
        length = 4000 * SECOND
        closes, found = -(-ts // length) * length, []
        for close in np.unique(closes):
            rows = closes == close
            found += operator.update(
                symbol[rows], ts[rows], price[rows], Stretch(close - length, close, close)
            )
        return found

    def read(self, operator):
        return operator.get_state()["_days"]

    def test_the_inputs_hold_jumps(self):
        assert len(self._run([])[0]) == 6


def test_the_median_of_five():
    assert {_median(*map(float, order)) for order in itertools.permutations(range(5))} == {2.0}


def test_a_jump_is_told_once_at_its_third_price_in_the_symbols_own_units():
    days = [prices(seed) for seed in range(5)] + [prices(at=15_000, jump=-0.01)]
    for before, day in itertools.pairwise(days):
        day *= before[-1] / day[0]
    (jump,) = jumps(*days)
    assert (jump.ts, jump.known_at) == (15_000 * SECOND, 15_002 * SECOND)
    assert jump.size == pytest.approx(-0.01, abs=4e-4)
    assert jump.typical_days == pytest.approx(0.01 / np.sqrt(VARIANCE), rel=0.15)
    assert jump.z == pytest.approx(-0.01 / np.sqrt(VARIANCE / 390), rel=0.35)


@pytest.mark.parametrize(("count", "noise"), [(400, 1e-4), (1500, 5e-4), (23_400, 1e-4), (23_400, 1e-3)])
def test_diffusion_and_noise_are_no_jump(count, noise):
    ts = np.linspace(0, SESSION, count + 1).astype(np.int64)
    for seed in range(0, 40, 2):
        assert jumps(*(prices(seed + day, count=count, noise=noise) for day in range(2)), ts=ts) == []


def test_a_jump_spread_over_forty_quick_ticks_is_found_once():
    ramp = np.clip(np.arange(23_401) - 9000, 0, 40)
    (jump,) = jumps(prices() * np.exp(2e-4 * ramp), ts=TIMES - ramp * (SECOND - SECOND // 50))
    assert jump.size == pytest.approx(0.008, abs=0.001)


@pytest.mark.parametrize("factor", [1.01, 0.97, 100])
@pytest.mark.parametrize("rows", [[0], [0, 1], [0, 2], [0, 2, 4], range(12)])
def test_bad_prints_are_no_jump_out_or_back(rows, factor):
    false, ts = prices(), TIMES.copy()
    false[9000 + np.array(rows)] *= factor
    if len(rows) > 2:
        ts[9000 : 9001 + max(rows)] = ts[9000]
    assert jumps(false, ts=ts) == []


@pytest.mark.parametrize("factor", [0.5, 100, 2 / 3])
def test_a_split_or_a_slip_of_units_is_no_jump_and_hides_no_later_one(factor):
    split = prices(at=9400, jump=0.01)
    split[9000:] *= factor
    assert [jump.ts for jump in jumps(split)] == [9400 * SECOND]
    assert jumps(prices(), prices(1) * factor) == []


@pytest.mark.parametrize("frozen", [False, True])
def test_the_move_across_a_halt_is_no_jump(frozen):
    halted = prices(at=9300, jump=-0.05)
    halted[9000:9300] = halted[9000]
    halted[9320:] *= 1.01
    kept = frozen | (TIMES <= 9000 * SECOND) | (TIMES >= 9300 * SECOND)
    assert jumps(halted[kept], ts=TIMES[kept]) == []


def test_one_minute_bars_give_no_jump():
    assert jumps(prices(at=9000, jump=0.05)[::60].copy(), ts=TIMES[::60]) == []


def test_a_step_of_a_coarse_price_grid_is_no_jump():
    rng = np.random.default_rng(6)
    for _ in range(20):
        bid = np.floor(4 * noisy_prices(rng, noise=0))
        assert jumps((bid + rng.integers(0, 2, len(bid))) / 100) == []


@pytest.mark.parametrize(("size", "count"), [(0.005, 0), (0.02, 1)])
def test_in_extended_hours_a_jump_must_be_a_typical_day(size, count):
    assert len(jumps(prices(), prices(1, at=9000, jump=size), thin=[2])) == count
