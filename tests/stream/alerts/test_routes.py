"""Routes, against loopback stand-ins. No test may leave a route without a `url`."""

import asyncio
import itertools
import logging
import math
import sys
from datetime import UTC, datetime, timedelta

import orjson
import pytest

from jumpwatch.stream.alerts import send_alerts
from jumpwatch.stream.alerts.dispatcher import Dispatcher
from jumpwatch.stream.alerts.notices import make_notice
from jumpwatch.stream.alerts.pagerduty import PagerDuty
from jumpwatch.stream.alerts.policy import make_policy
from jumpwatch.stream.alerts.routes import KINDS, make_sinks, named_routes, route_warnings
from jumpwatch.stream.alerts.sinks import Slack, Teams
from jumpwatch.stream.check.sinks import check_sinks
from jumpwatch.stream.errors import InputError
from jumpwatch.stream.live.watchdog.start import announce_wrong_settings
from jumpwatch.stream.settings import Settings, load_settings
from jumpwatch.stream.settings.salvage import load_sinks
from jumpwatch.stream.state.codec import decode, encode

from .events import cleared, gap, jump, make, move, now, retraction, silent, stamp, warning

KEY = "s3cret".ljust(32, "0")


@pytest.fixture(autouse=True)
def unpaced(monkeypatch):
    monkeypatch.setattr(PagerDuty, "default_url", "")
    for kind in (PagerDuty, Slack, Teams):
        monkeypatch.setattr(kind, "min_gap", 0.0)


def settings(*routes, **alerts):
    return Settings(alerts={"min_gap": "0s", "routes": routes, **alerts})


def route(receiver, to="webhook", path="s3cret", **more):
    url = f"{receiver.url}/{path}"
    if to == "apprise":
        url = url.replace("http", "ntfy") + "?mode=private&image=no"
    return {"to": to, "url": url, **({"key": KEY} if to == "pagerduty" else {}), **more}


def raised(events, holdings=(), **alerts):
    policy = make_policy(settings(**alerts))
    policy.holdings = holdings
    return policy.update(events, math.inf)


def run(config, *batches, state=None):
    """Send each batch of alerts from a new process that carries on from the last one's checkpoint."""

    async def one(alerts):
        async with Dispatcher(config) as dispatcher:
            if state:
                dispatcher.set_state(decode(state))
            dispatcher.send(alerts)
            await dispatcher.flush(4)
            return encode(dispatcher.get_state())

    for alerts in batches:
        state = asyncio.run(one(alerts))
    return state


def got(receiver, path=""):
    return [(body["type"], body["severity"]) for body in receiver.taken(path)]


def incidents(receiver):
    """Play the posts by the rules of the Events API v2: the open keys, and the severity of each opening."""
    still_open, opened = set(), []
    for body in receiver.taken():
        key = body["dedup_key"]
        assert body["routing_key"] == KEY and len(key) <= 255
        if body["event_action"] == "resolve":
            still_open.discard(key)
            continue
        payload = body["payload"]
        assert body["event_action"] == "trigger" and payload["source"] and 0 < len(payload["summary"]) <= 1024
        opened += [] if key in still_open else [payload["severity"]]
        still_open.add(key)
    return still_open, opened


def outage():
    problem = make_notice("monitor_problem", "critical", "SPY", "cannot page", [], None)
    return problem, make_notice(
        "monitor_recovered", "info", "SPY", "ok", [], problem["id"], clears="critical"
    )


def around_now():
    start, stop = (datetime.now(UTC) + timedelta(hours=hours) for hours in (-1, 1))
    return {"quiet_hours": f"{start:%H:%M}-{stop:%H:%M}", "tz": "UTC"}


@pytest.mark.parametrize("to", KINDS)
def test_each_kind_gets_a_page_after_failures_and_then_its_retraction(receiver, to, caplog):
    receiver.script += [(503, {}), (429, {})]
    fall, config = jump(now() - 60), settings(route(receiver, to, min_severity="critical"))
    page, taken_back = raised([fall, retraction(fall, now())])
    with caplog.at_level(logging.DEBUG):
        state = run(config, [page], [taken_back])
    assert [post.status for post in receiver.posts] == [503, 429, 200, 200]
    first, second = (orjson.dumps(body).decode() for body in receiver.taken())
    assert "SPY -1.00%" in first and fall["id"] in first
    assert ('"resolve"' if to == "pagerduty" else "Retracted") in second
    assert "cannot send to" in caplog.text and b"s3cret" not in state
    assert "s3cret" not in caplog.text + config.model_dump_json() + repr(config)


