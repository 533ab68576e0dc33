import math
import random
from zoneinfo import ZoneInfo

import pytest

from jumpwatch.stream.alerts.message import compose
from jumpwatch.stream.alerts.policy import AlertPolicy
from jumpwatch.stream.alerts.sinks import Alertmanager
from jumpwatch.stream.events import known_at
from jumpwatch.stream.settings.alerts import AlertSettings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import SECOND, parse_time

from .events import (
    START,
    beta_break,
    cleared,
    cojump,
    gap,
    jump,
    make,
    move,
    retraction,
    silent,
    stamp,
    vix,
    warning,
)

EVERYTHING = "market_jump,volatility_jump,feed_problem,jump_warning,beta_break,cojump"


def step(policy, events):
    return policy.update(events, parse_time(events[0]["ts"]))


def alerts_of(*steps, **settings):
    """The alerts of engine steps that are each handled on time."""
    policy = AlertPolicy(AlertSettings(**settings))
    return [alert for events in steps for alert in step(policy, events)] + policy.release(math.inf, math.inf)


def outline(alerts):
    return [(alert["events"], alert["severity"], alert["follows"]) for alert in alerts]


def test_by_default_all_that_one_jump_sets_off_is_one_page():
    warned = warning()
    fall = jump(warning=warned)
    index = vix(120, fall)
    steps = [warned], [fall], [index], [vix(420, episode=index)], [beta_break("XOM", fall)], [cojump("SPY")]
    assert outline(alerts_of(*steps, [make("estimates", 0, rows=[])])) == [([fall], "critical", None)]


def test_by_default_a_warning_that_clears_reaches_nobody():
    assert alerts_of([warning()], [cleared(warning())]) == []


@pytest.mark.parametrize(
    ("ending", "severity"), [(jump(0, -0.002, warning()), "critical"), (cleared(warning()), "info")]
)
def test_a_warning_that_was_sent_gets_its_ending_whatever_the_filters(ending, severity):
    alerts = alerts_of([warning()], [ending], types=["jump_warning"], min_size=0.005)
    assert outline(alerts) == [([warning()], "warning", None), ([ending], severity, warning()["id"])]


def test_a_volatility_jump_of_the_same_step_is_in_the_market_jumps_message():
    index = vix(0, jump())
    assert outline(alerts_of([jump(), index], [vix(300, episode=index)])) == [
        ([jump(), index], "critical", None)
    ]


def test_a_later_volatility_jump_is_a_follow_up_on_request():
    index = vix(120, jump())
    more = vix(420, episode=index)
    alerts = alerts_of([jump()], [index], [more], follow_ups=True)
    assert outline(alerts[1:]) == [([index], "info", jump()["id"]), ([more], "info", jump()["id"])]


def test_a_volatility_jump_stands_alone_when_its_market_jump_was_filtered_out():
    index = vix(0, jump())
    assert outline(alerts_of([jump(), index], min_size=0.02)) == [([index], "warning", None)]


@pytest.mark.parametrize(
    ("moves", "pages"),
    [
        ({0: -0.01, 60: 0.008, 120: -0.009}, [0]),
        ({0: -0.01, 60: -0.02, 120: -0.015}, [0, 60]),
        ({0: -0.01, 60: -0.006, 120: -0.006, 180: -0.006}, [0, 120]),
        ({0: -0.01, 300: -0.006, 360: 0.006}, [0, 360]),
    ],
)
def test_every_jump_of_a_burst_is_sent_but_only_one_that_outgrows_the_page_pages(moves, pages):
    alerts = alerts_of(*([jump(at, move)] for at, move in moves.items()))
    assert [alert["severity"] for alert in alerts] == [
        "critical" if at in pages else "warning" for at in moves
    ]
    assert alerts[1]["follows"] == alerts[0]["id"]


def test_the_beta_breaks_of_a_jump_are_one_alert():
    first, second = jump(), jump(60)
    breaks = [beta_break(f"S{number}", first) for number in range(40)]
    other = beta_break("S0", second, at=1860)
    alerts = alerts_of([first], [*breaks, other], types=EVERYTHING)
    assert outline(alerts[1:]) == [(breaks, "info", first["id"]), ([other], "info", None)]


