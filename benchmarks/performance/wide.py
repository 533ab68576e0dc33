"""8,000 symbols live on 1-minute bars, with three books, on one core: memory, lag and the time to a page."""

import asyncio
import os
import re
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import NamedTuple

import aiohttp
import numpy as np

from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.kafka.feed import publish
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.settings.kafka import KafkaSettings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.times import SECOND, parse_time
from tests.kafka import script
from tests.stream.alerts.receiver import Receiver
from tests.support import JUMPWATCH, joined_ticks

from .measure import NotMeasured, Process, children, cpu_seconds

TITLE = "8,000 symbols, live"
_SYMBOLS, _HOLDINGS = 8000, (50, 500, 2000)
# In minutes: a session of US stocks, and how much of today's has passed, which ends the cold start.
_SESSION, _PASSED = 390, 120
# Earlier sessions, with a jump each: the fewest that set every estimator to work.
_SESSIONS = 3
# The feed sends a tenth of the symbols ten times a second. Its noise is the simulated market's.
_TURNS, _SD_A_SECOND = 10, 0.008 / 86_400**0.5
# Each fall comes this many seconds before its bar's end.
_FALL, _BEFORE_END = -0.03, 5
_SCRAPE_SECONDS, _PATIENCE = 5, 30


class _Look(NamedTuple):
    """The run at one moment."""

    at: float
    cpu: float
    simulations_cpu: float
    lag: float
    closed_until: float
    pending: float


def measure(bench, report):
    bench.warm()
    opens = time.time() - 60 * _PASSED
    hours = "-".join(time.strftime("%H:%M", time.gmtime(at)) for at in (opens, opens + 60 * _SESSION))
    history = _history(hours, round(bench.scale * _SESSIONS))
    bars, folder, port = len(history) // _SYMBOLS, bench.new_folder(), script.free_port()
    topic, _ = bench.topic([history])
    with Receiver() as webhook:
        (folder / "config.toml").write_text(_config(history.names, hours, webhook.url))
        more = "--config", folder / "config.toml", "--out", folder, "--state-dir", folder / "state"
        with Process(*JUMPWATCH, *bench.run_arguments(topic, port), *more, **bench.bytecode) as run:
            os.sched_setaffinity(run.pid, {max(os.sched_getaffinity(0))})  # Its children inherit that.
            kafka = KafkaSettings(brokers=bench.kafka.address, topic=topic)
            looks, delays = asyncio.run(_watch(_Feed(history), kafka, run, port, webhook))
            cost = run.stop()
    first, last = looks[1], looks[-1]
    own, simulations = (np.subtract(last[1:3], first[1:3]) / (last.at - first.at)).tolist()
    lag = max(look.lag for look in looks[1:]) / _SYMBOLS
    report.note(
        f"Sessions of {_SESSION} minutes. {bars:,} bars of history are in the topic, and then comes a tick a "
        "second of each symbol, one a message. "
        f"The books have {', '.join(f'{count:,}' for count in _HOLDINGS)} holdings. The monitor and its "
        f"simulations share one core. Every price falls by {-_FALL:.0%} in each of two bars; after the "
        "second the feed is silent, as a feed of bars is, so that bar waits for `live.idle_after`."
    )
    rows = [
        ["CPU seconds to start and read the history", f"{looks[0].cpu:.0f}", ""],
        ["Share of the core from the first fall to the second: the monitor", f"{own:.0%}", ""],
        ["The same, its simulations", f"{simulations:.0%}", ""],
        ["Simulations still waiting at the end", f"{last.pending:.0f}", ""],
        *(
            [name, report.check(name, value, high=target, form=form), target]
            for name, value, target, form in [
                ("Greatest lag, in seconds of the feed", lag, 5, ".1f"),
                ("Peak MB, with the simulations' process", cost.memory, 2000, ".0f"),
                ("Seconds from the bar's end to the page", delays[0], 5, ".1f"),
            ]
        ),
        ["The same when the feed falls silent", f"{delays[1]:.1f}", ""],
    ]
    report.table(["Figure", "Measured", "Target"], rows)


