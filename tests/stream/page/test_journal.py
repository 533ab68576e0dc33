import numpy as np
import orjson
import pytest

from jumpwatch.stream.engine.output import MarketBar, Output, estimate_rows
from jumpwatch.stream.events import TYPES
from jumpwatch.stream.monitor.history.assets import BETA_POINTS, COJUMPS, MOVES
from jumpwatch.stream.monitor.history.journal import Journal
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import DAY, format_time
from tests.stream.events.sketches import add_event, add_rows
from tests.stream.page.support import feed, make_monitor
from tests.support import bar_ticks

START = 20_000 * DAY


def day(number, symbols=("A", "B")):
    """What the engine says on a day with a jump, and what its simulations say later."""
    ts, engine, later = START + number * DAY, Output(), Output()
    values = number + np.arange(len(symbols))
    add_event(engine, "market_jump", ts, "SPY", size=0.01)
    rows = estimate_rows(symbols, "unweighted_jump_beta", "all", 1.0, jumps=1, move=values)
    add_rows(engine, "estimates", ts, "unweighted_jump_beta", rows, jump={"ts": format_time(ts), "size": -1})
    for out, kind, half in ((engine, "estimates", 1), (later, "inference", 2)):
        rows = estimate_rows(
            symbols, "jump_beta", "all", values, jumps=1, low=values - half, high=values + half
        )
        add_rows(out, kind, ts, "jump_beta", rows + estimate_rows(symbols, "jump_beta", "up", -9, jumps=1))
    rows = estimate_rows(symbols, "continuous_beta", "all", values, jumps=0)
    add_rows(engine, "estimates", ts, "hedge_beta", rows)
    measures = {"variance_before": 1e-4, "variance_after": None, "volatility_p_value": None}
    add_event(engine, "cojump", ts, symbols[-1], kind="market", size=number, **measures)
    add_event(later, "factor_test", ts, p_value=number / 1e4)
    return engine, later


def journal_of(outputs):
    journal = Journal(Settings())
    for out in outputs:
        journal.update(out)
    return journal


@pytest.fixture(scope="module")
def days():
    return [day(number) for number in range(700)]


def test_a_symbol_that_comes_late_has_no_past():
    assets = journal_of([*day(0, ["B"]), *day(1, ["A", "B"])]).assets
    np.testing.assert_array_equal(assets.moves.read(assets.columns["A"]), [[np.nan, 1]])
    np.testing.assert_array_equal(assets.moves.read(assets.columns["SPY"]), [[-1, -1]])
    np.testing.assert_array_equal(assets.jump_betas.read(assets.columns["B"]), [[0, 2], [-2, 0], [2, 4]])
    assert np.isnan(assets.other_betas.read(None)).all() and assets.cojumps(assets.columns["A"])[1] == 0


def test_the_order_of_simulations_changes_nothing(days):
    prompt = journal_of(out for both in days for out in both)
    shuffled = [days[at][1] for at in np.random.default_rng(0).permutation(len(days))]
    late = journal_of([engine for engine, _ in days] + shuffled + shuffled[:50])
    assert encode(late.get_state()) == encode(prompt.get_state())


def test_history_is_bounded_and_keeps_what_matters(days):
    journal = journal_of(out for both in days for out in both)
    assets, column = journal.assets, journal.assets.columns["B"]
    assert assets.moves.read(column)[0].tolist() == list(range(701 - MOVES, 701))
    cojumps, count = assets.cojumps(column)
    assert count == 700 and cojumps["size"].tolist() == list(range(700 - COJUMPS, 700))
    tests = orjson.loads(journal.events["factor_test"].read())
    assert [test["p_value"] for test in tests] == [
        n / 1e4 for n in range(700 - TYPES["factor_test"].kept, 700)
    ]

    kept = (assets.jump_betas.times() - START) // DAY
    assert len(kept) == BETA_POINTS and kept[0] == 0 and kept[-20:].tolist() == list(range(680, 700))
    assert np.diff(kept).max() <= 2 * np.ceil(700 / BETA_POINTS)
    np.testing.assert_array_equal(assets.jump_betas.read(column), [kept + 1, kept - 1, kept + 3])


def test_a_restored_journal_carries_on_and_its_state_is_a_copy(days):
    outputs = [out for both in days[:300] for out in both]
    first = journal_of(outputs[:101])
    state = first.get_state()
    for out in outputs[101:]:
        first.update(out)
    second = Journal(Settings())
    second.set_state(decode(encode(state)))
    for out in outputs[101:]:
        second.update(out)
    assert encode(second.get_state()) == encode(first.get_state())


def test_a_state_from_before_bars_were_corrected_loses_its_false_prints_and_no_true_price():
    """Retracted are a false print, a move that began at it, and a gap that was stated."""
    prices = [100.0, 90.0, 100.0, 100.1, 50.0, 100.0]
    out = Output(
        bars=[MarketBar(START + at * DAY, p, 0.01, 1e-3, 5e-3, np.nan) for at, p in enumerate(prices)]
    )
    for at, more in {1: {}, 2: {}, 4: {"stated": True}}.items():
        fields = {"retracts": "gone", "event_type": "market_move", "event_ts": format_time(START + at * DAY)}
        add_event(out, "retraction", START + (at + 1) * DAY, "SPY", **fields, **more)
    state, restored = journal_of([out]).get_state(), Journal(Settings())
    restored.set_state(state)
    assert restored.true_bars()["price"].tolist() == prices
    del state["false_bars"]
    restored.set_state(state)
    restored.set_state(restored.get_state())
    np.testing.assert_array_equal(restored.true_bars()["price"], [100, np.nan, *prices[2:]])


@pytest.mark.parametrize("false_symbol", ["SPY", "OIL"])
def test_a_false_print_costs_the_history_no_true_price_even_beside_a_real_fall(false_symbol):
    """A false rise of either market, and SPY falls for good two bars later."""
    returns = np.random.default_rng(0).normal(0, 3e-4, (320, 2))
    returns[302, 0] = -0.01
    true = 100 * np.exp(returns.cumsum(axis=0))
    printed, column = true.copy(), ["SPY", "OIL"].index(false_symbol)
    printed[300, column] *= 1.08
    true[300, column] = np.nan
    with make_monitor(vix=None, other_markets=["OIL"]) as monitor:
        feed(monitor, bar_ticks(printed, ["SPY", "OIL"]))
        assert monitor.event_counts["retraction"]
        np.testing.assert_array_equal(monitor.journal.true_bars()["price"], true[:, 0])


def test_the_retraction_of_an_event_that_is_not_listed_is_not_counted():
    out = Output()
    for kind in ("market_jump", "exclusion"):
        fields = {"retracts": kind, "event_type": kind, "event_ts": format_time(START)}
        add_event(out, "retraction", START + DAY, "OIL", **fields)
        out.events[-1]["market"] = "OIL"
    journal = journal_of([out])
    listed = orjson.loads(journal.events["retraction"].read())
    assert journal.counts_by_list({"retraction": 2})["retraction"] == len(listed) == 1


def test_line_breaks_in_a_symbol_survive_a_checkpoint():
    out, symbol = Output(), "a\nb\r\x0b\x85\u2028"
    add_event(out, "beta_break", START, symbol)
    restored = Journal(Settings())
    restored.set_state(journal_of([out]).get_state())
    assert [event["symbol"] for event in orjson.loads(restored.events["beta_break"].read())] == [symbol]
