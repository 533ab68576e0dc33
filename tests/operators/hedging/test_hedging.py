"""The covariances and the legs, against a plain calculation and a known truth."""

from itertools import combinations

import numpy as np
import pytest

from jumpwatch.operators.hedging import rolling_hedge
from jumpwatch.operators.hedging.covariances import Moments, SpotCovariances
from jumpwatch.operators.hedging.legs import Factors, distinct
from tests.battery import Battery

BARS = 78
COLUMNS = np.array([1, 2, 3])


def panel(rng, bars):
    """The market, three instruments, and two assets: one loads on the first, one on the other two."""
    market, *rest = rng.normal(size=(6, bars))
    tools = [market + rest[0], 0.5 * market + rest[1] + 0.5 * rest[0], 0.5 * rest[2]]
    assets = [0.5 * market + tools[0] + rest[3] / 2, tools[1] - 2 * tools[2] + rest[4] / 2]
    return 1e-3 * np.column_stack([market, *tools, *assets])


def learned(returns, columns=COLUMNS):
    spot, sd = SpotCovariances(BARS, len(columns)), np.nanstd(returns, axis=0)
    for row in returns:
        spot.update(row, sd, columns)
    return spot


def legs_of(spot, notionals, most=3, columns=COLUMNS):
    moments = spot.read()
    rows = distinct(moments, columns, np.flatnonzero(spot.is_known & ~spot.is_stale).tolist())
    factors = Factors(moments._replace(cross=moments.cross[rows]), columns[rows], moments.betas)
    held, money = np.array(list(notionals)), np.array(list(notionals.values()), float)
    specific = factors.loadings(held)[1] @ money**2
    legs = factors.best_legs(factors.exposures(held, money), specific, most, np.ones(len(rows), bool))
    return {column: leg for column, leg in zip([0, *columns[rows]], legs, strict=True) if leg}


class TestSpotCovariances(Battery):
    def make(self):
        return SpotCovariances(10, 3)

    def inputs(self, rng, steps):
        returns = panel(rng, steps)
        return (np.where(rng.random(returns.shape) < 0.1, np.nan, returns),)

    def update(self, spot, returns):
        for row in returns:
            spot.update(row, np.full(6, 1e-3), COLUMNS)

    def read(self, spot):
        return spot.read(), spot.is_known, spot.is_stale