def test_cojumps_gather_until_the_bars_of_a_burst_have_closed():
    policy, known = AlertPolicy(AlertSettings(types=["cojump"])), (START + 3000) * SECOND
    burst, late = [cojump("A"), cojump("B", 100)], cojump("C", 400)
    assert policy.update(burst, known + 299 * SECOND, watermark=math.inf) == []
    assert outline(policy.update([late], known + 699 * SECOND)) == [(burst, "info", None)]
    (alert,) = policy.update([], known + 700 * SECOND)
    assert alert["events"] == [late] and alert["due"] == START + 400 + 3000 + 300


def test_no_group_outgrows_a_post():
    events = [
        make_event(f"S{number}")
        for make_event in (cojump, lambda s: beta_break(s, jump()))
        for number in range(450)
    ]
    assert (
        sorted(len(alert["events"]) for alert in alerts_of(events, types=EVERYTHING)) == [50] * 2 + [200] * 4
    )


def test_filters():
    events = [jump(0, 0.004), jump(900, -0.006), cojump("A"), cojump("B"), silent()]

    def kept(**settings):
        alerts = alerts_of(events, types=EVERYTHING, **settings)
        return sorted(events.index(event) for alert in alerts for event in alert["events"])

    assert kept() == [0, 1, 2, 3, 4]
    assert kept(min_size=0.005) == [1, 2, 3, 4]
    assert kept(min_z=8) == [2, 3, 4]
    assert kept(symbols="B,C") == [0, 1, 3, 4]
    assert outline(alerts_of(events, types=["feed_problem"])) == [([silent()], "warning", None)]


