"""The watchdog's judgement on a clock that the test sets, and its voice at real HTTP servers."""

import asyncio
import time
from types import SimpleNamespace

import numpy as np
import pytest

from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.live.watchdog.causes import Assessment, Causes
from jumpwatch.stream.live.watchdog.episodes import Episodes
from jumpwatch.stream.live.watchdog.stops import LastStop
from jumpwatch.stream.live.watchdog.watchdog import Watchdog
from jumpwatch.stream.monitor.monitor import Monitor
from jumpwatch.stream.observe.services import Services
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.problems import Problem
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.times import DAY, MINUTE, SECOND, parse_time
from tests.stream.alerts.receiver import Receiver, until

OPEN = parse_time("2025-01-17T14:30:00Z") // SECOND  # a Friday before a Monday's holiday
CLOSE, NEXT_OPEN = OPEN + 23_400, OPEN + 4 * 86_400


class Run:
    """A run that keeps up, unless a test says otherwise. Times are whole seconds."""

    def __init__(self, now, until_caught_up=False, monitor=None, role="all", **settings):
        self.settings = Settings(interval="1m", **{"alerts": {"old_after": "20m"}} | settings)
        self.monitor = monitor or Monitor(self.settings)
        self.status = Status(role, "running", broker_reachable=True, caught_up=True)
        self.now, self.closes_bars, self.notices, self.price = now, True, [], None
        self._causes = Causes(self.settings, self.status, until_caught_up, now)
        self._episodes = Episodes("desk", "SPY", 30.0)

    def go(self, end, ticks=(), delay=0, step=1):
        """`ticks` are the market's times, and each arrives `delay` after it."""
        ticks = set(ticks)
        for now in range(self.now + step, end + 1, step):
            self.now = now
            if (ts := self.now - delay) in ticks:
                if self.price:
                    self.status.market.note_prices(np.array([ts * SECOND]), np.array([self.price(ts)]))
                self.status.market.update(np.array([ts * SECOND]), self.now, self.now)
                if self.closes_bars:
                    self.status.advanced_to = (ts - 2) * SECOND
            assessment = self._causes.look(self.now, self.monitor, [0, 1])
            for notice in self._episodes.update(self.status.problems.all(), assessment, self.now, step):
                self.notices.append((self.now, notice["severity"], notice["events"][0].get("causes")))
        return self

    def ticking(self, seconds):
        return self.go(self.now + seconds, range(self.now, self.now + seconds + 1))


@pytest.mark.parametrize(("spacing", "delay"), [(1, 0), (1, 900), (60, 3), (300, 3), (300, 900)])
def test_a_dead_feed_pages_once_within_a_minute_of_the_first_missing_tick(spacing, delay):
    last = OPEN + 3000
    run = Run(OPEN + spacing + delay - 1).go(last + delay + 900, range(OPEN, last + 1, spacing), delay)
    [(at, severity, causes)] = run.notices
    assert (severity, causes) == ("critical", ["feed"])
    assert 0 < at - (last + spacing + delay) < 60


@pytest.mark.parametrize(("spacing", "delay"), [(1, 0), (1, 900), (60, 3)])
def test_a_night_a_weekend_and_a_holiday_raise_nothing(spacing, delay):
    run = Run(CLOSE - 600 + delay - 1).go(CLOSE + 2000, range(CLOSE - 600, CLOSE + 1, spacing), delay)
    run.go(NEXT_OPEN - 1, step=600)
    run.go(NEXT_OPEN + 1200, range(NEXT_OPEN + spacing, NEXT_OPEN + 1201, spacing), delay)
    assert run.notices == []


def test_a_feed_that_does_not_wake_up_pages_after_the_open():
    run = Run(CLOSE - 100).ticking(100).go(NEXT_OPEN - 1, step=600).go(NEXT_OPEN + 600)
    [(at, _, causes)] = run.notices
    assert causes == ["feed"] and NEXT_OPEN + 30 <= at < NEXT_OPEN + 60


def test_a_sparse_feed_is_not_taken_for_a_dead_one():
    gaps = np.random.default_rng(1).exponential(10, 500).astype(int) + 1
    ticks = (OPEN + gaps.cumsum()).tolist()
    assert gaps.max() > 60 and Run(OPEN).go(ticks[-1], ticks).notices == []


@pytest.mark.parametrize("stamped_by_the_tape", [False, True])
def test_an_old_tape_is_no_dead_feed(stamped_by_the_tape):
    run, ts = Run(OPEN), OPEN * SECOND - 30 * DAY
    run.status.market.update(np.array([ts]), ts / SECOND if stamped_by_the_tape else OPEN, OPEN)
    assert run.go(OPEN + 600).notices == []


