"""A monitor on a cluster, with a feed on the wall clock and a webhook. Tests and the drill share it."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np
import orjson
from aiokafka.errors import KafkaError

from jumpwatch.stream.kafka.connection import new_producer, started
from jumpwatch.stream.times import SECOND, parse_time
from tests.stream.alerts.receiver import Receiver
from tests.stream.live.excesses import port_of
from tests.stream.live.harness import SYMBOLS, Site

FLAGS = {"calendar": "24/7", "interval": "5s", "draws": 99, "alerts.burst": "1s"}
COLD_STATE = Path(__file__).parents[2] / "formats" / "seconds-v1" / "checkpoint.jwst.gz"
"""A checkpoint of the first release, after four hours of 5-second bars. It lacks the typical day."""
_STEP, _NOISE = 0.25, 2e-5


class Move(NamedTuple):
    ts: int
    size: float
    at: float
    """`time.monotonic()`, as in the webhook's posts."""


class LiveFeed(threading.Thread):
    """Four ticks a second of each symbol, after `history` bars of the market, which end the cold start.

    Ticks wait while `flowing` is clear or Kafka does not take them, and a symbol's while it is in
    `stalled`. `clocks` maps a symbol to a function that gives its ticks a wrong time. The market's price
    does not change while `stuck`. With `behind`, in seconds, every tick is sent that long after its time.
    """

    def __init__(self, site, history, behind=0):
        super().__init__(daemon=True)
        self._history, self.behind, self.stuck, self._prices = history, behind, False, {}
        self._settings, self._rng = site.settings(), np.random.default_rng(0)
        self._names_history = 200 if self._settings.alerts.symbols else 0  # So that their own jumps alert.
        self._waiting, self._planted = deque(), deque()
        self._levels = np.zeros(len(SYMBOLS))
        self._producers, self._ending = 0, False
        self.flowing, self.clocks, self.moves = threading.Event(), {}, []
        self.flowing.set()
        self.shown_at = {}
        """By move, the time of the market's first tick that shows it."""
        self.stalled, self._unsent = (), {symbol: [] for symbol in SYMBOLS}

    def plant(self, size):
        """Move every price for good, from the next tick."""
        count = len(self.moves)
        self._planted.append(size)
        while len(self.moves) == count:
            time.sleep(0.01)
        return self.moves[-1]

    def jump(self, symbol, size):
        """Move one symbol alone."""
        self._levels[SYMBOLS.index(symbol)] += size

    def send(self, values, key=b"junk"):
        self._waiting.extend((key, value) for value in values)

    def reconnect(self):
        """As a producer must when its topic has been made anew."""
        self._producers += 1

    def end(self):
        self._ending = True
        self.join()

    def run(self):
        asyncio.run(self._run())

    async def _run(self):
        interval, now = self._settings.interval, self._now()
        for age in range(self._history, 0, -1):
            self._levels += self._rng.normal(0, _NOISE * (interval / SECOND / _STEP) ** 0.5)
            for number in range(len(SYMBOLS) if age <= self._names_history else 1):
                self._levels[number] += self._rng.normal(0, _NOISE) if number else 0
                self._tick(now - age * interval, number)
        sending, producers = asyncio.create_task(self._send()), self._producers
        while not self._ending:
            now = self._now()
            self._levels += self._rng.normal(0, _NOISE) + self._rng.normal(0, _NOISE / 4, len(SYMBOLS))
            if self._planted:
                self._levels += (size := self._planted.popleft())
                self.moves.append(Move(now, size, time.monotonic()))
            if not self.stuck:
                self.shown_at |= dict.fromkeys(self.moves[len(self.shown_at) :], now)
            for number, symbol in enumerate(SYMBOLS):
                self._tick(self.clocks.get(symbol, int)(now), number)
            if producers != self._producers:
                sending.cancel()
                sending, producers = asyncio.create_task(self._send()), self._producers
            await asyncio.sleep(_STEP)

    def _now(self):
        return time.time_ns() - int(self.behind * SECOND)

    def _tick(self, ts, number):
        symbol, price = SYMBOLS[number], round(100 * np.exp(self._levels[number]).item(), 6)
        price = self._prices[symbol] = self._prices[symbol] if self.stuck and not number else price
        self._unsent[symbol].append(orjson.dumps({"ts": ts, "symbol": symbol, "price": price}))
        if symbol not in self.stalled:
            self.send(self._unsent[symbol], symbol.encode())
            self._unsent[symbol].clear()

    async def _send(self):
        kafka = self._settings.kafka
        while True:
            with contextlib.suppress(KafkaError, AssertionError):
                async with started(new_producer(kafka)) as producer:
                    while True:
                        batch = list(self._waiting) if self.flowing.is_set() else []
                        sent = [await producer.send(kafka.topic, value, key) for key, value in batch]
                        await asyncio.gather(*sent)
                        for _ in batch:
                            self._waiting.popleft()
                        await asyncio.sleep(_STEP / 5)
            await asyncio.sleep(_STEP)


class Desk(Site):
    """A site whose feed flows, and whose alerts go to `webhook`."""

    def __init__(self, cluster, folder, flags, history=400, behind=0, **options):
        self.webhook = Receiver()
        super().__init__(cluster, folder, FLAGS | {"alerts.webhook": self.webhook.url} | flags, **options)
        self.live = LiveFeed(self, history, behind)
        self.live.start()

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self.live.end()
        self.webhook.__exit__()

    def page_for(self, move):
        """The first page that tells of a planted move; None if none.

        It is about the bar that first shows the move, or about a step that holds it and no later move.
        Prices are judged by medians of ticks, so the step may begin two ticks after the move.
        """
        interval, shown = self.settings().interval, self.live.shown_at.get(move, move.ts)
        later = [other.ts for other in self.live.moves if other.ts > move.ts]
        for post in self.pages(""):
            for event in post.body["events"]:
                if event["type"].startswith("market_") and event["size"] * move.size > 0:
                    since, end = parse_time(event["since"]), parse_time(event["ts"])
                    alone = not any(ts <= end - interval for ts in later)
                    holds_it = since - int(2 * _STEP * SECOND) < shown and alone
                    if end >= shown and (end - shown <= interval or holds_it):
                        return post
        return None

    def pages(self, kind):
        posts = (post for post in self.webhook.posts if post.status == 200)
        return [p for p in posts if p.body["severity"] == "critical" and p.body["type"].startswith(kind)]

    @staticmethod
    def is_warm(process):
        """Whether a process has read the history that ends its cold start, and can page."""
        if not (port := port_of(process)):
            return False
        try:
            with urlopen(f"http://127.0.0.1:{port}/readyz", timeout=5) as answer:
                body = orjson.loads(answer.read())
        except HTTPError as error:
            error.close()
            return False
        except OSError:
            return False
        return body["phase"] == "running" and body["caught_up"] and "cold_start" not in str(body["problems"])

    def notices(self, cause):
        return [body for body in self.webhook.taken() if cause in body["events"][0].get("causes", ())]

    def cleared(self, notice):
        story = notice["follows"] or notice["id"]
        return any(b["type"] == "monitor_recovered" and b["follows"] == story for b in self.webhook.taken())

    def announced(self, cause):
        return bool(self.notices(cause))