def test_pagerduty_pages_again_for_a_deeper_move_and_keeps_one_incident_across_restarts(receiver):
    config, at = settings(route(receiver, "pagerduty")), now()
    deeper = move(at - 60, -0.04)
    first, second, taken_back = raised([move(at - 120, -0.02), deeper, retraction(deeper, at)])
    state = run(config, [first])
    receiver.script += [(200, {}), (500, {})]  # The trigger is taken, and the resolve is not.
    state = run(config, [second], state=state)
    assert incidents(receiver) == ({second["id"]}, ["critical", "critical"])
    run(config, [taken_back], state=state)
    assert incidents(receiver) == (set(), ["critical", "critical"])


def test_pagerduty_resolves_at_a_recovery_but_not_at_a_partial_retraction(receiver):
    at, early = now(), warning(now() - 200)
    events = [silent(at - 400), gap(at - 300), early, cleared(early, at - 190)]
    events += [jump(at - 60), move(at - 60, since=stamp(at - 120)), retraction(jump(at - 60), at)]
    alerts = raised(events, types="feed_problem,jump_warning,market_jump,market_move")
    run(settings(route(receiver, "pagerduty", min_severity="warning")), *([a] for a in [*alerts, *outage()]))
    assert incidents(receiver) == ({alerts[-2]["id"]}, ["warning", "warning", "critical", "critical"])


@pytest.mark.parametrize("with_a_page", [False, True])
def test_pagerduty_keeps_a_shared_silence_open_until_its_last_market_is_back(receiver, with_a_page):
    def of_oil(event):
        return event | {"id": event["id"][::-1], "symbol": "OIL", "market": "OIL"}

    at, policy = now(), make_policy(Settings(other_markets="OIL"))
    events = [silent(at - 400), of_oil(silent(at - 400)), gap(at - 300), of_oil(gap(at - 100))]
    both, first, last = policy.update(events + [move(at - 300)] * with_a_page, math.inf)
    config, pages = (
        settings(route(receiver, "pagerduty", min_severity="warning")),
        {first["id"]} if with_a_page else set(),
    )
    state = run(config, [both], [first])
    assert first["still_silent"] == ["OIL"] and incidents(receiver)[0] == {both["id"], *pages}
    run(config, [last], state=state)
    assert "still_silent" not in last and incidents(receiver)[0] == pages


def test_pagerduty_opens_nothing_for_an_old_page_that_its_retraction_overtook(receiver):
    fall = jump(now() - 630)
    run(settings(route(receiver, "pagerduty", min_severity="info")), raised([fall, retraction(fall, now())]))
    assert [body["event_action"] for body in receiver.taken()] == ["resolve"]


def test_a_teams_card_is_plain_text_and_fits(receiver):
    lines = ["[x](http://127.0.0.1/) \N{EURO SIGN}" * 20] * 200
    notices = [make_notice("monitor_problem", "critical", "SPY", "t" * 900, lines, None) for _ in range(5)]
    run(settings(route(receiver, "teams")), notices)
    (body,) = receiver.taken()
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert {block["type"] for block in attachment["content"]["body"]} == {"RichTextBlock"}
    assert len(orjson.dumps(body)) < 28_000


def test_filters_choose_alerts_but_answers_and_the_watchdogs_pages_pass_them(receiver):
    at = now()
    events = [silent(at - 400), gap(at - 300), jump(at - 60), retraction(jump(at - 60), at)]
    config = settings(
        route(receiver, path="pages", min_severity="critical"),
        route(receiver, path="feed", min_severity="warning", types=["feed_problem"]),
    )
    run(config, *([alert] for alert in [*raised(events), *outage()]))
    notices = [("monitor_problem", "critical"), ("monitor_recovered", "info")]
    assert got(receiver, "/pages") == [("market_jump", "critical"), ("retraction", "info"), *notices]
    assert got(receiver, "/feed") == [("feed_problem", "warning"), ("feed_problem", "info"), *notices]


