"""What the cases share: a folder, the simulated market, a broker and the peers."""

import asyncio
import contextlib
import sys
import tempfile
from functools import cached_property, partial
from pathlib import Path

import orjson
import pytest

from jumpwatch.stream.kafka.batches import compile_readers
from jumpwatch.stream.kafka.decode import Decoder
from jumpwatch.stream.kafka.feed import publish
from jumpwatch.stream.settings import Settings
from jumpwatch.stream.settings.kafka import KafkaSettings
from jumpwatch.stream.simulation import Scenario, SimulatedMarket
from jumpwatch.stream.tapes import write_tape
from tests.kafka import running_kafka

from .measure import Cost, NotMeasured, jumpwatch, timed
from .rates import Rate

SYMBOLS, PARTITIONS = 500, 4
SETTINGS = Settings(market="SPY", vix="VIX", interval="1m")
FLAGS = ("--market", "SPY", "--vix", "VIX", "--interval", "1m")
# As the command line sets them.
COLLECTOR_THRESHOLDS = (20_000, 2, 10)
PEERS = Path(__file__).with_name("peers")
_PEERS_ENVIRONMENT = Path(__file__).parents[2] / ".peers"


def market(symbols=SYMBOLS, **scenario):
    """An asset jumps on its own in one session of 20, as often as in the real tape of trades."""
    return SimulatedMarket(Scenario(assets=symbols - 2, cojumps=0.05, **scenario), SETTINGS)


def leading(batches, count):
    """The first `count` ticks."""
    for ticks in batches:
        yield ticks[:count]
        if (count := count - len(ticks)) <= 0:
            return


def read_summary(folder, ticks):
    """summary.json, once it shows that the run did all its work."""
    summary = orjson.loads((folder / "summary.json").read_bytes())
    if summary["ticks"]["used"] != ticks or summary["simulations"]["failed"]:
        raise NotMeasured(f"of {ticks} ticks: {summary['ticks']}; simulations: {summary['simulations']}")
    return summary


class Bench(contextlib.ExitStack):
    """Each thing is made when a case first asks for it, and removed at the end."""

    def __init__(self, options):
        super().__init__()
        self.options, self.scale, self.real_tape = options, options.scale, options.tape
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="jumpwatch-performance-")))
        self._made = {}
        self.bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode")}
        """The environment in which a process keeps its bytecode, as an installed package does."""

    def scaled(self, count):
        return max(round(count * self.scale), 1)

    def once(self, make):
        """`make(self)`, computed for the first case that asks."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def has(self, make):
        return make in self._made

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.folder))

    def warm(self):
        """Fill numba's cache, so that no compilation is timed."""
        self.once(_compile)

    def tape(self, batches):
        """A Parquet file, and its number of ticks."""
        path = self.new_folder() / "tape.parquet"
        return path, write_tape(path, batches)

    def replay(self, tape, ticks):
        """The cost of the whole command, and its summary."""
        self.warm()
        out = self.new_folder()
        return jumpwatch("replay", tape, *FLAGS, "--out", out), read_summary(out, ticks)

    @cached_property
    def kafka(self):
        try:
            return self.enter_context(running_kafka(self.folder / "kafka"))
        except pytest.skip.Exception as error:
            raise NotMeasured(f"no broker: {error}") from None

    def topic(self, batches=(), ticks_per_message=1):
        """A new topic that holds `batches`, and its number of ticks."""
        topic = self.kafka.create_topic(PARTITIONS)
        settings = KafkaSettings(brokers=self.kafka.address, topic=topic)
        return topic, asyncio.run(publish(batches, settings, ticks_per_message=ticks_per_message))

    def run_arguments(self, topic, port=0):
        return "run", "--brokers", self.kafka.address, "--topic", topic, *FLAGS, "--port", port

    def catch_up(self, name, topic, ticks, config="", command=None):
        """The rate of a whole `jumpwatch run` through a topic's backlog, and its folder of results."""
        command = command or partial(jumpwatch, **self.bytecode, NUMBA_DEBUG_CACHE="1")
        (path := self.new_folder() / "config.toml").write_text(config)

        def run(out):
            more = "--config", path, "--out", out, "--state-dir", out / "state", "--until-caught-up"
            return command(*self.run_arguments(topic), *more)

        return self.warm_rate(name, ticks, run)

    def warm_rate(self, name, ticks, run):
        """The rate of `run(folder)`, and that folder. A run that compiled a kernel is made again."""
        for _ in range(2):
            cost = run(out := self.new_folder())
            read_summary(out, ticks)
            if not cost.has_compiled:
                return Rate(name, ticks, cost), out
        raise NotMeasured("kernels are compiled in every run; numba cannot keep its cache")

    def bare_loop(self, topic, messages):
        """The rate at which aiokafka and orjson read a topic's first messages."""
        arguments = self.kafka.address, topic, PARTITIONS, messages
        return self.peer("bare_loop.py", *arguments, own_environment=False)[0]

    def peer(self, program, *arguments, own_environment=True):
        """The rate of a peer, which times its own work without its start-up, and all that it said."""
        python = self.once(_install_peers) if own_environment else sys.executable
        said = orjson.loads(timed(python, PEERS / program, *arguments).output.splitlines()[-1])
        return Rate(said["name"], said["ticks"], Cost(said["cpu"], said["wall"])), said


def _compile(bench):
    jumpwatch("demo", "--out", bench.new_folder())
    compile_readers()
    Decoder(SETTINGS).warm_up()


def _install_peers(_):
    python = _PEERS_ENVIRONMENT / "bin" / "python"
    if not python.exists():
        timed(sys.executable, "-m", "venv", _PEERS_ENVIRONMENT)
    timed(python, "-m", "pip", "install", "--disable-pip-version-check", "-r", PEERS / "requirements.txt")
    return python
