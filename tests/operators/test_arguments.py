"""Every public function reads a careless argument rightly, or refuses it by name."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from jumpwatch.operators import betas, core, detection, factor, leverage, robust, volatility
from jumpwatch.operators.core import checks

DAYS, BARS = 8, 100
ROWS = np.array([140, 250, 360, 450, 630])
MASK = np.isin(np.arange(DAYS * BARS), ROWS)
GRID = MASK.reshape(DAYS, BARS)
_rng = np.random.default_rng(0)
MARKET = _rng.normal(0, 1e-4, DAYS * BARS) + 0.01 * MASK
ASSETS = 1.5 * MARKET[:, None] + _rng.normal(0, 1e-4, (DAYS * BARS, 8))
FLAT, BY_DAY = (MARKET, ASSETS), (MARKET.reshape(DAYS, BARS), ASSETS.reshape(DAYS, BARS, -1))
WINDOWS = volatility.jump_windows(*FLAT, ROWS)
TS = np.arange(1, 3001)
PRICE = 50 * np.exp(_rng.normal(0, 1e-4, len(TS)).cumsum() + 0.01 * (TS > 1500))
SESSION = leverage.TradingSession(TS, PRICE)

READERS = {
    "robust": lambda market, assets, jumps: robust.robust_beta(market, assets[..., 0], jumps=jumps).beta,
    "factor": lambda *given: factor.jump_factor_test(*given, draws=19).statistic,
    "volatility": lambda *given: volatility.jump_windows(*given).assets,
}
FORMS = {
    "booleans": MASK,
    "integers": MASK.astype(int),
    "floats": MASK.astype(float),
    "list": MASK.astype(int).tolist(),
    "by day": GRID,
    "integers by day": GRID.astype(np.uint8),
    "column": MASK[:, None],
    "series": pd.Series(MASK),
    "nullable": pd.Series(MASK, dtype="boolean"),
    "frame": pd.DataFrame(GRID),
    "masked": np.ma.array(MASK | (np.arange(len(MASK)) == 50), mask=np.arange(len(MASK)) == 50),
    "masked rows": np.ma.masked_equal([*ROWS, 50], 50),
    "repeated rows": [*ROWS[::-1], ROWS[0]],
    "float rows": ROWS.astype(float),
    "set": set(ROWS.tolist()),
    "nonzero": np.nonzero(MASK),
    "argwhere": np.argwhere(MASK),
}
PAIRS = {"pairs": np.argwhere(GRID), "days and bars": np.nonzero(GRID)}


@pytest.mark.parametrize("form", FORMS | PAIRS)
def test_every_form_of_jumps_gives_one_answer(form):
    jumps = (FORMS | PAIRS)[form]
    for read in READERS.values():
        for returns in (BY_DAY,) if form in PAIRS else (FLAT, BY_DAY):
            np.testing.assert_array_equal(read(*returns, jumps), read(*FLAT, ROWS))
    found = betas.jump_regression(*BY_DAY, jumps=jumps, scheduled=jumps).region("scheduled")
    np.testing.assert_array_equal(found.jump_bars, np.argwhere(GRID))


def test_an_integer_mask_and_jump_bars_give_the_true_beta():
    pairs = betas.jump_regression(*BY_DAY).jump_bars
    for options in ({"jumps": MASK.astype(int)}, {"jumps": pairs, "returns_per_day": BARS}):
        fit = robust.robust_beta(MARKET, ASSETS[:, 0], **options)
        assert fit.jumps.tolist() == ROWS.tolist() and fit.beta[0] == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize(
    ("jumps", "rows"), [([0, 1], [0, 1]), ([1], [1]), ([], []), (7, [7]), (np.zeros(10, int), [])]
)
def test_short_lists_are_rows(jumps, rows):
    assert np.flatnonzero(checks.jump_mask("jumps", jumps, (10,))).tolist() == rows


@pytest.mark.parametrize(
    ("jumps", "returns", "cause"),
    [
        (MASK[1:].astype(int), FLAT, "has shape"),
        (MASK[1:], FLAT, "has shape"),
        (GRID.T, BY_DAY, "has shape"),
        (GRID.any(axis=1), BY_DAY, "has shape"),
        (MASK * 2, FLAT, "other values"),
        (MASK * -1, FLAT, "other values"),
        (MARKET, FLAT, "whole numbers"),
        (np.where(MASK, 1, np.nan), FLAT, "NaN"),
        (pd.Series(MASK, dtype="boolean").shift(), FLAT, "NaN"),
        ([140, np.inf], FLAT, "infinity"),
        ([-1], FLAT, "from 0 to 799"),
        ([800], FLAT, "from 0 to 799"),
        (["140"], FLAT, "text"),
        (pd.date_range("2025-01-01", periods=2), FLAT, "times"),
        ([[1, 2], [3]], FLAT, "one length"),
        (np.argwhere(GRID), FLAT, "pairs"),
        (np.argwhere(GRID)[:1], FLAT, "pairs"),
        (np.argwhere(GRID)[:, ::-1], BY_DAY, "within 8 days"),
        ((np.array([1, 2]), np.array([4, 5])), BY_DAY, "two pairs"),
        ([3, 40], BY_DAY, "could be days"),
    ],
)
def test_doubtful_jumps_are_refused_with_the_cause(jumps, returns, cause):
    for read in READERS.values():
        with pytest.raises(ValueError, match=f"^jumps .*{cause}"):
            read(*returns, jumps)


CALLS = [
    (partial(detection.detect_jumps, BY_DAY[0]), "multiplier u_shaped"),
    (partial(detection.same_day_threshold, BY_DAY[0]), "multiplier"),
    (partial(detection.JumpDetector, bars=78, multiplier=5), "bars multiplier short_window warm_up"),
    (detection.JumpDetector(78, 5).sd, "slot"),
    (partial(detection.JumpDetector(78, 5).update, returns=[0.0], slot=0), "slot returns"),
    (partial(betas.jump_regression, *BY_DAY), "multiplier window scale draws seed form scheduled"),
    (betas.jump_regression(*BY_DAY, draws=99).estimate, "level asset"),
    (
        partial(robust.robust_beta, MARKET, MARKET),
        "multiplier threshold quantile returns_per_day spot_window draws seed",
    ),
    (partial(robust.preaveraged_beta, MARKET, MARKET), "multiplier quantile window spot_windows draws seed"),
    (robust.RobustFit("", np.ones(1), ROWS, ROWS, np.ones((9, 1))).estimate, "level regressor"),
    (
        partial(factor.jump_factor_test, *FLAT, ROWS),
        "scale window components winsorize clip corrected draws seed",
    ),
    (partial(factor.firm_risk, *FLAT, ROWS[:2]), "level draws seed"),
    (factor.JumpFactorModel, "horizon max_jumps"),
    (partial(volatility.jump_windows, *FLAT, ROWS), "window truncation profile prices"),
    (partial(volatility.volatility_betas, windows=WINDOWS), "windows level units estimator idiosyncratic"),
    (partial(volatility.bootstrap_betas, WINDOWS), "level draws seed"),
    (partial(volatility.constant_beta_tests, WINDOWS), "form draws seed"),
    (volatility.check_jumps, "windows"),
    (volatility.check_jumps(WINDOWS)[0].size, "units"),
    (partial(volatility.forward_returns, closes=[1, 2], days=[0], horizons=[1]), "closes days horizons"),
    (partial(leverage.TradingSession, TS, PRICE), "length changes cut_out"),
    (partial(leverage.CojumpDetector, session_length=9), "session_length min_changes cut_out min_z"),
    (leverage.CojumpDetector(9).calibration, "symbol"),
    (SESSION.cojumps, "min_z"),
    (partial(leverage.leverage_effect, jumps=[]), "jumps above calibration"),
    (partial(leverage.leverage_regression, [1.0]), "characteristics"),
    (leverage.Calibration().critical_value, "level"),
]


@pytest.mark.parametrize(("call", "name"), [(call, name) for call, names in CALLS for name in names.split()])
def test_a_senseless_option_is_refused_by_name(call, name):
    for value in (-99, np.nan, -np.inf, "many"):
        with pytest.raises(ValueError, match=name):
            call(**{name: value})


@pytest.mark.parametrize(
    ("market", "cause"),
    [
        (100 * np.exp(MARKET.cumsum()), "prices"),
        (1 + MARKET, "prices"),
        (MASK, "booleans"),
        (MARKET + 0j, "real numbers"),
        (np.full(len(MARKET), "n/a"), "numbers alone"),
        (np.arange(len(MARKET)).astype("datetime64[m]"), "real numbers"),
    ],
)
def test_what_is_no_return_is_refused(market, cause):
    for read in READERS.values():
        with pytest.raises(ValueError, match=f"^market .*{cause}"):
            read(market, ASSETS, ROWS)
    with pytest.raises(ValueError, match=f"^returns .*{cause}"):
        detection.detect_jumps(market.reshape(DAYS, BARS))


def test_masked_and_na_returns_are_missing():
    gone = np.arange(len(MARKET)) == ROWS[0]
    for market in (np.ma.array(MARKET, mask=gone), pd.Series(MARKET, dtype="Float64").mask(gone)):
        assert robust.robust_beta(market, ASSETS[:, 0]).jumps.tolist() == ROWS[1:].tolist()


def test_pandas_objects_in_different_orders_are_refused():
    with pytest.raises(ValueError, match="another order"):
        robust.robust_beta(pd.Series(MARKET), pd.Series(ASSETS[:, 0])[::-1])


def test_multiplier_and_threshold_are_one_option():
    fit = partial(robust.robust_beta, MARKET, ASSETS[:, 0], draws=99)
    assert fit(multiplier=2).jumps.tolist() == fit(threshold=2).jumps.tolist() != ROWS.tolist()
    with pytest.raises(ValueError, match="give only multiplier"):
        fit(multiplier=5, threshold=6)


def test_a_profile_of_one_day_serves_every_day():
    day = np.linspace(0.5, 2, BARS)
    by_day = volatility.jump_windows(*BY_DAY, GRID, profile=day)
    flat = volatility.jump_windows(*FLAT, ROWS, profile=np.tile(day, DAYS))
    np.testing.assert_array_equal(by_day.assets, flat.assets)


def test_simulations_repeat():
    low = volatility.bootstrap_betas(WINDOWS, draws=99).low
    assert np.isfinite(low).all() and (low == volatility.bootstrap_betas(WINDOWS, draws=99).low).all()
    tests = partial(volatility.constant_beta_tests, WINDOWS, form="determinant")
    assert tests(seed=0) == tests(seed=0) != tests(seed=1)


def test_trades_may_have_pandas_times_and_cojumps_need_no_unpacking():
    times = pd.to_datetime(TS, unit="s", utc=True).tz_convert("America/New_York")
    measured = leverage.TradingSession(times, PRICE).measure(times[1500])
    assert measured.size == SESSION.measure(1501).size == pytest.approx(0.01, abs=0.002)
    assert leverage.leverage_effect(SESSION.cojumps()).jumps == 1
    with pytest.raises(ValueError, match="missing time"):
        leverage.TradingSession(times.where(TS > 1), PRICE)


def test_a_market_without_assets_is_a_reason_and_no_error():
    assert "assets" in factor.JumpFactorModel().update(1, MARKET, ASSETS[:, :0], 140)


def test_result_types_are_exported():
    for package in (betas, factor, leverage, volatility):
        assert {"Estimate", "HypothesisTest"} <= set(package.__all__)
        assert package.HypothesisTest is core.HypothesisTest
    assert robust.Estimate is core.Estimate
