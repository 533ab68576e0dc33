import numpy as np
import pytest

from benchmarks.calibration.leverage_design import VARIANCE, design_b, detections, noisy_prices, stream_days
from benchmarks.calibration.leverage_trades import added_jumps, random_times, run_day, stock_days
from jumpwatch.operators.leverage import CojumpDetector, EarlyCojump, TradingSession
from jumpwatch.operators.leverage.tuning import Tuning
from jumpwatch.stream.state.codec import encode
from tests.battery import Battery
from tests.support import read_ticks, real_tape


def cojumps(prices, ts=None, **options):
    ts = np.arange(1, len(prices) + 1) if ts is None else ts
    count = len(prices) - 1
    return run_day(CojumpDetector(count, expected_changes=count, **options), ts, prices, ts[-1])


class TestBattery(Battery):
    steps = 4500

    def make(self):
        return CojumpDetector(2000, min_changes=500, early=True)

    def inputs(self, rng, steps):
        step = np.arange(steps)
        jumps = 0.02 * (step % 1000 == 700) + 0.02 * (step % 1000 == 301)
        log_price = np.cumsum((rng.normal(0, 2e-4, steps) + jumps).reshape(-1, 2), axis=0).ravel()
        return step % 2, step + 1, np.exp(log_price)

    def update(self, operator, symbol, ts, price):
        closes, found = -(-ts // 2000) * 2000, []
        for close in np.unique(closes):
            rows = closes == close
            found += operator.advance(close - 1).cojumps
            found += operator.update(symbol[rows], ts[rows], price[rows], close).cojumps
        return found

    def read(self, operator):
        return operator.calibration(0), operator.calibration(1)

    def test_the_inputs_hold_jumps(self):
        assert len(self._run([])[0]) >= 4


def test_design_b():
    rng = np.random.default_rng(0)
    found = design_b(rng, 250)
    assert found["jump detected"] >= 0.99 and found["DLE test rejects"] >= 0.99
    assert found["jump RMSE x 1e4"] < 2.8
    assert abs(found["DLE bias"]) < 0.3 and 1.4 < found["DLE variance"] < 2.5
    for name in ("jump coverage", "DLE coverage", "calibrated DLE coverage"):
        assert 0.91 < found[name] < 0.99
    found = design_b(rng, 250, rise=1.0)
    for name in ("volatility test rejects", "DLE test rejects", "calibrated volatility test rejects"):
        assert 0.015 < found[name] < 0.09
    assert detections(rng, 250) == 0


@pytest.mark.parametrize("at", [*range(5198, 5204), 5460, 700, 23_000, 23_300])
def test_a_jump_is_found_once_at_a_bins_edge_and_near_the_ends(at):
    (jump,) = cojumps(noisy_prices(np.random.default_rng(at), at=at, jump=0.008))
    assert jump.ts == at + 1
    assert jump.measured.size == pytest.approx(0.008, abs=0.001)
    assert np.isnan(jump.measured.variance_after) == (at > 23_400 - 520)


def test_it_measures_what_the_arrays_do_and_needs_no_later_tick():
    prices = noisy_prices(np.random.default_rng(1), at=15_000, jump=-0.01, rise=3)
    ts = np.arange(1, len(prices) + 1)
    (jump,) = cojumps(prices)
    assert jump.known_at - jump.ts == 4 * 520 + 3
    # The arrays take the noise from the whole session.
    np.testing.assert_allclose(jump.measured, TradingSession(ts, prices).measure(jump.ts), rtol=0.1)
    known = slice(jump.known_at)
    detector = CojumpDetector(23_400, expected_changes=23_400)
    assert detector.update(np.zeros(jump.known_at), ts[known], prices[known], ts[-1]).cojumps == [jump]


def test_an_early_cojump_needs_under_two_bins_and_leaves_the_later_one_as_it_was():
    prices = noisy_prices(np.random.default_rng(1), at=15_000, jump=-0.01, rise=3)
    early, final = cojumps(prices, early=True)
    assert isinstance(early, EarlyCojump) and [final] == cojumps(prices)
    assert early.ts == final.ts and 520 < early.known_at - early.ts < 2 * 520
    assert abs(early.measured.variance_after - 3 * VARIANCE) < 3 * early.measured.variance_change_se
    assert early.measured.variance_change_se > final.measured.variance_change_se


def test_a_busy_open_does_not_lengthen_the_first_sessions_bins():
    # As on large US stocks, the first five minutes hold about 5% of the day's price changes.
    minutes = np.arange(23_400) / 60
    done = np.cumsum(1 + 5 * np.exp(-minutes / 20) + 2 * np.exp((minutes - 390) / 20))
    ts = 1 + np.searchsorted(done, np.linspace(0, done[-1], 10_001))
    prices = noisy_prices(np.random.default_rng(0), 10_000, at=4000, jump=0.01)
    (jump,) = run_day(CojumpDetector(23_400), ts, prices, 23_400)
    true = Tuning.for_changes(10_000)
    waited = np.searchsorted(ts, jump.known_at) - 4000
    assert waited == pytest.approx(true.side_bins * true.bin_size, rel=0.25)


def test_a_second_jump_inside_the_first_ones_window_is_found_too():
    prices = noisy_prices(np.random.default_rng(2), at=9000, jump=0.01)
    prices[10_500:] *= np.exp(-0.008)
    first, second = cojumps(prices)
    assert (first.ts, second.ts) == (9001, 10_501)
    assert [first.measured.variance_after, second.measured.variance_before] == pytest.approx(
        [VARIANCE] * 2, rel=0.35
    )


def test_a_wider_cut_out_reads_a_gradual_jump_in_full():
    prices = noisy_prices(np.random.default_rng(3)) * np.exp(np.clip(np.arange(23_401) - 9000, 0, 20) * 5e-4)
    (narrow,), (wide,) = cojumps(prices), cojumps(prices, cut_out=20)
    assert narrow.measured.size < 0.008
    assert wide.measured.size == pytest.approx(0.01, abs=0.001)


@pytest.mark.parametrize("count", [1600, 23_400])
@pytest.mark.parametrize("prints", [1, 2, 4])
@pytest.mark.parametrize("factor", [1.01, 0.97, 1.1, 100, 1e-4])
def test_bad_prints_are_no_cojump(count, prints, factor):
    rng = np.random.default_rng(prints)
    for at in [*rng.integers(count // 10, count - prints, 8), count + 1 - prints]:
        prices = noisy_prices(rng, count)
        prices[at : at + prints] *= factor
        assert cojumps(prices) == []


def test_a_bad_print_leaves_a_nearby_jump_as_it_was():
    prices = noisy_prices(np.random.default_rng(4), at=9000, jump=0.01, rise=2)
    (clean,) = cojumps(prices)
    prices[[8950, 9300, 10_000]] *= [1.03, 0.99, 1.01]
    (dirty,) = cojumps(prices)
    assert dirty.ts == clean.ts
    np.testing.assert_allclose(dirty.measured, clean.measured, rtol=0.05)


def test_diffusion_during_a_gap_in_the_feed_is_no_jump():
    prices = noisy_prices(np.random.default_rng(5), at=9000, jump=0.007)
    ts = np.arange(1, len(prices) + 1)
    assert len(cojumps(prices, ts)) == 1
    assert cojumps(prices, ts + 7200 * (ts > 9000)) == []


def test_steps_of_a_coarse_price_grid_are_no_jumps():
    rng = np.random.default_rng(6)
    for _ in range(40):
        bid = np.floor(4 * noisy_prices(rng, 8000, noise=0))
        assert cojumps((bid + rng.integers(0, 2, len(bid))) / 100) == []


def test_ticks_that_share_one_time_give_no_variance():
    prices = noisy_prices(np.random.default_rng(7), at=9000, jump=0.01)
    (jump,) = cojumps(prices, np.full(len(prices), 5))
    assert np.isnan([jump.measured.variance_before, jump.volatility_p_value]).all()


@pytest.mark.parametrize("count", [3200, 6000, 20_000, 200_000])
def test_the_first_day_tunes_itself(count):
    prices = noisy_prices(np.random.default_rng(count), count, at=count // 8, jump=0.008)
    (jump,) = run_day(CojumpDetector(count), np.arange(1, count + 2), prices, count + 1)
    assert jump.ts == count // 8 + 1
    assert not jump.calibration.calibrated


def test_a_thin_symbol_costs_nothing_until_the_day_it_wakes():
    rng, detector = np.random.default_rng(8), CojumpDetector(10_000)
    for day in range(3):
        ts = 20_000 * day + 1 + 10 * np.arange(1001)
        prices = noisy_prices(rng, 1000, at=500, jump=0.05)
        assert detector.update(np.zeros(1001), ts, prices, ts[-1]).cojumps == []
        assert len(encode(detector.get_state())) < 2000
    ts = 60_001 + np.arange(10_001)
    assert len(run_day(detector, ts, noisy_prices(rng, 10_000, at=5000, jump=0.02), ts[-1])) == 1


def test_memory_does_not_grow_in_a_session_twenty_times_busier_than_expected():
    prices, detector, sizes = (
        noisy_prices(np.random.default_rng(9), 100_000),
        CojumpDetector(1, 1500, 2, 4, 5000),
        [],
    )
    for part in np.array_split(np.arange(len(prices)), 20):
        detector.update(np.zeros(len(part)), part + 1, prices[part], 10**6)
        sizes.append(len(encode(detector.get_state())))
    assert max(sizes) == sizes[0] < 25_000


def test_real_cojumps_do_not_inflate_the_calibration():
    *_, (_, (jump,)) = stream_days(np.random.default_rng(10), 20, jump=-0.01, rise=5)
    assert jump.calibration.calibrated and jump.calibration.mean_square < 1.3


@pytest.mark.parametrize(
    ("symbol", "price", "close", "message"),
    [
        ([0], [0.0], 10, "positive and finite"),
        ([0], [np.nan], 10, "positive and finite"),
        ([-1], [1.0], 10, "must not be negative"),
        ([0, 0], [1.0], 10, "same length"),
        ([0], [1.0], 5, "out of order"),
        ([1], [1.0], 0, "0 < close"),
    ],
)
def test_refuses_bad_input(symbol, price, close, message):
    detector = CojumpDetector(10)
    detector.update([0, 2], [6, 6], [2.0, 2.0], 10)
    with pytest.raises(ValueError, match=message):
        detector.update(symbol, [min(close, 7)], price, close)


@pytest.mark.parametrize("tape", ["trades_clean", "trades_raw"])
def test_real_trades(tape):
    days, rng = stock_days(read_ticks(real_tape(tape))), np.random.default_rng(11)
    assert len(days) == 20
    assert sum(len(day.cojumps) for day in days) <= 3
    delays = added_jumps(rng, days, 15, bin_sds=5)
    assert np.isfinite(delays).mean() >= 0.95 and np.nanmedian(delays) < 22
    rejected = {name: rates.mean() for name, rates in random_times(rng, days, 120).items()}
    assert rejected["volatility, uncalibrated"] > 0.4 and rejected["DLE, uncalibrated"] > 0.4
    assert max(rejected["volatility"], rejected["DLE"], rejected["price"]) <= 0.10