def test_a_delayed_feed_whose_records_bear_the_ticks_time_is_alive():
    run = Run(OPEN + 1000)
    for _ in range(100):
        ts = run.now - 900
        run.status.market.update(np.array([ts * SECOND]), ts, run.now)
        run.status.advanced_to = ts * SECOND
        run.go(run.now + 5)
    assert run.notices == [] and len(run.go(run.now + 60).notices) == 1


@pytest.mark.parametrize(("delay", "told"), [(560, 0), (620, 1), (5 * 3600, 1), (30 * 86_400, 0)])
def test_a_feed_too_old_to_page_is_announced_unless_it_is_a_tape_of_another_day(delay, told):
    run = Run(OPEN + 20_000, alerts={})
    run.go(run.now + 600, range(run.now - delay, run.now - delay + 601), delay)
    assert [notice[1:] for notice in run.notices] == [("critical", ["old_feed"])] * told
    assert all(at - OPEN - 20_000 < 60 for at, *_ in run.notices)


@pytest.mark.parametrize(("changes_every", "within"), [(1, 60), (20, 700)])
def test_a_stuck_price_is_announced_by_its_own_standard(changes_every, within):
    run, waits = Run(OPEN), np.random.default_rng(1).exponential(changes_every / 2, 20_000).cumsum() + OPEN
    run.price = lambda ts: 100 + np.searchsorted(waits, ts) / 100
    assert run.ticking(5000).notices == []
    stuck_at, price = run.now, run.price(run.now)
    run.price = lambda ts: price
    [(at, *page)] = run.ticking(900).notices
    assert page == ["critical", ["stuck_price"]] and at - stuck_at < within


def test_an_empty_topic_pages_unless_the_run_only_catches_up():
    assert [causes for *_, causes in Run(OPEN).go(OPEN + 600).notices] == [["feed"]]
    assert Run(OPEN, until_caught_up=True).go(OPEN + 600).notices == []


def test_thin_hours_may_be_quiet_for_minutes():
    run = Run(OPEN - 7200, hours="extended").ticking(100)
    assert run.go(run.now + 600).notices == []
    assert len(run.go(run.now + 600).notices) == 1


def test_a_pause_that_the_market_makes_every_day_is_learned():
    def session(day):
        times = OPEN - 4 * 86_400 + day * 86_400 + np.arange(10, 23_401, 10)
        return times[(times - times[0] < 7200) | (times - times[0] > 7500)]

    monitor = Monitor(Settings(interval="1m"))
    times = np.concatenate([session(day) for day in range(4)]) * SECOND
    prices = 100 + np.random.default_rng(1).normal(0, 0.01, len(times)).cumsum()
    monitor.engine.update(Ticks.from_columns(times, ["SPY"] * len(times), prices))
    for learned, pages in ((monitor, 0), (None, 1)):
        run = Run(OPEN + 6600, monitor=learned).go(OPEN + 8000, session(4).tolist())
        assert [severity for _, severity, _ in run.notices].count("critical") == pages


def test_a_dead_feed_stays_one_episode_over_midnight():
    midnight = OPEN // 86_400 * 86_400
    run = Run(midnight - 400, calendar="24/7").ticking(100).go(midnight + 400)
    assert [severity for _, severity, _ in run.notices] == ["critical"]


class TwoMarkets(Run):
    """SPY and ZN tick each second, at ever new prices, unless they are `silent` or `stuck`."""

    def __init__(self):
        super().__init__(OPEN, other_markets="ZN")

    def play(self, seconds, silent=(), stuck=()):
        pulses = {"SPY": self.status.market, "ZN": self.status.other_markets["ZN"]}
        for _ in range(seconds):
            times = np.array([self.now * SECOND])
            for name in pulses.keys() - set(silent):
                price = pulses[name].price if name in stuck else float(self.now)
                pulses[name].note_prices(times, np.array([price]))
                pulses[name].update(times, self.now, self.now)
            self.status.advanced_to = times.item()
            self.status.problems.announced = self._episodes.announced
            self.go(self.now + 1)
        return self


@pytest.mark.parametrize(("fault", "cause"), [("silent", "feed"), ("stuck", "stuck_price")])
def test_another_markets_feed_is_judged_as_the_firsts_and_hides_nothing(fault, cause):
    run = TwoMarkets().play(100).play(100, **{fault: ["ZN"]})
    run.play(100, **{fault: ["SPY", "ZN"]}).play(100, **{fault: ["ZN"]}).play(100)
    assert [notice[1:] for notice in run.notices] == [
        ("critical", [f"{cause}:ZN"]),
        ("critical", [cause]),
        ("info", None),
        ("info", None),
    ]
    began = [OPEN + 100, OPEN + 200, OPEN + 300, OPEN + 400]
    assert all(0 < at - start < 60 for (at, *_), start in zip(run.notices, began, strict=True))