def test_the_moments_are_the_mean_of_two_fading_covariances_without_the_market():
    returns = panel(np.random.default_rng(0), 6000)
    ages = np.arange(len(returns))[::-1]
    weights = [0.5 ** (ages / (sessions * BARS)) for sessions in (2, 20)]
    products = sum((returns.T * own) @ returns / own.sum() for own in weights)
    products /= products[0, 0]
    residual, moments = products - np.outer(products[0], products[0]), learned(returns).read()
    np.testing.assert_allclose(moments.betas, products[0], atol=0.002)
    np.testing.assert_allclose(moments.specific, residual.diagonal(), atol=0.015)
    np.testing.assert_allclose(moments.cross, residual[COLUMNS], atol=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_each_leg_is_the_one_that_a_plain_search_finds(seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(8, 12))
    residual, betas, columns = loadings @ loadings.T, np.append(1, rng.normal(1, 0.3, 7)), np.arange(1, 6)
    factors = Factors(Moments(betas, residual.diagonal(), residual[columns]), columns, betas)
    held, money = np.array([6, 7]), rng.normal(size=2)
    own, pull = residual.diagonal()[columns], residual[columns][:, held] @ money
    ridged = residual[np.ix_(columns, columns)] + np.diag(0.03 * own + 0.002 * (own + betas[columns] ** 2))
    fits = {
        chosen: np.linalg.solve(ridged[np.ix_(chosen, chosen)], pull[list(chosen)])
        for size in (1, 2)
        for chosen in combinations(range(5), size)
    }
    gains = {chosen: fit @ pull[list(chosen)] for chosen, fit in fits.items()}
    first = max((chosen for chosen in fits if len(chosen) == 1), key=gains.get)
    best = max((chosen for chosen in fits if first[0] in chosen), key=gains.get)
    legs = factors.best_legs(factors.exposures(held, money), 0.0, 3, np.ones(5, bool))
    np.testing.assert_allclose(legs[1:][list(best)], -fits[best])
    assert np.count_nonzero(legs) == 3 and legs @ betas[:6] == pytest.approx(-money @ betas[held])


def test_true_loadings_are_found_and_a_useless_instrument_is_not_traded():
    spot = learned(panel(np.random.default_rng(1), 3000))
    assert legs_of(spot, {4: 1}) == pytest.approx({0: -0.5, 1: -1}, abs=0.08)
    assert legs_of(spot, {5: 1}) == pytest.approx({0: 0, 2: -1, 3: 2}, abs=0.12)
    assert legs_of(spot, {5: 1}, most=1).keys() == {0}
    held = legs_of(spot, {2: 5})
    assert held.pop(2) == pytest.approx(-5) and sum(map(abs, held.values())) < 1e-9


@pytest.mark.parametrize(
    ("specific", "unhedged", "is_worth"),
    [(0.0, 0.04, False), (0.0, 0.06, True), (0.3, 0.06, True), (4.0, 0.19, False), (4.0, 0.21, True)],
)
def test_market_exposure_is_worth_a_trade_by_the_risk_that_is_left(specific, unhedged, is_worth):
    one = np.ones(1)
    factors = Factors(Moments(one, 0 * one, np.empty((0, 1))), np.empty(0, np.int64), one)
    assert factors.is_worth_a_trade(one, specific, unhedged - one, -one) == is_worth


@pytest.mark.parametrize("noise", [0, 0.001, 0.05, 0.2])
@pytest.mark.parametrize("of", [0, 1], ids=["the market", "an instrument"])
def test_a_twin_gives_no_wild_legs(of, noise):
    rng = np.random.default_rng(2)
    returns = panel(rng, 1000)
    returns[:, 3] = -3 * (returns[:, of] + noise * 1e-3 * rng.normal(size=1000))
    legs = legs_of(learned(returns), {4: 1}, most=4)
    assert sum(abs(leg) * (3 if column == 3 else 1) for column, leg in legs.items()) < 1.8


@pytest.mark.parametrize("filler", [np.nan, 0.0], ids=["halted", "frozen"])
def test_an_instrument_that_stops_is_stale_and_keeps_what_was_learned(filler):
    returns = panel(np.random.default_rng(3), 2000)
    returns[1000:1900, 1] = filler
    assert learned(returns[:1002]).is_stale.tolist() == [False] * 3
    assert learned(returns[:1008]).is_stale.tolist() == [True, False, False]
    assert legs_of(learned(returns[:1900]), {5: 1}) == pytest.approx({0: 0, 2: -1, 3: 2}, abs=0.15)
    legs = {2: 0} | legs_of(learned(returns[:1903]), {4: 1})
    assert legs == pytest.approx({0: -0.5, 1: -1, 2: 0}, abs=0.15)


def test_holes_late_starts_and_wild_returns_leave_the_legs_right():
    rng = np.random.default_rng(4)
    returns = panel(rng, 3000)
    sd, spot = returns.std(axis=0), SpotCovariances(BARS, 3)
    returns[:, 1:][rng.random((3000, 5)) < 0.3] = np.nan
    returns[:2000, 3], returns[2950, 2], returns[2960, 5] = np.nan, 0.7, -0.5
    for row in returns:
        spot.update(row, sd, COLUMNS)
    assert legs_of(spot, {5: 1}) == pytest.approx({0: 0, 2: -1, 3: 2}, abs=0.25)


def test_rearranged_instruments_keep_their_past_and_a_new_one_has_none():
    spot = learned(panel(np.random.default_rng(5), 500))
    before = spot.read().cross
    spot.rearrange([2, -1, 0])
    np.testing.assert_array_equal(spot.read().cross[[0, 2]], before[[2, 0]])
    assert spot.is_known.tolist() == [True, False, True] and not spot.read().cross[1].any()


def test_the_function_never_looks_ahead_and_sticky_legs_seldom_change():
    returns = panel(np.random.default_rng(6), 20 * BARS).reshape(20, BARS, 6)

    def hedge(returns):
        return rolling_hedge(
            returns[..., 0], returns[..., 1:4], returns[..., 4:], [2, 0], every=6, sticky=True
        )

    whole, changed = hedge(returns), returns.copy()
    changed[12:] *= -2
    np.testing.assert_array_equal(hedge(changed).legs[:13, 0], whole.legs[:13, 0])
    assert not np.nan_to_num(whole.legs[:5, :, 1:]).any() and whole.changed[7:].sum() <= 2
    np.testing.assert_allclose(whole.legs[-1, -1], [-1, -2, 0, 0], atol=0.25)
    assert whole.market_alone[-1, -1] == pytest.approx(-3, abs=0.25)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"market": np.zeros(40)}, "market must have shape"),
        ({"instruments": np.zeros((3, 10))}, "instruments must have"),
        ({"notionals": [1, 2]}, "one number for each of the 1 assets"),
        ({"legs": 0}, "legs"),
    ],
)
def test_a_wrong_argument_is_named(change, said):
    given = dict.fromkeys(("market", "instruments", "assets"), np.zeros((4, 10))) | {"notionals": [1]}
    with pytest.raises(ValueError, match=said):
        rolling_hedge(**given | change)
