"""What users get of `other_markets`: alerts, files, frames, the API, the metrics and the page."""

import csv
import re

import numpy as np
import orjson
import pytest

import jumpwatch as jw
from jumpwatch.stream import Settings
from jumpwatch.stream.errors import InputError
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.services import Services
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.tapes import write_tape
from jumpwatch.stream.times import format_time
from tests.stream.engine.test_other_markets import oil_tape, oil_ticks
from tests.stream.observe.test_api import ask
from tests.stream.observe.test_services import scrape, settings
from tests.stream.page.support import feed
from tests.support import bar_ends

BOOKS = {"desk": {"positions": {"XOM": 1e6}}}
TIMES = [format_time(end) for end in bar_ends(4 * 390)]
TOGETHER, FALSE, SILENT = 900, 1300, 1400


def desk_prices():
    returns, prices = oil_tape(4)
    returns[[500, 700, 1000, 1002, 1200], 0] = 0.004, -0.005, 0.01, 0.004, 0.004
    returns[[550, 750, 1001, 1003, 1250], 1] = -0.004, 0.005, 0.006, 0.004, -0.006
    returns[TOGETHER, :2] = -0.012, -0.03
    prices = prices()
    prices[FALSE, 1] *= 1.02
    prices[FALSE, [0, 2]] = prices[SILENT:, 1] = np.nan
    return prices


def watch(prices, restart=None, **more):
    chosen = Settings(**{"other_markets": "OIL", "interval": "1m", "draws": 99, "books": BOOKS} | more)
    ticks, monitor = oil_ticks(prices), Monitor(chosen)
    if restart:
        monitor.take(monitor.engine.update(ticks[ticks.ts <= (cut := bar_ends(restart + 1)[-1])], int(cut)))
        state, ticks = encode(monitor.get_state()), ticks[ticks.ts > cut]
        monitor.close()
        (monitor := Monitor(chosen)).set_state(decode(state))
    with monitor:
        feed(monitor, ticks)
        monitor.finish()
    return monitor


def alerts_at(monitor, bar):
    return [alert for alert in map(orjson.loads, monitor.alerts.recent()) if alert["ts"] == TIMES[bar]]


@pytest.fixture(scope="module")
def monitor():
    return watch(desk_prices(), restart=1001)


def test_markets_that_move_together_share_one_page_with_the_book(monitor):
    (alert,) = alerts_at(monitor, TOGETHER)
    assert (alert["severity"], alert["symbol"]) == ("critical", "OIL")
    assert re.match(r"OIL -2\.9\d% in 5 min to [\d.]+, SPY -1\.\d\d%, book -2\d\.\dk", alert["title"])
    assert "SPY -1.28% in 5 min to" in alert["text"] and "XOM -2" in alert["text"]
    assert not re.search(r"(sell|buy) [^\n]*OIL|Jumped by itself: OIL", alert["text"])


def test_a_page_mutes_only_its_own_market_even_across_a_restart(monitor):
    found = [(a["symbol"], a["severity"]) for bar in range(1000, 1004) for a in alerts_at(monitor, bar)]
    assert found == [("SPY", "critical"), ("OIL", "critical"), ("SPY", "warning"), ("OIL", "warning")]
    assert re.search(r"Book \+\d\.\d+k", alerts_at(monitor, 1001)[0]["text"])


def test_a_false_print_of_a_market_is_retracted(monitor):
    (alert,) = [each for each in alerts_at(monitor, FALSE + 1) if each["type"] == "retraction"]
    assert alert["title"].startswith("Retracted: OIL's +")
    assert alert["retracts"]["id"] == alerts_at(monitor, FALSE)[0]["id"]


def test_absent_and_silent_markets_are_said_and_a_dead_feed_is_one_message():
    prices = oil_tape(2)[1]()
    prices[400:430, 1] = prices[600:630] = np.nan
    alerts = map(orjson.loads, watch(prices, other_markets="OIL,TYPO", books={}).alerts.recent())
    told = [[(event["symbol"], event["kind"]) for event in alert["events"]] for alert in alerts]
    assert told == [
        *[[("TYPO", "silent")]] * 2,  # once a session
        [("OIL", "silent")],
        [("OIL", "gap")],
        [("SPY", "silent"), ("OIL", "silent")],
        [("SPY", "gap"), ("OIL", "gap")],
    ]


def test_the_api_and_the_metrics_keep_the_markets_apart(monitor):
    query = "estimates?symbol=XOM&estimator=jump_beta&region=all"
    (first,), (oil,) = (ask(monitor, query + more)["estimates"] for more in ("", "&market=OIL"))
    assert "market" not in first and oil["market"] == "OIL" and first["value"] != oil["value"]
    assert "OIL" in ask(monitor, f"{query}&market=OLI", 400)["error"]
    assert list(ask(monitor, "status")["monitor"]["other_markets"]) == ["OIL"]
    samples = scrape(Services(settings(), monitor, Status()))
    assert samples["estimate", "jump_beta", "XOM"] == first["value"]
    assert samples["other_market_estimate", "jump_beta", "OIL", "XOM"] == oil["value"]
    assert samples["last_jump_size", "market_jump"] == pytest.approx(0.004)
    assert samples["other_market_armed", "OIL"] == 1


def test_a_backtest_keeps_the_first_markets_results_and_adds_the_others(tmp_path):
    write_tape(tape := tmp_path / "tape.parquet", [oil_ticks(desk_prices())])
    alone = jw.backtest(tape, draws=99, out=tmp_path / "alone")
    run = jw.backtest(tape, draws=99, out=tmp_path, other_markets=["OIL"])
    assert (tmp_path / "estimates.csv").read_bytes() == (tmp_path / "alone/estimates.csv").read_bytes()
    assert run.jumps.equals(alone.jumps) and run.betas.equals(alone.betas)
    assert run.summary["thresholds"] == alone.summary["thresholds"]
    assert list(run.other_jumps["symbol"]) == ["OIL"] * 6 and "6 of OIL" in repr(run)
    with (tmp_path / "other_estimates.csv").open() as file:
        assert [row["market"] for row in csv.DictReader(file)] == list(run.other_estimates["market"]) != []
    for quantile in (0.5, None):
        table = run.tables.market_betas(quantile=quantile)
        assert table["beta"].to_dict() == pytest.approx({("XOM", "SPY"): 1, ("XOM", "OIL"): 0.5}, abs=0.02)
        assert (table["constant_low"] < table["beta"]).all() and list(table["jumps"]) == [11, 11]
    with pytest.raises(InputError, match="other_markets"):
        alone.tables.market_betas()
    assert run.beta_history(market="SPY").equals(alone.beta_history())
    last = run.other_estimates.query("estimator == 'jump_beta' and region == 'all'").set_index("symbol")
    assert run.beta_history(market="OIL").iloc[-1].dropna().to_dict() == last["value"].dropna().to_dict()
    assert run.beta_history(market="OIL")["XOM"].iloc[-1] != run.beta_history()["XOM"].iloc[-1]
    with pytest.raises(ValueError, match="OIL"):
        run.beta_history(market="GOLD")
