"""A monitor on a topic of its own, run in a thread or as a process."""

import asyncio
import contextlib
import os
import re
import select
import signal
import subprocess
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from jumpwatch.stream.backtest.replay import replay
from jumpwatch.stream.engine.ticks import Ticks
from jumpwatch.stream.kafka.feed import publish
from jumpwatch.stream.kafka.topics import TopicNames
from jumpwatch.stream.live.run import run_live
from jumpwatch.stream.observe.status import Status
from jumpwatch.stream.settings import load_settings
from jumpwatch.stream.tapes import write_tape
from jumpwatch.stream.times import SECOND
from tests.support import JUMPWATCH, bar_ends, by_id, read_events

PATIENCE = 300
# Their keys reach each of two, three or four partitions.
SYMBOLS = ["SPY", "AAPL", "MSFT", "XOM", "META", "KO", "GE"]
# Root may write anywhere, unless it gives that right up.
AS_A_USER = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
TICKS_PER_BAR = 10
BARS_PER_SESSION = 78


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def told(status, kind):
    """The text of a run's problems of one kind; empty if it has none."""
    return " ".join(problem.text for problem in status.problems.shown() if problem.kind == kind)


def make_ticks(sessions, seed=1):
    """Ticks within five-minute bars, with a market jump in each session from the third on."""
    rng = np.random.default_rng(seed)
    ends = bar_ends(sessions * BARS_PER_SESSION, "5m")
    times = (ends[:, None] - np.arange(TICKS_PER_BAR)[::-1] * 30 * SECOND - 7 * SECOND).ravel()
    market = rng.normal(0, 2e-4, len(times))
    for session in range(2, sessions):
        bar = session * BARS_PER_SESSION + rng.integers(20, 50)
        market[bar * TICKS_PER_BAR + 2] += rng.choice([-0.012, 0.012])
    returns = market[:, None] * np.linspace(1, 1.6, len(SYMBOLS))
    returns[:, 1:] += rng.normal(0, 2e-4, (len(times), len(SYMBOLS) - 1))
    codes = np.tile(np.arange(len(SYMBOLS), dtype=np.int32), len(times))
    prices = (100 * np.exp(returns.cumsum(axis=0))).round(4)
    return Ticks(times.repeat(len(SYMBOLS)), codes, prices.ravel(), SYMBOLS)


def messages(ticks):
    rows = zip(ticks.ts.tolist(), ticks.codes.tolist(), ticks.price.tolist(), strict=True)
    return [orjson.dumps({"ts": ts, "symbol": ticks.names[code], "price": price}) for ts, code, price in rows]


class Replayed(NamedTuple):
    """What an undisturbed replay made of some ticks."""

    ticks: Ticks
    flags: dict
    events: dict
    estimates: bytes
    counts: dict


def replayed(ticks, flags, folder, state_dir=None):
    folder.mkdir(exist_ok=True)
    write_tape(folder / "tape.parquet", [ticks])
    result = replay(folder / "tape.parquet", load_settings(None, flags), folder, state_dir=state_dir)
    estimates = (folder / "estimates.csv").read_bytes()
    return Replayed(ticks, flags, by_id(read_events(folder)), estimates, result.summary["ticks"])


class Site:
    """A topic, a folder and settings. Leaving the context ends whatever was started on it."""

    def __init__(self, kafka, folder, flags, partitions=4, replicas=None):
        self.kafka, self.out, self.state = kafka, folder / "out", folder / "state"
        self.topic = kafka.create_topic(partitions, replicas=replicas)
        self.flags = {"kafka.brokers": kafka.address, "kafka.topic": self.topic, "server.port": 0, **flags}
        self.names = TopicNames(self.settings())
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for each in self._started:
            each.discard()

    def settings(self, flags=None):
        return load_settings(None, self.flags | (flags or {}))

    def feed(self, ticks, **options):
        asyncio.run(publish([ticks], self.settings().kafka, **options))

    def start(self, flags=None, role="all", **options):
        """Run in a thread. Unless `options` say otherwise, the default role has `out` and `state_dir`."""
        folders = {"all": {"out": self.out, "state_dir": self.state}, "panel": {"out": self.out}, "ticks": {}}
        self._started.append(Threaded(self.settings(flags), Status(role), folders[role] | options))
        return self._started[-1]

    def catch_up(self, flags=None, **options):
        """Run to the end of the topic, and return the status."""
        return self.start(flags, until_caught_up=True, **options).join()

    def spawn(self, *arguments, **options):
        names = ("JUMPWATCH_" + name.replace(".", "_").upper() for name in self.flags)
        environment = dict(zip(names, map(str, self.flags.values()), strict=True))
        self._started.append(Process(arguments, environment, **options))
        return self._started[-1]

    def published(self):
        return [orjson.loads(record.value) for record in self.kafka.read(self.names.events)]

    def written(self, kind):
        """How many events of a type the file has so far."""
        path = self.out / "events.jsonl"
        return path.read_bytes().count(f'"type":"{kind}"'.encode()) if path.exists() else 0

    def summary(self):
        return orjson.loads((self.out / "summary.json").read_bytes())

    def administer(self, request):
        async def ask():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.kafka.address)
            try:
                await admin.start()
                return await request(admin)
            finally:
                await admin.close()

        return asyncio.run(ask())

    def members(self, role):
        """The size of a role's group; None while it rebalances."""
        time.sleep(0.2)
        group = f"{self.names.prefix}.{role}"
        try:
            [answer] = self.administer(lambda admin: admin.describe_consumer_groups([group]))
        except KafkaError:  # A new broker has no coordinator yet.
            return None
        _, _, state, _, _, members, *_ = answer.groups[0]
        return len(members) if state == "Stable" else None

    def assert_matches(self, expected):
        """The topic and the file hold each of a replay's events once, and the estimates are the same."""
        assert by_id(self.published()) == expected.events
        assert by_id(read_events(self.out)) == expected.events
        assert (self.out / "estimates.csv").read_bytes() == expected.estimates