def test_feed_problems():
    alerts = alerts_of([silent()], [gap()], [gap(900, large=True)])
    assert [each[1:] for each in outline(alerts)] == [
        ("warning", None),
        ("info", silent()["id"]),
        ("warning", None),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_a_restart_at_every_step_changes_nothing_and_no_event_is_lost_or_doubled(seed):
    rng, steps = random.Random(seed), []
    for at in range(0, 40_000, 100):
        warned = warning(at - 20)
        fall = jump(at, rng.uniform(-0.02, 0.02), warned)
        stories = (
            [[warned], [fall], [vix(at + 30, fall)]],
            [[warned], [cleared(warned, at)]],
            [[cojump("A", at)]],
        )
        steps += rng.choice(stories)
    settings = {"types": EVERYTHING, "follow_ups": True}
    policy, alerts = AlertPolicy(AlertSettings(**settings)), []
    for events in steps:
        alerts += step(policy, events)
        state = decode(encode(policy.get_state()))
        policy = AlertPolicy(AlertSettings(**settings))
        policy.set_state(state)
    alerts += policy.release(math.inf, math.inf)
    assert alerts == alerts_of(*steps, **settings)
    assert sorted(event["id"] for alert in alerts for event in alert["events"]) == sorted(
        s[0]["id"] for s in steps
    )


def in_ticks(symbol, at, size):
    return make("asset_jump", at, symbol, basis="ticks", known_at=stamp(at + 1), size=size, z=size * 2000)


def test_jumps_in_ticks_share_a_message_which_warns_only_if_the_market_does_not_explain_them():
    with_market = [in_ticks("A", 0, -0.015), in_ticks("SPY", 1, -0.01), in_ticks("B", 1, -0.02)]
    own = in_ticks("A", 600, -0.03)
    alerts = AlertPolicy(AlertSettings(), "SPY", {"A", "B"})
    told = [
        alert for event in [*with_market, own, in_ticks("C", 601, 0.05)] for alert in step(alerts, [event])
    ]
    assert outline(told + alerts.release(math.inf, math.inf)) == [
        (with_market[::2], "info", None),
        ([own], "warning", None),
    ]


def test_a_retraction_is_sent_only_where_its_alert_was():
    paged, held = jump(status="unconfirmed"), jump(status="doubtful")
    page, undone = alerts_of([paged], [retraction(paged)], types="market_jump")
    assert (undone["follows"], undone["retracts"]) == (page["id"], {"id": page["id"], "severity": "critical"})
    (posted,) = Alertmanager("a", "http://127.0.0.1", AlertSettings()).body(
        [compose(undone, ZoneInfo("UTC"), START, False)]
    )
    assert (posted["labels"]["severity"], posted["labels"]["story"]) == ("critical", page["id"])
    assert alerts_of([held], [retraction(held)]) == []
    assert alerts_of([paged], [retraction(paged)], min_size=0.05) == []


@pytest.mark.parametrize("url", ["desk.example", "https://me:secret@desk.example", "https://desk.example/#x"])
def test_the_pages_address_must_be_a_plain_url(url):
    with pytest.raises(ValueError, match="external_url"):
        AlertSettings(external_url=url)


def test_a_jump_in_a_bars_last_seconds_alerts_once():
    on_bar = make("asset_jump", 60, "A", basis="bars", size=0.03, z=9.0)
    alerts = alerts_of([on_bar], [in_ticks("A", 60, 0.03)], [later := in_ticks("A", 90, 0.03)], symbols="A")
    assert [alert["events"] for alert in alerts] == [[on_bar], [later]]


def test_the_jump_that_repeats_a_late_move_does_not_page_again():
    late = make("market_move", 0, size=-0.05, typical_days=5.0, episode="e", late=True)
    assert [alert["severity"] for alert in alerts_of([late], [jump(60, -0.051)])] == ["critical", "warning"]


def test_a_warning_waits_for_no_bar_and_jumps_in_ticks_only_for_the_ticks_of_their_three_seconds():
    policy, closed = AlertPolicy(AlertSettings(types="jump_warning,asset_jump", symbols="*")), START * SECOND
    jumps = [in_ticks("A", 10, 0.03), in_ticks("B", 12, 0.03)]
    assert outline(policy.update([warning(9), jumps[1]], closed)) == [([warning(9)], "warning", None)]
    assert policy.update(jumps, closed, closed + 14 * SECOND - 1) == []
    assert outline(policy.update([], closed, closed + 14 * SECOND)) == [(jumps, "warning", None)]


@pytest.mark.parametrize("seed", range(10))
def test_how_far_each_partition_runs_ahead_of_the_bars_changes_no_alert(seed):
    rng, names = random.Random(seed), ["SPY", *"ABCDEF"]
    ticks = [in_ticks(rng.choice(names), at, rng.choice([0.01, 0.05])) for at in rng.sample(range(600), 200)]
    ticks += [warning(at) for at in range(30, 600, 120)]
    bars = [
        make("asset_jump", at, rng.choice("ABC"), basis="bars", size=0.03, z=9.0) for at in range(0, 600, 10)
    ]
    bars += [retraction(event, 10 * place + 10) for place, event in enumerate(bars) if place % 3 == 0]
    bars += [jump(at, rng.uniform(-0.02, 0.02), warning(at - 30)) for at in range(60, 600, 60)]
    settings = AlertSettings(types="market_jump,jump_warning,asset_jump", symbols="A,B,C,D,E,F")
    whole = AlertPolicy(settings, "SPY").update(ticks + bars, math.inf)

    policy, alerts, at = AlertPolicy(settings, "SPY"), [], -1
    arrives = {event["id"]: known_at(event) - rng.randrange(90) * SECOND for event in ticks}
    arrives |= {event["id"]: known_at(event) for event in bars}
    while at < 700:
        at += rng.choice([1, 1, 2, 25])
        now = (START + at) * SECOND
        due = [event for event in ticks + bars if arrives.get(event["id"], math.inf) <= now]
        arrives = {id: time for id, time in arrives.items() if time > now}
        alerts += policy.update(due, (START + at // 10 * 10) * SECOND, now)
    assert sorted(alerts, key=lambda alert: alert["id"]) == sorted(whole, key=lambda alert: alert["id"])
    assert {alert["severity"] for alert in whole} == {"info", "warning", "critical"}


@pytest.mark.parametrize(
    ("later", "severity"),
    [
        (move(60, -0.011), "info"),
        (move(60, -0.016), "critical"),
        (move(60, 0.011), "critical"),
        (move(60, -0.011, swing_days=3.0), "critical"),
        (move(360, -0.011), "critical"),
    ],
)
def test_a_move_that_only_repeats_a_jump_does_not_page_again(later, severity):
    assert [alert["severity"] for alert in alerts_of([jump()], [later])] == ["critical", severity]


def test_a_move_pages_if_the_jump_before_it_did_not_or_is_retracted():
    small, later = jump(typical_days=0.9), move(60, -0.011)
    assert [alert["severity"] for alert in alerts_of([small], [later], page_above=1)] == [
        "warning",
        "critical",
    ]
    last = alerts_of([small], [later], [retraction(small, 120)])[-1]
    assert (last["events"], last["severity"]) == ([later], "critical")
