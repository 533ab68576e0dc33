import numpy as np
import pytest
from scipy import stats

from jumpwatch.operators.leverage import Calibration, Measurement, leverage_effect, leverage_regression
from jumpwatch.operators.leverage.sample import IDIOSYNCRATIC, MARKET, MOST_JUMPS, REGIONS, CojumpSample
from tests.battery import Battery


def measurement(size, size_se, change, change_se):
    return Measurement(size, size_se, size, size_se, 1.0, 1.0 + change, change_se, change / change_se)


def random_jumps(rng, count):
    return np.column_stack(
        [rng.normal(size=count), np.full(count, 0.1), rng.normal(size=count), np.ones(count)]
    )


def test_the_effect_by_hand():
    jumps = [measurement(-2, 0.5, 4, 1), measurement(1, 0.5, 2, 2), measurement(-2, 0.5, 4, 0.5)]
    effect = leverage_effect([*jumps, measurement(3, 1, np.nan, np.nan)])
    error = np.sqrt(4 + 4 + 1 + 36 * 0.25)
    assert (effect.jumps, effect.dle.value) == (3, -14)
    assert (effect.dle.low, effect.dle.high) == pytest.approx(stats.norm.interval(0.95, -14, error))
    assert effect.test.p_value == pytest.approx(2 * stats.norm.sf(14 / error))
    assert effect.correlation.value == pytest.approx(-14 / 18)
    large = leverage_effect(jumps, above=1.5)
    assert (large.dle.value, large.correlation.reason) == (-16, "fewer than 3 jumps")
    assert "none (no jump)" in str(leverage_effect([]))


def test_a_drift_that_all_jumps_share_does_not_average_out():
    rng, calibration = np.random.default_rng(0), Calibration(-1.0, 10.0, 1000.0)
    symbols = [[measurement(-1, 0, z, 1) for z in rng.normal(-1, 3, 60)] for _ in range(100)]
    assert np.mean([leverage_effect(jumps, 0, calibration).test.p_value < 0.05 for jumps in symbols]) <= 0.05
    scale_only = calibration._replace(mean=0.0)
    assert np.mean([leverage_effect(jumps, 0, scale_only).test.p_value < 0.05 for jumps in symbols]) > 0.4


def test_a_calibration_needs_enough_probes_and_never_narrows_an_interval():
    found = Calibration.from_probes(np.array([[0, 0, 0], [1.5, 3, 30], [4, -4, 36], [4, 0, 1]], float))
    np.testing.assert_equal(tuple(found), ([0, 0, -1, 0], [1, 1, 9, 1], [np.inf, np.inf, 4, 4]))
    assert found.volatility_p_value(6.0)[2] == pytest.approx(2 * stats.t.sf(2, 4))


class TestCojumpSample(Battery):
    def make(self):
        sample = CojumpSample(horizon=100, large=1.0)
        sample.widen(3)
        return sample

    def inputs(self, rng, steps):
        return (
            rng.integers(0, 3, steps),
            np.arange(steps),
            rng.integers(0, 3, steps),
            random_jumps(rng, steps),
        )

    def update(self, operator, symbols, times, kinds, measures):
        operator.add(symbols, times, kinds, measures)
        operator.expire(times[-1])

    def read(self, operator):
        return operator.effects(np.arange(3))

    def test_each_region_equals_the_array_function(self):
        sample = self.make()
        symbols, times, kinds, measures = inputs = self.inputs(np.random.default_rng(1), 200)
        self.update(sample, *inputs)
        sample.reclassify(150, 160, lambda times: np.full(len(times), MARKET))
        kinds[150:161], size = MARKET, measures[:, 0]
        words = {"all": True, "up": size > 0, "down": size < 0, "large": np.abs(size) > 1}
        words |= {"market": kinds == MARKET, "idiosyncratic": kinds == IDIOSYNCRATIC}
        effects = sample.effects(np.array([2, 0]))
        for index, region in enumerate(REGIONS):
            rows = (symbols == 2) & (times > 99)
            for word in region.split("_"):
                rows &= words[word]
            plain = leverage_effect(measurement(*row) for row in measures[rows])
            wanted = (plain.jumps, plain.dle.low, plain.test.p_value, plain.correlation.value)
            found = (effects.jumps, effects.low, effects.p_value, effects.correlation)
            np.testing.assert_allclose([array[index, 0] for array in found], wanted)

    def test_a_symbol_keeps_its_newest_jumps(self):
        sample, count = self.make(), MOST_JUMPS + 50
        measures = random_jumps(np.random.default_rng(2), count)
        sample.add(np.minimum(np.arange(count), 1), np.zeros(count, int), np.zeros(count, int), measures)
        effects = sample.effects(np.arange(2))
        assert effects.jumps[0].tolist() == [1, MOST_JUMPS]
        assert effects.value[0, 1] == pytest.approx(measures[50:, 0] @ measures[50:, 2])

    def test_only_calibrated_symbols_are_in_the_false_discovery_rate(self):
        sample = self.make()
        self.update(sample, *self.inputs(np.random.default_rng(3), 50))
        sample.calibrate(np.array([0, 2]), Calibration([0, 0], [1, 1], [30, 30]))
        q_values, p_values = sample.retest(np.arange(3))[1][0], sample.effects(np.arange(3)).p_value[0]
        assert np.isnan(q_values[1])
        assert q_values[[0, 2]] == pytest.approx(stats.false_discovery_control(p_values[[0, 2]]))


def test_the_regression_matches_the_textbook_whatever_the_units():
    rng = np.random.default_rng(4)
    design = np.column_stack([np.ones(40), rng.lognormal(size=(40, 2))])
    response = design @ [1, -2, 0] + rng.normal(size=40) * design[:, 1]
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ response
    inflated = (response - design @ coefficients) / (1 - np.diag(design @ inverse @ design.T))
    errors = np.sqrt(np.diag(inverse @ (design.T * inflated**2) @ design @ inverse))
    units = np.array([1, 1e-4, 1e11])
    given = np.vstack([design * units, [1, np.nan, 1]])
    fit = leverage_regression([*response, 5], {"variance": given[:, 1], "size": given[:, 2]})
    names, found, found_errors, p_values = zip(*fit.terms, strict=True)
    assert (fit.symbols, names) == (40, ("constant", "variance", "size"))
    np.testing.assert_allclose([found * units, found_errors * units], [coefficients, errors])
    np.testing.assert_allclose(p_values, 2 * stats.t.sf(np.abs(coefficients / errors), 37))
    assert fit.r_squared == pytest.approx(np.corrcoef(response, design @ coefficients)[0, 1] ** 2)


@pytest.mark.parametrize(
    ("response", "values", "reason"),
    [
        ([1, 2, 4], [1, 2, 3], "5 symbols with every value are needed; there are 3"),
        ([1, 2, 4, 3, 7], [2] * 5, "x is constant"),
        ([1, 2, 4, 3, 7], [0] * 5, "x is constant"),
        ([1] * 5, [1, 2, 4, 3, 7], "same value"),
        ([1, 2, 4, 3, 7], [0, 0, 0, 0, 1], "sets one symbol apart"),
    ],
)
def test_a_regression_that_cannot_run_says_why(response, values, reason):
    assert reason in str(leverage_regression(response, {"x": values}))