class Threaded:
    def __init__(self, settings, status, options):
        self.status, self._error = status, None
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(run_live(settings, status, **options))
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))

    def wait_for(self, condition):
        """Wait until `condition(status)` holds. Raises the run's error if it ends first."""
        wait_for(lambda: condition(self.status) or self._task.done())
        if not condition(self.status):
            self.join()
            raise AssertionError("the run ended early")

    def wait_for_ticks(self, count):
        self.wait_for(lambda status: status.ticks.get("read", 0) >= count)

    def join(self):
        self._thread.join(PATIENCE)
        assert not self._thread.is_alive()
        if not self._task.cancelled():
            self._task.result()
        return self.status

    def stop(self):
        with contextlib.suppress(RuntimeError):  # It has ended by itself.
            self._loop.call_soon_threadsafe(self._task.cancel)
        return self.join()

    def discard(self):
        with contextlib.suppress(Exception):
            self.stop()


class Process(subprocess.Popen):
    """`jumpwatch run`, with what it has logged in `errors`. A `Pipe` as `console` takes its output too.

    `under` is a command that starts it, such as one that sets limits.
    """

    def __init__(self, arguments, environment, console=None, under=()):
        super().__init__(
            [*under, *JUMPWATCH, "run", *map(str, arguments)],
            env=os.environ | environment,
            stdout=console.writing if console else subprocess.DEVNULL,
            stderr=console.writing if console else subprocess.PIPE,
            text=True,
        )
        self.console, self._logged = console, ""
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def errors(self):
        return self.console.text if self.console else self._logged

    @errors.setter
    def errors(self, _):
        """`Popen` sets an attribute of this name, for decoding."""

    def _listen(self):
        with self.stderr or contextlib.nullcontext(()) as lines:
            for line in lines:
                self._logged += line

    def wait_for(self, condition):
        wait_for(lambda: condition() or self.poll() is not None)
        assert self.poll() is None, self.errors

    def is_importing(self):
        """Whether the start has reached its heavy imports. Before Python runs, nothing can catch a signal."""
        return "pydantic_core" in Path(f"/proc/{self.pid}/maps").read_text()

    def finish(self, status=0):
        self.wait(PATIENCE)
        self._listener.join(PATIENCE)
        assert self.returncode == status, self.errors

    def stop(self):
        self.terminate()
        self.finish()

    def crash(self):
        assert self.poll() is None, self.errors
        self.discard()

    def discard(self):
        self.send_signal(signal.SIGKILL)
        self.wait()


class Pipe:
    """A pipe to give a process as its `console`. What comes is read into `text`, except while it is full."""

    def __init__(self):
        self._reading, self.writing = os.pipe()
        self.text, self._open = "", threading.Event()
        self._open.set()
        threading.Thread(target=self._read, daemon=True).start()

    def fill(self):
        """Stop reading, and leave no room. The writer that does so waits like any other."""
        self._open.clear()
        threading.Thread(target=os.write, args=(self.writing, b"\n" * (1 << 18)), daemon=True).start()
        (room := select.poll()).register(self.writing, select.POLLOUT)  # `select` takes no file past 1,023.
        wait_for(lambda: not room.poll(0))

    def drain(self):
        self._open.set()

    def _read(self):
        while self._open.wait() and (data := os.read(self._reading, 1 << 16)):
            self.text += re.sub("\n+", "\n", data.decode(errors="replace"))
