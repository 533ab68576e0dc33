import numpy as np
import pytest

from tests.support import latest, of_type

from .market import simulate


@pytest.mark.parametrize("assets", [2, 30])
def test_a_planted_break_is_a_mover_at_once_and_an_event_after_the_window(assets):
    market = simulate(assets=assets)
    bar = market.jumps[-1]
    market.returns[bar, 2] += 2.5 * market.returns[bar, 0]
    events, _ = market.run()
    jump = of_type(events, "market_jump")[-1]
    first = jump["movers"][0]
    assert len(jump["movers"]) == min(assets, 5)
    assert (first["symbol"], first["size"]) == ("A1", pytest.approx(market.returns[bar, 2]))
    assert first["excess"] == pytest.approx(first["size"] - first["beta"] * jump["size"])
    (event,) = of_type(events, "beta_break")
    assert (event["symbol"], event["jump_id"], event["ts"]) == ("A1", jump["id"], market.time(bar + 27))
    assert event["realized_beta"] - event["beta"] == pytest.approx(2.5, abs=0.6)
    assert not of_type(market.run(break_rate=0)[0], "beta_break")


def test_a_surge_in_volatility_is_not_a_break():
    markets = [simulate(seed, assets=40, jumps=12, surge=4) for seed in range(5)]
    assert sum(len(of_type(market.run()[0], "beta_break")) for market in markets) <= 1


def test_a_jump_that_scatters_every_asset_is_not_dozens_of_breaks():
    market = simulate(assets=100)
    bar = market.jumps[-1]
    market.returns[bar, 1:] += np.random.default_rng(1).normal(0, 0.5, 100) * market.returns[bar, 0]
    assert len(of_type(market.run()[0], "beta_break")) <= 1


def test_an_exact_tracker_that_slips_a_little_is_not_a_break():
    market = simulate()
    market.returns[:, 1], market.returns[:, 2] = 3 * market.returns[:, 0], 0
    market.returns[market.jumps[-1], 1:3] += 0.0002
    assert not {"A0", "A1"} & {event["symbol"] for event in of_type(market.run()[0], "beta_break")}


def test_the_book_at_a_jump():
    market = simulate()
    bar = market.jumps[-1]
    market.missing[bar, 3] = True
    events, _ = market.run(positions={"A0": 400, "A1": -200, "A2": 100, "SPY": -100, "TYPO": 200})
    jump = of_type(events, "market_jump")[-1]
    betas = {"SPY": 1} | {mover["symbol"]: mover["beta"] for mover in jump["movers"]}
    expected = np.expm1([betas[name] * jump["size"] for name in ("SPY", "A0", "A1")]) @ [-100, 400, -200]
    actual = np.expm1(market.returns[bar, :3]) @ [-100, 400, -200]
    assert jump["book"].pop("missing") == ["TYPO", "A2"]
    wanted = {"expected": expected, "actual": actual, "excess": actual - expected, "covered": 0.7}
    assert {name: jump["book"][name] for name in wanted} == pytest.approx(wanted)

    rows = latest(events)
    for estimator, beta, sign in [("book_jump_exposure", "jump_beta", 1), ("book_hedge", "hedge_beta", -1)]:
        row = rows["SPY", estimator, "all"]
        total = (
            np.dot([rows[name, beta, "all"]["value"] for name in ("A0", "A1", "A2")], [400, -200, 100]) - 100
        )
        assert row["low"] < row["value"] == pytest.approx(sign * total)
        assert row["reason"] == "covers 80.0% of gross notional; no beta for TYPO"


def test_a_book_of_unknown_symbols_says_so():
    events, _ = simulate(jumps=1).run(positions={"TYPO": 1})
    book = of_type(events, "market_jump")[0]["book"]
    assert (book["actual"], book["covered"], book["missing"]) == (None, 0, ["TYPO"])
    assert latest(events)["SPY", "book_hedge", "all"]["reason"] == "no position has a beta yet"


def test_the_books_interval_covers_when_assets_move_together():
    covered = []
    for seed in range(16):
        market = simulate(seed, assets=20, jumps=4, gap=0.1, shared=0.6)
        row = latest(market.run(positions=dict.fromkeys(market.names, 1))[0])[
            "SPY", "book_jump_exposure", "all"
        ]
        covered.append(row["low"] < market.betas.sum() < row["high"])
    assert np.mean(covered) > 0.8