def _history(hours, sessions):
    """The bars of some earlier sessions, and today's up to the last whole minute."""
    settings = Settings(market="SPY", vix="VIX", interval="1m", calendar="24/7", hours=[hours])
    now = time.time_ns()
    first = datetime.fromtimestamp(now / SECOND, UTC).date() - timedelta(sessions)
    scenario = Scenario(assets=_SYMBOLS - 2, start=first, days=sessions + 2, step="1m", cojumps=0.05)
    simulated = SimulatedMarket(scenario, settings)
    ticks = joined_ticks(takewhile(lambda some: some.ts[0] <= now, simulated.batches()))
    return replace(ticks[ticks.ts <= now], names=simulated.names)


def _config(names, hours, webhook):
    rng = np.random.default_rng(0)
    lines = ['calendar = "24/7"', f'hours = ["{hours}"]', f'alerts.webhook = "{webhook}"']
    for count in _HOLDINGS:
        lines.append(f"[books.of{count}.positions]")
        lines += [f"{name} = {rng.normal(5e4, 1e5):.0f}" for name in rng.choice(names[2:], count, False)]
    return "\n".join(lines)


class _Feed:
    """Ticks on the wall clock that carry on from a history. It ends with the last bar in `falls`."""

    def __init__(self, history):
        self._names, self._levels = history.names, np.log(history.price[-_SYMBOLS:])
        self.falls = []
        """The ends of bars, in seconds."""

    async def batches(self):
        rng, turn = np.random.default_rng(0), 0
        while not self.falls or time.time() < self.falls[-1]:
            now, sd = time.time_ns(), _SD_A_SECOND / _TURNS**0.5
            self._levels += rng.normal(0, sd) + rng.normal(0, sd, _SYMBOLS)
            fallen = _FALL * sum(now > (end - _BEFORE_END) * SECOND for end in self.falls)
            codes = np.arange(turn, _SYMBOLS, _TURNS, dtype=np.int32)
            prices = np.exp(self._levels[codes] + fallen * (codes != 1)).round(4)  # 1 is the index.
            yield Ticks(np.full(len(codes), now), codes, prices, self._names)
            turn = (turn + 1) % _TURNS
            await asyncio.sleep(-time.time() % (1 / _TURNS))


async def _watch(feed, kafka, run, port, webhook):
    """Looks at the run when it has caught up and from the first fall on, and the delay of each page."""
    sending = asyncio.create_task(publish(feed.batches(), kafka))
    async with aiohttp.ClientSession() as session:
        while True:
            await asyncio.sleep(1)
            if not os.path.exists(f"/proc/{run.pid}/fd/1"):
                raise NotMeasured(f"the run ended by itself: {run.wait().output}")
            look = await _look(session, run, port)
            if look and look.closed_until > look.at - 63 and look.lag < _SYMBOLS:
                break
        end = (time.time() + _BEFORE_END + 1) // 60 * 60 + 60
        feed.falls, looks = [end, end + 60], [look]
        await asyncio.sleep(end - _BEFORE_END - time.time())
        while not sending.done():
            looks.append(await _look(session, run, port))
            await asyncio.wait([sending], timeout=_SCRAPE_SECONDS)
    if None in looks:
        raise NotMeasured("the run stopped serving its metrics")
    sending.result()
    return looks, [await _delay_of_page(webhook, end) for end in feed.falls]


async def _look(session, run, port):
    """None if the run does not answer."""
    try:
        async with session.get(f"http://127.0.0.1:{port}/metrics") as answer:
            text = await answer.text()
    except aiohttp.ClientError:
        return None
    names = "consumer_lag_messages", "watermark_timestamp_seconds", "simulations_pending"
    values = (sum(map(float, re.findall(rf"^jumpwatch_{name}\S* (\S+)$", text, re.M))) for name in names)
    return _Look(time.time(), cpu_seconds(run.pid), sum(map(cpu_seconds, children(run.pid))), *values)


async def _delay_of_page(webhook, end):
    """Seconds from a bar's end to the first page about the market's move in it."""
    while True:
        for post in webhook.posts:
            events = post.body["events"] if post.body["severity"] == "critical" else ()
            if any(
                e["type"].startswith("market_") and parse_time(e["ts"]) == int(end) * SECOND for e in events
            ):
                return post.at + time.time() - time.monotonic() - end
        if time.time() > end + _PATIENCE:
            return float("inf")
        await asyncio.sleep(0.1)
