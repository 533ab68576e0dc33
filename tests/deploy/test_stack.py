"""Kafka, the monitor, Alertmanager and Prometheus together, all real."""

import contextlib
import logging
import math
import re
import time

import orjson
import pytest

from jumpwatch.stream.alerts import send_alerts
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.times import MINUTE, SECOND, parse_time
from tests.stream.alerts.events import jump, make, mover, now, silent
from tests.stream.alerts.receiver import Receiver
from tests.stream.live.harness import Site, wait_for
from tests.support import joined_ticks

from .dashboards import ABSENT, faults, query, table
from .tools import DEPLOY, alertmanager, check, get, prometheus

BOOKS = {
    "tech": {"positions": {"S01": 1e6}, "loss_limits": [4e5]},
    "macro": {"positions": {"S02": 5e5, "S03": -1e5}},
}
HOSTILE = '<!channel>"}'


def hook(url):
    return {"webhook_configs": [{"url": url, "send_resolved": False}]}


def notified(receiver, path):
    return [alert for body in receiver.taken(path) for alert in body["alerts"]]


def desk_jumps(receiver):
    """Those of the first market."""
    alerts = [alert for alert in notified(receiver, "/desk") if alert["labels"]["alertname"] == "MarketJump"]
    return {alert["labels"]["event_id"]: alert for alert in alerts if alert["labels"]["symbol"] == "SPY"}


def wait_for_every_panel(scraper):
    """A rate needs two scrapes, and some estimates wait for a simulation."""
    with contextlib.suppress(AssertionError):
        wait_for(lambda: next(faults(scraper), None) is None or time.sleep(1))
        return
    assert list(faults(scraper)) == []


def check_the_table_of_books(scraper):
    rows = table(scraper, "jumpwatch-books", "Books")
    assert {name: (row["positions"], row["gross"], row["net"]) for name, row in rows.items()} == {
        "(total)": (3, 1.6e6, 1.4e6),
        "tech": (1, 1e6, 1e6),
        "macro": (2, 6e5, 4e5),
    }
    assert (rows["tech"]["next limit"], rows["macro"]["next limit"]) == (4e5, 9e5)
    profits = {name: row["day's profit"] for name, row in rows.items()}
    assert profits["(total)"] == pytest.approx(profits["tech"] + profits["macro"]) != 0
    assert rows["tech"]["room"] == pytest.approx(4e5 + profits["tech"])
    assert table(scraper, "jumpwatch-books", "Books", book="tech").keys() == {"(total)", "tech"}


def test_a_planted_jump_pages_once_and_every_dashboard_query_has_data(kafka, tmp_path, caplog):
    market = SimulatedMarket(Scenario(days=5, assets=7, volatility_jumps=1, cojumps=1, gaps=1))
    ticks = joined_ticks(market.batches())
    ticks.names[-1] = HOSTILE
    *earlier, planted = (parse_time(each["ts"]) for each in market.truth["market_jumps"])
    cut, end = ticks.ts.searchsorted([planted - 5 * MINUTE, planted + 10 * MINUTE])
    # With this, the tape's last jump counts as news and the others as a backlog.
    old_after = (time.time_ns() - planted + 60 * MINUTE) // SECOND
    caplog.set_level(logging.INFO, "jumpwatch")

    with contextlib.ExitStack() as stack:
        receiver = stack.enter_context(Receiver())
        hooks = {name: hook(f"{receiver.url}/{name}") for name in ("pager", "desk")}
        alerts = stack.enter_context(alertmanager(tmp_path / "alertmanager", hooks))
        flags = {"vix": "VIX", "interval": "1m", "draws": 99, "live.checkpoint_every": "1s"}
        flags |= {"books": BOOKS, "loss_limits": [9e5], "other_markets": ["S04"]}
        flags |= {"alerts.alertmanager": f"http://{alerts}", "alerts.old_after": f"{old_after}s"}
        site = stack.enter_context(Site(kafka, tmp_path, flags, partitions=1))
        site.feed(ticks[:cut], ticks_per_message=1000)
        run = site.start()
        run.wait_for(lambda status: status.ready)
        monitor = next(record.url for record in caplog.records if hasattr(record, "url")).removeprefix(
            "http://"
        )
        scraper = stack.enter_context(prometheus(tmp_path / "prometheus", monitor, alerts))
        run.wait_for_ticks(cut - 10)
        wait_for(lambda: query(scraper, "jumpwatch_caught_up == 1"), "the first scrape")
        assert notified(receiver, "/pager") == []

        site.feed(ticks[cut:end], ticks_per_message=50)
        wait_for(lambda: notified(receiver, "/pager"), "the page")
        wait_for_every_panel(scraper)
        check_the_table_of_books(scraper)
        assert HOSTILE in {each["metric"]["symbol"] for each in query(scraper, "jumpwatch_estimate")}
        assert get(monitor, "/healthz")[0] == get(monitor, "/readyz")[0] == 200

        exposition = get(monitor, "/metrics")[1].decode()
        check("promtool", "check", "metrics", input=exposition)
        exported = set(re.findall(r"^# TYPE (jumpwatch_\w+)", exposition, re.MULTILINE))
        rules, manual = (
            (DEPLOY / "prometheus/rules.yml").read_text(),
            (DEPLOY / "../docs/monitoring.md").read_text(),
        )
        exported.add(ABSENT)
        assert set(re.findall(r"jumpwatch_\w+", rules)) <= exported
        # The manual gives each book's own metrics by a rule.
        names = {re.sub("^jumpwatch_(named_(?!book_estimate))?", "", name) for name in exported}
        assert [name for name in names if f"`{name}`" not in manual] == []

        # A run without its state derives every event again, and posts every alert again.
        run.stop()
        site.catch_up(out=None, state_dir=None)
        wait_for(lambda: len(desk_jumps(receiver)) == len(earlier), "the digest")
        time.sleep(1)

    (page,) = notified(receiver, "/pager")
    event = next(each for each in site.published() if each["id"] == page["labels"]["event_id"])
    assert event["type"] == "market_jump" and 0 <= parse_time(event["ts"]) - planted < MINUTE
    assert f"{math.expm1(event['size']):+.2%}" in " ".join(page["annotations"].values())
    for each in desk_jumps(receiver).values():
        assert each["labels"]["severity"] == "info" and each["annotations"]["summary"].startswith("[OLD]")