@pytest.mark.parametrize(("fault", "cause"), [("silent", "feed"), ("stuck", "stuck_price")])
def test_a_fault_of_the_whole_feed_pages_once_for_all_markets(fault, cause):
    run = TwoMarkets().play(100).play(3, **{fault: ["ZN"]}).play(200, **{fault: ["SPY", "ZN"]})
    run.play(5, **{fault: ["ZN"]}).play(100)
    assert [notice[1:] for notice in run.notices] == [("critical", [cause]), ("info", None)]


def lose_brokers(run, broken):
    run.status.broker_reachable = not broken


def fall_behind(run, broken):
    run.status.caught_up = not broken


def stop_reading(run, broken):
    run.status.lag = {0: 500 * broken}


def hold_bars(run, broken):
    run.closes_bars = not broken


def lose_topic(run, broken):
    run.status.problems.update("events_topic", Problem("events_topic", "it is gone") if broken else None)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lose_brokers, "brokers"),
        (fall_behind, "backlog"),
        (stop_reading, "backlog"),
        (hold_bars, "bars"),
        (lose_topic, "events_topic"),
    ],
)
def test_a_short_fault_raises_nothing_and_a_long_one_a_page_and_an_all_clear(fault, cause):
    run = Run(OPEN).ticking(60)  # Each fault begins as a bar is due.
    for length in (20, 300):
        assert run.notices == []
        began = run.now
        fault(run, True)
        run.ticking(length)
        fault(run, False)
        run.ticking(100)
    (at, *page), (cleared, *all_clear) = run.notices
    assert (page, all_clear) == (["critical", [cause]], ["info", None])
    assert at - began < 60 and 300 < cleared - began < 360


def test_the_feed_is_not_blamed_while_it_reconnects():
    run = Run(OPEN).ticking(60)
    lose_brokers(run, True)
    run.go(run.now + 120)
    lose_brokers(run, False)
    run.go(run.now + 10).ticking(100)
    assert [notice[1:] for notice in run.notices] == [("critical", ["brokers"]), ("info", None)]


def test_a_fault_that_flickers_is_one_episode():
    run = Run(OPEN)
    for _ in range(20):
        for broken, length in ((True, 20), (False, 5)):
            lose_brokers(run, broken)
            run.ticking(length)
    assert [severity for _, severity, _ in run.notices] == ["critical"]


def test_a_lesser_trouble_warns_and_hides_no_page():
    run = Run(OPEN)
    run.status.problems.report(Problem("dead_letter_topic", "it cannot be written", severity="warning"))
    run.status.problems.report(Problem("bar_label", "no sink hears of this", severity="advice"))
    run.ticking(100).go(OPEN + 200)
    assert [notice[1:] for notice in run.notices] == [
        ("warning", ["dead_letter_topic"]),
        ("critical", ["feed"]),
    ]


def test_a_worker_may_be_replaced_but_not_stay_dead():
    run = Run(OPEN, role="panel")
    for second in range(400):
        alive = [0] if 100 < second < 125 or second > 300 else [0, 1]
        run.status.workers.update(dict.fromkeys(alive, (run.now, run.now)))
        run.ticking(1)
    [(at, *page)] = run.notices
    assert page == ["critical", ["worker"]] and 300 < at - OPEN < 360


def test_a_restart_remembers_the_feed_and_owes_the_all_clear():
    before, after = Run(OPEN + 900), Run(OPEN + 3010 + 900)
    before.go(after.now, range(OPEN, OPEN + 3001, 300), delay=900)
    before.status.open_notices = {"blind": ["abc", "critical", OPEN]}
    Services(after.settings, None, after.status).set_state(
        Services(before.settings, None, before.status).get_state()
    )
    after.status.advanced_to = before.status.advanced_to
    assert after.status.market.delay == 15 * MINUTE and after.go(after.now + 280).notices == []
    episodes = Episodes("desk", "SPY", 30.0)
    episodes.inherit(after.status.inherited_notices.pop(), OPEN)
    assert episodes.update([], Assessment(), OPEN + 50, 1) == []
    [all_clear] = episodes.update([], Assessment(), OPEN + 60, 1)
    assert all_clear["follows"] == "abc" and episodes.open == {}


