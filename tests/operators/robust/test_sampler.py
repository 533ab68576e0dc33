from collections import defaultdict

import numpy as np

from jumpwatch.operators.robust.sampler import StepSampler
from jumpwatch.operators.robust.steps import step_returns
from tests.battery import Battery


def random_ticks(rng, count):
    symbol = rng.choice(3, count, p=[0.9, 0.09, 0.01]).astype(np.int32)
    return symbol, 1000 + rng.integers(0, 3, count).cumsum(), rng.uniform(1, 2, count)


class TestStepSampler(Battery):
    steps = 600

    def make(self):
        sampler = StepSampler(5)
        sampler.widen(3)
        return sampler

    def inputs(self, rng, steps):
        return random_ticks(rng, steps)

    def update(self, operator, *ticks):
        return [block.tobytes() for block in operator.update(*ticks, 1000, 10**6)]

    def read(self, operator):
        return operator.get_state()


def test_blocks_match_a_plain_version_wherever_the_watermark_falls():
    rng = np.random.default_rng(1)
    symbol, ts, price = random_ticks(rng, 5000)
    ts[0], close = 1000, int(ts[-1])
    steps = defaultdict(list)
    for name, time, value in zip(symbol, ts, price, strict=True):
        steps[name, max(-(-(time - 1000) // 5), 1) - 1].append(np.float32(value))
    blocks = defaultdict(lambda: np.full(12, np.nan))
    for (name, step), values in steps.items():
        last = max(count for count in (1, 3, 5) if count <= len(values))
        blocks[min(1000 + 60 * (step // 12 + 1), close), name][step % 12] = np.median(values[-last:])
    expected = {key: block for key, block in blocks.items() if np.isfinite(block).sum() >= 2}
    assert len(expected) < len(blocks)

    for cuts in [], np.sort(rng.integers(1, 5000, 200)):
        sampler, found, watermark = StepSampler(5), [], 0
        sampler.widen(3)
        for rows in np.split(np.arange(5000), cuts):
            fresh = list(sampler.update(symbol[rows], ts[rows], price[rows], 1000, close))
            previous, watermark = watermark, ts[rows[-1]] - 1 if len(rows) else watermark
            fresh += list(sampler.advance(watermark))
            assert all(block["ts"] > previous for block in fresh)
            found += fresh
        found += list(sampler.advance(close))
        assert len(found) == len(expected)
        np.testing.assert_equal(
            {(block["ts"], block["symbol"]): block["prices"] for block in found}, expected
        )


def returns_of(prices, min_filled=0.4):
    return step_returns(np.array([prices], dtype=np.float32), min_filled)[:, 0]


def test_spikes_are_flattened_and_a_jump_is_not():
    prices = 100 + np.random.default_rng(2).normal(0, 0.01, 200)
    prices[100:] += 1
    clean = returns_of(prices)
    prices[[20, 50, 51, 150]] += 2, -2, -2, 3
    np.testing.assert_allclose(returns_of(prices), clean, atol=5e-4)
    assert clean[100] > 0.0095


def test_a_price_stands_for_eleven_empty_steps_and_no_longer():
    assert np.isfinite(returns_of([1] * 20 + [np.nan] * 11 + [2] * 20)[1:]).all()
    missing = np.isnan(returns_of([1] * 20 + [np.nan] * 12 + [2] * 20))
    assert np.flatnonzero(missing).tolist() == [0, *range(20, 33)]


def test_a_thin_symbol_has_no_returns():
    assert np.isfinite(returns_of([1, np.nan] * 30)[1:]).all()
    assert np.isnan(returns_of([1, np.nan, np.nan] * 20)).all()
    assert np.isnan(returns_of([np.inf, 0] * 20)).all()
