import numpy as np
import pytest

from jumpwatch.operators.betas.continuous import ContinuousBeta
from jumpwatch.operators.betas.fit import Betas
from jumpwatch.operators.betas.portfolio import PortfolioExposure
from jumpwatch.operators.betas.scoring import HedgingScores
from jumpwatch.operators.betas.spot import local_spot_covariance
from tests.battery import Battery


class TestContinuousBeta(Battery):
    def make(self):
        return ContinuousBeta(sessions=3)

    def inputs(self, rng, steps):
        return rng.normal(size=steps), rng.normal(size=(steps, 3)), np.arange(steps) % 30 == 29

    def update(self, operator, market, assets, closes):
        for move, moves, close in zip(market, assets, closes, strict=True):
            operator.update(move, 1.0, moves, np.ones(3))
            if close:
                operator.close_session()

    def read(self, operator):
        return operator.read()

    def test_is_least_squares_on_the_calm_bars_of_the_last_sessions(self):
        market, assets, closes = self.inputs(np.random.default_rng(0), 200)
        market[150], assets[160, 0], assets[170, 0] = 9, 9, np.nan
        operator = self.make()
        self.update(operator, market, assets, closes)
        kept = np.setdiff1d(np.arange(90, 200), [150, 160, 170])
        x, y = market[kept], assets[kept, 0]
        beta = x @ y / (x @ x)
        wanted = [beta, np.linalg.norm(x * (y - beta * x)) / (x @ x), len(kept)]
        assert [column[0] for column in operator.read()] == pytest.approx(wanted)
        assert operator.specific_risk()[0] == pytest.approx(((y - beta * x) ** 2).sum() / (x @ x))


class TestHedgingScores(Battery):
    def make(self):
        return HedgingScores()

    def inputs(self, rng, steps):
        return rng.normal(size=steps), rng.normal(size=(steps, 3))

    def update(self, operator, market, assets):
        for move, moves in zip(market, assets, strict=True):
            operator.update(move, moves, {"half": np.array([0.5, 0.5, np.nan])}, np.array([1, np.nan, 1]))

    def read(self, operator):
        return operator.read()

    def test_compares_on_the_moves_that_have_both_betas(self):
        operator = self.make()
        self.update(operator, [1.0], np.array([[2.0, 7.0, 7.0]]))
        wanted = {
            "relative_error": 2.25,
            "rms_error": 1.5,
            "variance_removed": 0.4375,
            "jumps": 1,
            "moves": 1,
        }
        assert operator.read() == {"half": wanted | {"relative_scaled_error": 2.25}}


class TestPortfolioExposure(Battery):
    notionals = np.array([1.0, 1.0])

    def make(self):
        return PortfolioExposure()

    def inputs(self, rng, steps):
        return (rng.normal(size=(steps, 5, 2)),)

    def update(self, operator, stretches):
        for residuals in stretches:
            operator.update(self.notionals, residuals)

    def read(self, operator):
        return operator.read(self.notionals, Betas(np.array([1.0, 2.0]), np.full(2, 0.1), np.ones(2)))

    @pytest.mark.parametrize("correlation", [-1, 0, 1])
    def test_the_interval_follows_the_residuals_correlation(self, correlation):
        operator = self.make()
        operator.update(np.array([100.0, 7.0]), np.ones((5, 2)))
        self.update(
            operator, np.array([[[1, 1 if correlation >= 0 else -1], [1, 1 if correlation > 0 else -1]]])
        )
        exposure = self.read(operator)
        assert exposure.value == 3
        assert exposure.high - 3 == pytest.approx(1.96 * 0.1 * np.sqrt(2 + 2 * correlation), abs=1e-4)


def test_a_window_keeps_its_turmoil_and_drops_its_jump():
    returns = 5 * np.random.default_rng(0).normal(size=(5000, 2))
    returns[10, 1] = 1000
    ones = np.ones_like(returns)
    spot = local_spot_covariance(returns, ones, ones)[:, 0]
    assert spot[[0, 2]] == pytest.approx(25, rel=0.06)


def test_the_time_of_day_scales_a_pair_and_leaves_its_beta():
    market = np.resize([1.0, -1.0], 20)
    returns, rescale = np.column_stack([market, 2 * market]), np.tile([0.5, 3.0], (20, 1))
    spot = local_spot_covariance(returns, np.abs(returns), rescale, corrected=False)[:, 0]
    assert spot == pytest.approx([9, 18, 36, 20])
