"""A monitor on a cluster, with a feed on the wall clock and a webhook. Tests and the drill share it."""

import asyncio
import contextlib
import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np
import orjson
from aiokafka.errors import KafkaError

from jumpwatch.stream.kafka.connection import new_producer, started
from jumpwatch.stream.times import SECOND, parse_time
from tests.stream.alerts.receiver import Receiver
from tests.stream.live.harness import SYMBOLS, Site

FLAGS = {"calendar": "24/7", "interval": "5s", "draws": 99, "alerts.burst": "1s"}
_STEP, _NOISE = 0.25, 2e-5


class Move(NamedTuple):
    ts: int
    size: float
    at: float
    """`time.monotonic()`, as in the webhook's posts."""


class LiveFeed(threading.Thread):
    """Four ticks a second of each symbol, after `history` bars of the market, which end the cold start.

    Ticks wait while `flowing` is clear or Kafka does not take them, and a symbol's while it is in
    `stalled`. `clocks` maps a symbol to a function that gives its ticks a wrong time.
    """

    def __init__(self, site, history):
        super().__init__(daemon=True)
        self._history = history
        self._settings, self._rng = site.settings(), np.random.default_rng(0)
        self._waiting, self._planted = deque(), deque()
        self._levels = np.zeros(len(SYMBOLS))
        self._producers, self._ending = 0, False
        self.flowing, self.clocks, self.moves = threading.Event(), {}, []
        self.flowing.set()
        self.stalled, self._unsent = (), {symbol: [] for symbol in SYMBOLS}

    def plant(self, size):
        """Move every price for good, from the next tick."""
        count = len(self.moves)
        self._planted.append(size)
        while len(self.moves) == count:
            time.sleep(0.01)
        return self.moves[-1]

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
        interval, now = self._settings.interval, time.time_ns()
        for age in range(self._history, 0, -1):
            self._levels += self._rng.normal(0, _NOISE * (interval / SECOND / _STEP) ** 0.5)
            self._tick(now - age * interval, 0)
        sending, producers = asyncio.create_task(self._send()), self._producers
        while not self._ending:
            now = time.time_ns()
            self._levels += self._rng.normal(0, _NOISE) + self._rng.normal(0, _NOISE / 4, len(SYMBOLS))
            if self._planted:
                self._levels += (size := self._planted.popleft())
                self.moves.append(Move(now, size, time.monotonic()))
            for number, symbol in enumerate(SYMBOLS):
                self._tick(self.clocks.get(symbol, int)(now), number)
            if producers != self._producers:
                sending.cancel()
                sending, producers = asyncio.create_task(self._send()), self._producers
            await asyncio.sleep(_STEP)

    def _tick(self, ts, number):
        symbol, price = SYMBOLS[number], round(100 * np.exp(self._levels[number]).item(), 6)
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

    def __init__(self, cluster, folder, flags, history=400, **options):
        self.webhook = Receiver()
        super().__init__(cluster, folder, FLAGS | {"alerts.webhook": self.webhook.url} | flags, **options)
        self.live = LiveFeed(self, history)
        self.live.start()

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self.live.end()
        self.webhook.__exit__()

    def page_for(self, move):
        """The first page that tells of a planted move; None if none.

        It is about the move's own bar, or about a step that holds this move and no later one. Late ticks
        are judged by the median of three, so there the step may begin one tick after the move.
        """
        interval = self.settings().interval
        later = [other.ts for other in self.live.moves if other.ts > move.ts]
        for post in self.pages("market_"):
            for event in post.body["events"]:
                if event["type"].startswith("market_") and event["size"] * move.size > 0:
                    since, end = parse_time(event["since"]), parse_time(event["ts"])
                    since -= int(2 * _STEP * SECOND) if event.get("late") else 0
                    alone = not any(ts <= end - interval for ts in later)
                    if end >= move.ts and (end - move.ts <= interval or (since < move.ts and alone)):
                        return post
        return None

    def pages(self, kind):
        posts = (post for post in self.webhook.posts if post.status == 200)
        return [p for p in posts if p.body["severity"] == "critical" and p.body["type"].startswith(kind)]

    def announced(self, cause):
        return any(cause in body["events"][0].get("causes", ()) for body in self.webhook.taken())
