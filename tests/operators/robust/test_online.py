import numpy as np
import pytest

from jumpwatch.operators.robust import preaveraged_beta
from jumpwatch.operators.robust.online import PreaveragedJumps
from jumpwatch.operators.robust.sample import RobustSample
from jumpwatch.operators.robust.sampler import BLOCK
from jumpwatch.operators.robust.simulation import least_squares_sd
from tests.battery import Battery


def in_blocks(returns):
    """Blocks in shape (blocks, symbols), for steps of length 1."""
    prices = 100 * np.exp(returns.cumsum(axis=0))
    blocks = np.zeros((len(returns) // 12, returns.shape[1]), dtype=BLOCK)
    blocks["prices"] = prices.reshape(len(blocks), 12, -1).transpose(0, 2, 1)
    blocks["symbol"] = np.arange(returns.shape[1])
    blocks["ts"] = 12 * np.arange(1, len(blocks) + 1)[:, None]
    return blocks


def market_and_asset(rng, steps, jumps):
    returns = rng.normal(0, 1e-4, (steps, 2))
    returns[list(jumps), 0] += list(jumps.values())
    returns[:, 1] += 1.3 * returns[:, 0]
    return returns


def feed(operator, blocks):
    return [
        jump
        for block in blocks
        for jump in operator.update(int(block["ts"][0]), block, len(block), 1.0).jumps
    ]


class TestPreaveragedJumps(Battery):
    def make(self):
        return PreaveragedJumps(1, horizon=2000, session_steps=600, window=12, spot_windows=120)

    def inputs(self, rng, steps):
        return (
            in_blocks(market_and_asset(rng, 12 * steps, dict.fromkeys(range(305, 12 * steps, 400), 0.01))),
        )

    def update(self, operator, blocks):
        return feed(operator, blocks)

    def read(self, operator):
        betas = operator.book.betas([None, 0.5], 2)
        return betas, operator.book.variances(betas[1])


class TestRobustSample(Battery):
    def make(self):
        return RobustSample(horizon=50, capacity=100, kinds=1)

    def inputs(self, rng, steps):
        return np.arange(steps), rng.normal(size=(steps, 4, 3))

    def update(self, sample, times, rows):
        for time, returns in zip(times, rows, strict=True):
            sample.update(time, returns[0, 0], returns[:, 0], returns)

    def read(self, sample):
        return sample.betas([None, 0.3], 3), sample.present(3)


def test_it_agrees_with_the_function_on_arrays():
    jumps = {1500: 0.02, 3333: -0.03, 5207: 0.025}
    returns = market_and_asset(np.random.default_rng(1), 7200, jumps)
    operator = PreaveragedJumps(1, horizon=10**6, session_steps=4680)
    times, sizes = zip(*feed(operator, in_blocks(returns)), strict=True)
    np.testing.assert_allclose(times, np.array(list(jumps)) + 1, atol=1)
    np.testing.assert_allclose(sizes, list(jumps.values()), atol=0.001)
    fit, sample = preaveraged_beta(*returns.T, draws=9999), operator.book
    beta = sample.betas([None], 2)[0]
    assert beta[1] == pytest.approx(fit.beta[0], abs=0.001)
    assert least_squares_sd(sample.sizes, sample.variances(beta), 36)[1] == pytest.approx(
        fit.errors.std(), rel=0.03
    )


def test_an_asset_that_trades_late_keeps_its_beta():
    blocks = in_blocks(market_and_asset(np.random.default_rng(4), 2400, {1502: 0.05}))
    blocks["prices"][125, 1, 1:10] = np.nan
    operator = PreaveragedJumps(1, horizon=10**6, session_steps=4680)
    feed(operator, blocks)
    np.testing.assert_allclose(operator.book.betas([None, 0.5, 0.9], 2)[:, 1], 1.3, atol=0.02)


def test_a_crash_and_its_rebound_are_two_jumps():
    returns = market_and_asset(np.random.default_rng(2), 2400, {1500: -0.03, 1530: 0.03})
    found = feed(PreaveragedJumps(1, horizon=10**6, session_steps=4680), in_blocks(returns))
    np.testing.assert_allclose([size for _, size in found], [-0.03, 0.03], rtol=0.25)


def test_a_price_that_seldom_moves_does_not_jump_by_a_tick():
    returns = np.zeros((6000, 2))
    returns[100::450] = 0.001
    returns[5000] = 0.02
    found = feed(PreaveragedJumps(1, horizon=10**6, session_steps=4680), in_blocks(returns))
    assert [round(size, 2) for _, size in found] == [0.02]


def test_a_move_across_a_gap_is_no_jump():
    blocks = in_blocks(market_and_asset(np.random.default_rng(3), 2400, {1205: 0.03}))
    assert feed(PreaveragedJumps(1, 10**6, 4680), blocks)
    assert not feed(PreaveragedJumps(1, 10**6, 4680), np.delete(blocks, 100, axis=0))
