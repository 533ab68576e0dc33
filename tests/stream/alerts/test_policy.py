import random
from zoneinfo import ZoneInfo

import pytest

from jumpwatch.stream.alerts.message import compose
from jumpwatch.stream.alerts.policy import AlertPolicy
from jumpwatch.stream.alerts.sinks import alertmanager_body
from jumpwatch.stream.settings.alerts import AlertSettings
from jumpwatch.stream.state.codec import decode, encode
from jumpwatch.stream.times import SECOND, parse_time

from .events import START, beta_break, cleared, cojump, expired, gap, jump, make, silent, stamp, vix, warning

EVERYTHING = "market_jump,volatility_jump,feed_problem,jump_warning,beta_break,cojump"


def step(triage, events):
    return triage.update(events, parse_time(events[0]["ts"]) / SECOND)


def alerts_of(*steps, **settings):
    """The alerts of engine steps that are each handled on time."""
    triage = AlertPolicy(AlertSettings(**settings))
    return [alert for events in steps for alert in step(triage, events)] + triage.release()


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


def test_a_jump_too_old_to_page_does_not_silence_the_next():
    alerts = AlertPolicy(AlertSettings()).update([jump(0, -0.02), jump(240, -0.01)], START + 700)
    assert alerts[1]["severity"] == "critical"


def test_the_beta_breaks_of_a_jump_are_one_alert():
    first, second = jump(), jump(60)
    breaks = [beta_break(f"S{number}", first) for number in range(40)]
    other = beta_break("S0", second, at=1860)
    alerts = alerts_of([first], [*breaks, other], types=EVERYTHING)
    assert outline(alerts[1:]) == [(breaks, "info", first["id"]), ([other], "info", None)]


def test_cojumps_gather_until_the_wall_clock_or_event_time_moves_on():
    triage = AlertPolicy(AlertSettings(types=["cojump"]))
    burst, late = [cojump("A"), cojump("B", 100)], cojump("C", 400)
    assert triage.update(burst, now=1000) == [] == triage.release(1299)
    assert outline(triage.update([late], now=1200)) == [(burst, "info", None)]
    assert triage.release(1499) == []
    (alert,) = triage.release(1500)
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
    assert AlertPolicy(AlertSettings()).update([expired()], START + 10**6)[0]["due"] == START + 10**6


@pytest.mark.parametrize("seed", range(5))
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
    triage, alerts = AlertPolicy(AlertSettings(**settings)), []
    for events in steps:
        alerts += step(triage, events)
        state = decode(encode(triage.get_state()))
        triage = AlertPolicy(AlertSettings(**settings))
        triage.set_state(state)
    alerts += triage.release()
    assert alerts == alerts_of(*steps, **settings)
    assert sorted(event["id"] for alert in alerts for event in alert["events"]) == sorted(
        s[0]["id"] for s in steps
    )
    assert len(state["_stories"]) <= 256


def in_ticks(symbol, at, size):
    return make("asset_jump", at, symbol, basis="ticks", known_at=stamp(at + 1), size=size, z=size * 2000)


def test_jumps_in_ticks_share_a_message_which_warns_only_if_the_market_does_not_explain_them():
    with_market = [in_ticks("A", 0, -0.015), in_ticks("SPY", 1, -0.01), in_ticks("B", 1, -0.02)]
    own = in_ticks("A", 600, -0.03)
    alerts = AlertPolicy(AlertSettings(), "SPY", {"A", "B"})
    told = [
        alert for event in [*with_market, own, in_ticks("C", 601, 0.05)] for alert in step(alerts, [event])
    ]
    assert outline(told + alerts.release()) == [(with_market[::2], "info", None), ([own], "warning", None)]


def test_a_retraction_is_sent_only_where_its_alert_was():
    def retraction(event):
        about = {"event_type": event["type"], "event_ts": event["ts"], "size": event["size"]}
        return make("retraction", 60, retracts=event["id"], reason="undone", **about)

    paged, held = jump(status="unconfirmed"), jump(status="doubtful")
    page, undone = alerts_of([paged], [retraction(paged)], types="market_jump")
    assert (undone["follows"], undone["retracts"]) == (page["id"], {"id": page["id"], "severity": "critical"})
    (posted,) = alertmanager_body([compose(undone, ZoneInfo("UTC"), START, False)])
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