@pytest.mark.parametrize(("age", "paged"), [(300, 0), (700, 1)])
def test_a_route_for_pages_gets_a_muted_jump_only_if_the_page_before_it_was_old(receiver, age, paged):
    jumps = [jump(now() - age, -0.03), jump(now() - age + 200, -0.01), jump(now() - age + 230, 0.005)]
    state = run(settings(route(receiver, min_severity="critical")), raised(jumps))
    assert [(body["id"], body["severity"]) for body in receiver.taken()] == [(jumps[paged]["id"], "critical")]
    assert not decode(state)["alerts"]


def test_quiet_hours_keep_all_but_pages_and_answers_until_they_end(receiver):
    at = now()
    quiet, awake = (
        settings(route(receiver, **around_now())),
        settings(route(receiver, min_severity="warning")),
    )
    stopped, back, *night = raised(
        [silent(at - 400), gap(at - 300), silent(at - 200), gap(at - 100), jump(at)]
    )
    state = run(quiet, [back], night, state=run(awake, [stopped]))
    assert [body["id"] for body in receiver.taken()] == [alert["id"] for alert in (stopped, back, night[2])]
    run(awake, [], state=state)
    assert [body["id"] for body in receiver.taken()[3:]] == [alert["id"] for alert in night[:2]]


def test_quiet_hours_hold_pages_if_told_to_but_never_the_watchdogs(receiver):
    fall = jump(now() - 60)
    alerts = [*raised([fall, retraction(fall, now())]), outage()[0]]
    state = run(settings(route(receiver, hold_pages=True, **around_now())), alerts)
    assert got(receiver) == [("monitor_problem", "critical")]
    run(settings(route(receiver)), [], state=state)
    assert got(receiver)[1:] == [("market_jump", "critical"), ("retraction", "info")]


def test_quiet_hours_cross_midnight_in_the_calendars_zone(receiver):
    outbox = Dispatcher(settings(route(receiver, quiet_hours="22:00-07:00"))).outboxes["webhook"]
    for month, offset in ((1, 5), (7, 4)):
        midnight = datetime(2025, month, 15, offset, tzinfo=UTC).timestamp()
        quiet = [hour for hour in range(24) if outbox.filter.is_quiet(midnight + 3600 * hour)]
        assert quiet == [*range(7), 22, 23]


def effect(name, profit):
    return {"book_name": name, "actual": profit, "expected": profit, "covered": 1.0, "day_profit": profit}


def book_move(at, name, profit):
    fields = {"book_name": name, "profit": profit, "day_profit": profit, "since": stamp(at - 60)}
    return move(at, kind="book_move", **fields) | {"id": f"{name}{at}", "episode": f"{name}{at}"}


def test_each_trader_reads_about_their_own_book(receiver):
    at, total = now(), effect(None, -30e3) | {"day_profits": {"tech": -10e3, "oil": -20e3}}
    total["books"] = [effect("tech", -10e3), effect("oil", -20e3)]
    own = make("asset_jump", at - 60, "AAPL", basis="bars", size=-0.05, excess=-0.05, z=-9.0)
    false = book_move(at - 60, "oil", -70e3)
    events = [
        move(at - 200, book=total),
        book_move(at - 200, "oil", -20e3),
        book_move(at - 130, "oil", -50e3),
    ]
    alerts = raised([*events, false, own, retraction(false, at)], {"AAPL": ["tech"], "XOM": ["oil"]})
    config = settings(
        route(receiver, path="tech", books=["tech"]),
        route(receiver, path="oil", books=["oil"]),
        route(receiver, path="phone", books=["tech"], min_severity="critical"),
    )
    run(config, *([alert] for alert in alerts))
    tech, oil = ([f"{b['title']} {b['text']}" for b in receiver.taken(path)] for path in ("/tech", "/oil"))
    assert got(receiver, "/tech")[:2] == [("market_move", "critical"), ("asset_jump", "warning")]
    assert "Book tech -10" in tech[0] and "oil" not in tech[0] + tech[1] and "All books" not in tech[0]
    assert len(oil) == 4 and "book oil -20" in oil[0] and "tech" not in oil[0] and "AAPL" not in oil[2]
    assert got(receiver, "/phone") == [("market_move", "critical")]