def through_slack(folder, events, **expected):
    """By receiver, the attachments that Slack gets on the shipped routes and template."""
    parts = {"title": "title", "fallback": "title", "text": "text", "color": "color", "title_link": "link"}
    fields = {field: f'{{{{ template "jumpwatch.{name}" . }}}}' for field, name in parts.items()}
    with Receiver() as receiver:
        slack = {
            name: {"slack_configs": [{"api_url": f"{receiver.url}/{name}", **fields}]} for name in expected
        }
        with alertmanager(folder / "alertmanager", slack) as address:
            alerts = {"alertmanager": f"http://{address}", "external_url": "http://127.0.0.1/desk"}
            send_alerts(Settings(alerts=alerts), events)
            wait_for(lambda: all(len(receiver.taken(f"/{n}")) >= count for n, count in expected.items()))
    return {name: [body["attachments"][0] for body in receiver.taken(f"/{name}")] for name in expected}


def test_a_retraction_follows_its_page_and_only_a_fall_is_red(tmp_path):
    at = now()
    rise, fall = jump(at - 60, 0.01), jump(at - 1, -0.03, status="unconfirmed")
    about = {"event_type": "market_jump", "event_ts": fall["ts"], "size": fall["size"]}
    retraction = make("retraction", at, retracts=fall["id"], reason="the next price undid it", **about)
    pages = through_slack(tmp_path, [rise, fall, retraction], pager=3)["pager"]
    colours = {page["title"].partition("%")[0]: page["color"] for page in pages}
    assert colours == {"SPY +1.00": "#2f66c8", "SPY -3.00": "danger", "Retracted: SPY's -3.00": "#7f8da3"}
    assert all(page["title_link"].startswith("http://127.0.0.1/desk/#alert=") for page in pages)


def test_symbols_stay_text_through_alertmanagers_slack_template(tmp_path):
    fall = jump(now(), movers=[mover("<!channel>", 0.01, -0.01, 9.0)]) | {"symbol": "<script>"}
    backlog = [silent(at) | {"symbol": "<!here>&"} for at in (0, 1000)]
    posted = through_slack(tmp_path, [fall, *backlog], pager=1, desk=1)
    (page,), (digest,) = posted["pager"], posted["desk"]
    assert page["title"].startswith("&lt;script&gt; -1.00% (12.0 sd)")
    assert page["text"].startswith("Out of line: &lt;!channel&gt; +1.00% (expected -1.00%).")
    assert digest["title"] == "2 alerts from earlier, none of them new"
    assert digest["text"].count("[OLD] No &lt;!here&gt;&amp; price") == 2
    assert b"<" not in orjson.dumps([page, digest])
