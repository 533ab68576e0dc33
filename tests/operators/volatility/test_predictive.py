import numpy as np
import pytest
from scipy import stats

from jumpwatch.operators.volatility import forward_returns, predictive_regression, predictive_test
from jumpwatch.operators.volatility.predictive import ForwardReturns
from tests.battery import Battery, plain


def test_it_matches_the_sandwich_in_matrices():
    rng = np.random.default_rng(1)
    sizes = rng.normal(size=40)
    forward = 0.3 * sizes[:, None] + np.abs(sizes)[:, None] * rng.normal(size=(40, 3))
    forward[rng.random(forward.shape) < 0.2] = np.nan
    result = predictive_regression(sizes, forward)
    for column, y in enumerate(forward.T):
        x, y = sizes[~np.isnan(y)], y[~np.isnan(y)]
        design, line = np.stack([np.ones_like(x), x], axis=1), stats.linregress(x, y)
        bread = np.linalg.inv(design.T @ design)
        meat = design.T @ np.diag((y - line.intercept - line.slope * x) ** 2) @ design
        error = np.sqrt((bread @ meat @ bread)[1, 1])
        t = line.slope / error
        expected = [line.intercept, line.slope, error, t, 2 * stats.t.sf(abs(t), len(x) - 2), line.rvalue**2]
        assert [values[column] for values in plain(result).values()] == pytest.approx([*expected, len(x)])
    assert len(str(result).splitlines()) == 4


@pytest.mark.parametrize("sizes", [np.arange(7.0), np.full(20, 0.1), np.empty(0)])
def test_too_few_or_equal_jumps_give_no_slope(sizes):
    assert np.isnan(predictive_regression(sizes, np.cos(np.arange(len(sizes)))).slope)


@pytest.mark.parametrize(
    "given", [([1, 0], [0], [1]), ([1, 2], [2], [1]), ([1, 2], [0], [0]), ([1, 2], [0.5], [1])]
)
def test_bad_closes_days_and_horizons_are_refused(given):
    with pytest.raises(ValueError, match="must be"):
        forward_returns(*given)


@pytest.mark.parametrize("horizon", [1, 125])
def test_the_small_sample_test_is_uniform_on_a_random_walk(horizon):
    rng = np.random.default_rng(horizon)
    days = np.sort(rng.integers(0, 250, 18))
    sizes = rng.exponential(size=18) + np.sin(days / 40)
    walks = rng.normal(size=(1000, 400)).cumsum(axis=1)
    returns = walks[:, days + horizon] - walks[:, days]
    p_values = np.array([predictive_test(sizes, row, days, horizon).p_value for row in returns])
    assert stats.kstest(p_values, "uniform").pvalue > 0.01 and 0.03 < np.mean(p_values < 0.05) < 0.07
    assert np.mean(predictive_regression(sizes, returns.T).p_value < 0.05) > 0.07


@pytest.mark.parametrize(
    ("sizes", "days"),
    [(range(7), range(7)), ([0.1] * 9, range(9)), (range(9), [3] * 9), ([], np.empty(0, int))],
)
def test_the_small_sample_test_says_why_it_cannot_run(sizes, days):
    test = predictive_test(sizes, np.cos(np.arange(len(sizes))), days, 5)
    assert np.isnan(test.p_value) and test.reason


class TestForwardReturns(Battery):
    steps = 160

    def make(self):
        return ForwardReturns((1, 5))

    def inputs(self, rng, steps):
        return (
            np.arange(steps),
            rng.normal(size=steps),
            np.exp(np.cumsum(rng.normal(size=(steps, 2)), axis=0)),
        )

    def update(self, operator, days, sizes, closes):
        for day, size, prices in zip(days, sizes, closes, strict=True):
            operator.add(day, size)
            operator.close_session(prices)

    def read(self, operator):
        return predictive_regression(*operator.sample(2)[:2])

    def test_it_equals_the_array_functions(self):
        days, sizes, closes = given = self.inputs(np.random.default_rng(2), 40)
        sample = self.make()
        self.update(sample, *given)
        expected = predictive_regression(sizes, forward_returns(closes, days, [1, 5]))
        np.testing.assert_allclose(self.read(sample).t, expected.t)