def test_a_replay_sends_each_trader_their_own_names_even_in_quiet_hours(receiver):
    held = {"tech": "AAPL", "oil": "XOM"}
    routes = [route(receiver, path=book, books=book, **around_now()) for book in held]
    books = {book: {"positions": {symbol: 1e6}} for book, symbol in held.items()}
    at, fields = now(), {"basis": "bars", "size": -0.05, "excess": -0.05, "z": -9.0}
    jumps = [make("asset_jump", at, symbol, **fields) for symbol in held.values()]
    assert send_alerts(Settings(books=books, alerts={"routes": routes}), jumps) == 1
    for book, symbol in held.items():
        (body,) = receiver.taken(f"/{book}")
        assert (body["books"], [event["symbol"] for event in body["events"]]) == ([book], [symbol])


def test_names_do_not_depend_on_the_order(receiver):
    routes = [route(receiver, path="a"), route(receiver, path="b"), route(receiver, path="b", types="cojump")]
    routes += [route(receiver, "pagerduty", books=["tech"])]
    first, *others = (
        named_routes(settings(*order, webhook=receiver.url).alerts)
        for order in itertools.permutations(routes)
    )
    assert all(other == first for other in others)
    assert len(first) == 5 and {"webhook", "pagerduty-tech"} < first.keys()


def test_a_queue_stays_with_its_destination_when_a_new_route_changes_its_name(receiver):
    state = run(settings(route(receiver, path="a", **around_now())), raised([silent(now())]))
    run(settings(route(receiver, path="b"), route(receiver, path="a")), [], state=state)
    assert [post.path for post in receiver.posts] == ["/a"]


def test_the_test_page_goes_through_every_route_whatever_its_filters(receiver):
    routes = [route(receiver, to, types="market_move", hold_pages=True, **around_now()) for to in KINDS]
    findings = asyncio.run(check_sinks(settings(*routes), send_test=True))
    assert all("took the test page" in finding.text for finding in findings)
    assert len(findings) == len(receiver.taken()) == len(KINDS)


def test_a_key_comes_from_the_environment_and_is_needed_only_to_send(receiver, monkeypatch):
    given = route(receiver, "pagerduty", key="${DESK_KEY}")
    without = settings(given)
    with pytest.raises(InputError, match="pagerduty needs the variable DESK_KEY"):
        make_sinks(without.alerts)
    monkeypatch.setenv("DESK_KEY", f"{KEY}\n")
    run(settings(given), raised([jump(now())]))
    assert incidents(receiver)[1] == ["critical"]


def test_a_start_that_fails_for_one_route_is_told_through_the_others(receiver):
    wrong = [route(receiver, "pagerduty", key="${DESK_KEY}"), route(receiver, quiet_hours="night")]
    config = load_sinks(None, {"alerts.routes": [*wrong, route(receiver, books="tech")]})
    announce_wrong_settings(config, InputError("a variable is not set"))
    assert got(receiver) == [("monitor_problem", "critical")]


def test_a_book_or_type_that_no_alert_can_have_is_named(receiver):
    book, kind = route_warnings(settings(route(receiver, books="teck", types="cojump")))
    assert "the book teck" in book and "alerts.types" in kind


def test_apprise_says_what_it_lacks_without_the_url(monkeypatch):
    config = settings({"to": "apprise", "url": "nosuch://127.0.0.1/s3cret"})
    with pytest.raises(InputError, match="cannot use the url") as caught:
        make_sinks(config.alerts)
    assert "s3cret" not in str(caught.value)
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r"jumpwatch\[apprise\]"):
        make_sinks(config.alerts)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"to": "pagerduty"}, "needs key"),
        ({"url": None}, "needs url"),
        ({"url": "s3cret"}, "whole URL"),
        ({"to": "teams", "key": "s3cret"}, "takes no key"),
        ({"key": "s3cret\nx"}, "printable"),
        ({"quiet_hours": "night"}, "not a period"),
        ({"quiet_hours": "00:00-24:00"}, "less than a day"),
        ({"tz": "Mars"}, "no time zone"),
        ({"book": "tech"}, "did you mean alerts.routes.0.books"),
    ],
)
def test_a_bad_route_is_named_without_its_secrets(change, words):
    with pytest.raises(InputError, match=words) as caught:
        load_settings(None, {"alerts.routes": [{"to": "webhook", "url": "http://127.0.0.1/s3cret"} | change]})
    assert "s3cret" not in str(caught.value)
