"""A short run of the benchmark against the reference columns."""

import pytest

from benchmarks.calibration.volatility import ESTIMATES, RATES
from benchmarks.calibration.volatility_design import estimation, rejections


def test_bias_and_coverage():
    for name, (bias, _, coverage) in estimation(300, seed=1, estimators=("qmle", "damped")).items():
        reference_bias, _, reference_coverage = ESTIMATES[name][1]
        assert bias == pytest.approx(reference_bias, abs=0.025)
        assert coverage == pytest.approx(reference_coverage, abs=5)


@pytest.mark.parametrize(("varying", "tolerance"), [(False, 4), (True, 5)])
def test_size_and_power(varying, tolerance):
    for form, rate in rejections(400, seed=2 + varying, varying=varying).items():
        assert rate == pytest.approx(RATES.get(form, RATES["chi_square"])[varying], abs=tolerance)