def test_a_second_cause_is_told_but_does_not_page_again():
    episodes, feed, brokers = Episodes("desk", "SPY", 30.0), Problem("feed", "a"), Problem("brokers", "b")
    [page] = episodes.update([feed], Assessment(waited=True), 0, 1)
    [more] = episodes.update([brokers], Assessment(), 1, 1)
    assert (more["severity"], more["follows"]) == ("warning", page["id"])


def watch(scenario, until_caught_up=True, folder=None, **alerts):
    """Run `scenario(status)` under a watchdog with a patience of a second, in a loop that turns."""
    settings = Settings(alerts={"blind_after": "1s", **alerts})
    status = Status("all", "running", heartbeat=time.monotonic() + 3600, broker_reachable=True)
    context = SimpleNamespace(
        settings=settings,
        status=status,
        services=Services(settings, None, status),
        until_caught_up=until_caught_up,
    )

    async def run():
        async with Watchdog(
            context, "jumpwatch.ticks", tuple, LastStop(settings, "jumpwatch.ticks", [folder])
        ):
            await scenario(status)

    asyncio.run(run())


def test_a_blocked_loop_is_announced_while_it_is_blocked():
    async def block(status):
        deadline = time.monotonic() + 60
        while not (receiver.taken("/api") and receiver.taken("/slack")) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert [problem.kind for problem in status.problems.shown()] == ["stalled"]
        await until(lambda: len(receiver.taken("/api")) == 2)

    with Receiver() as receiver:
        watch(block, alertmanager=receiver.url, slack=f"{receiver.url}/slack")
    assert "jumpwatch.ticks cannot page" in receiver.taken("/slack")[0]["text"]
    [page], [all_clear] = receiver.taken("/api")
    assert [alert["labels"]["alertname"] for alert in (page, all_clear)] == [
        "MonitorProblem",
        "MonitorRecovered",
    ]
    assert page["labels"]["severity"] == all_clear["labels"]["severity"] == "critical"
    assert 0 <= time.time_ns() - parse_time(page["startsAt"]) < 2 * MINUTE


def test_a_failing_sink_is_told_through_the_other_and_gets_no_stale_page():
    async def fail(status):
        status.problems.report(Problem("tick_topic", "it is gone"))
        await until(lambda: len(good.taken()) >= 2)
        status.problems.end("tick_topic")
        await until(lambda: any(body["type"] == "monitor_recovered" for body in good.taken()))
        bad.judge = lambda body: 200
        await until(lambda: not status.open_notices)

    with Receiver() as good, Receiver() as bad:
        bad.judge = lambda body: 503
        watch(fail, webhook=[good.url, bad.url])
    pages = [body for body in good.taken() if body["severity"] == "critical"]
    assert [body["events"][0]["causes"] for body in pages] == [["tick_topic"], ["sink:webhook-2"]]
    assert "HTTP 503" in pages[1]["text"]
    assert {body["type"] for body in bad.taken()} == {"monitor_recovered"}


def test_a_standby_announces_that_it_has_taken_over():
    async def take_over(status):
        for status.phase in ("standby", "running"):
            await asyncio.sleep(0.3)
        await until(receiver.taken)

    with Receiver() as receiver:
        watch(take_over, webhook=receiver.url, blind_after="1m")
    assert [(body["type"], body["severity"]) for body in receiver.taken()] == [
        ("monitor_takeover", "warning")
    ]


def test_a_run_that_ends_with_an_error_pages_without_its_text(tmp_path):
    async def fail(status):
        raise ValueError("https://hooks.example/s3cret")

    with Receiver() as receiver, pytest.raises(ValueError):
        watch(fail, False, tmp_path, webhook=receiver.url, blind_after="1m")
    [page] = receiver.taken()
    assert page["severity"] == "critical" and "has stopped" in page["title"] and "s3cret" not in str(page)


def test_a_run_that_keeps_failing_pages_once_and_then_hourly_until_it_runs_again(tmp_path):
    async def fail(status):
        raise ValueError

    async def recover(status):
        await until(lambda: receiver.taken()[-1]["type"] == "monitor_recovered")

    def pages_after_retries():
        for _ in range(2):
            with pytest.raises(ValueError):
                watch(fail, False, tmp_path, webhook=receiver.url)
        return [body for body in receiver.taken() if body["severity"] == "critical"]

    with Receiver() as receiver:
        [page] = pages_after_retries()
        [memory] = tmp_path.iterdir()
        memory.write_text(f'["{page["id"]}", {time.time() - 3601}]')
        assert [body["follows"] for body in pages_after_retries()] == [None, page["id"]]
        watch(recover, True, tmp_path, webhook=receiver.url)
        assert receiver.taken()[-1]["follows"] == page["id"] and not memory.exists()
        assert [body["follows"] for body in pages_after_retries()] == [None, page["id"], None]
