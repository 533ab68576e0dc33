"""What the report holds and the server sends, without a browser."""

import urllib.error
import urllib.parse
import urllib.request
from types import SimpleNamespace

import numpy as np
import orjson
import pytest

from jumpwatch.stream.page import live
from jumpwatch.stream.page.report import render_report
from jumpwatch.stream.results import summarise
from jumpwatch.stream.state.codec import decode, encode
from tests.stream.page.support import (
    BARS,
    BETAS,
    JUMPS,
    Server,
    bars_of,
    feed,
    make_monitor,
    market_ticks,
    report_parts,
)

SECRETS = {"kafka": {"brokers": "private-broker:9092"}, "alerts": {"slack": "http://127.0.0.1/private-hook"}}


@pytest.fixture(scope="module")
def monitor():
    monitor = make_monitor(betas={"positions": {"HIGH": 1e6, "LOW": -4e5}}, **SECRETS)
    feed(monitor, market_ticks())
    return monitor


@pytest.fixture(scope="module")
def html(monitor):
    return render_report(monitor, summarise(monitor))


def get(server, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{server.url}page/{path}") as response:
        return orjson.loads(response.read())


def test_the_tables_hold_every_estimate(monitor, html):
    shown = {}
    for name, table in report_parts(html).items():
        for column in table["columns"] if name.startswith("table/") else []:
            for at, symbol in enumerate(table["symbols"]):
                if column["jumps"][at] is not None:
                    numbers = [column[field][at] for field in ("value", "low", "high", "p_value")]
                    shown[symbol, column["estimator"], column["region"]] = numbers
    rows = monitor.estimates.rows()
    assert len(shown) == len(rows) > 100
    for row in rows:
        expected = [row[field] for field in ("value", "low", "high", "p_value")]
        found = shown[row["symbol"], row["estimator"], row["region"]]
        np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-6)


def test_each_scatter_holds_the_planted_moves(html):
    parts = report_parts(html)
    assert parts["axes"]["market_moves"] == pytest.approx(list(JUMPS.values()), abs=1e-6)
    for symbol, beta in BETAS.items():
        asset = parts[f"asset/{parts['catalogue']['symbols'].index(symbol)}"]
        assert asset["symbol"] == symbol
        assert asset["moves"] == pytest.approx(beta * np.array(list(JUMPS.values())), abs=4e-4)
        assert asset["jump_betas"][0][-1] == pytest.approx(beta, abs=0.03)


def test_each_holdings_range_holds_its_true_profit_at_a_jump(html):
    positions = report_parts(html)["positions"]
    for found, truth in zip([*positions["holdings"], positions], [-2e4, 2e3, -1.8e4], strict=True):
        assert found["low"] < truth < found["high"] < found["low"] + 0.5 * abs(truth)


def test_the_report_has_no_settings(html):
    assert b"private-" not in html


def test_a_restart_gives_the_same_report(monitor, html):
    ticks, first, second = market_ticks(), *(type(monitor)(monitor.settings) for _ in range(2))
    feed(first, bars_of(ticks, 0, 905))
    second.set_state(decode(encode(first.get_state())))
    feed(second, bars_of(ticks, 905, BARS))
    assert render_report(second, summarise(second)) == html


def test_the_server_sends_what_the_report_holds(monitor, html):
    parts = report_parts(html)
    with Server(monitor) as server:
        for name, part in parts.items():
            if name.startswith("asset/"):
                query = urllib.parse.urlencode({"symbol": part["symbol"]})
                assert get(server, f"asset?{query}") == part | parts["axes"]
            elif name != "axes":
                assert get(server, name) == part
        assert get(server, f"bars?start={BARS - 2}")["columns"]["index"] == [BARS - 2, BARS - 1]
        assert get(server, "asset?symbol=nobody")["estimates"] == []


@pytest.mark.parametrize(
    ("path", "status"),
    [("settings", 404), ("table/none", 404), ("betas", 404), ("bars?start=-1", 400), ("bars?start=x", 400)],
)
def test_a_bad_request_is_refused(monitor, path, status):
    with Server(monitor) as server, pytest.raises(urllib.error.HTTPError) as refusal:
        get(server, path)
    assert refusal.value.code == status


def test_costly_parts_are_built_once_for_all_readers_and_then_catch_up(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0, time=lambda: 0.0)
    monkeypatch.setattr(live, "time", clock)
    ticks, monitor = market_ticks(), make_monitor()
    with Server(monitor) as server:
        before = get(server, "versions")["parts"]
        server.call(feed, monitor, bars_of(ticks, 0, 300))
        for _ in range(3):
            versions = get(server, "versions")["parts"]
            get(server, "summary")
        assert server.summaries == 1 and versions["catalogue"] == before["catalogue"]
        assert versions["market_jump"] != before["market_jump"]
        clock.monotonic = lambda: 5.0
        assert get(server, "versions")["parts"]["catalogue"] != before["catalogue"]
        assert get(server, "catalogue")["symbols"] == sorted(BETAS)
