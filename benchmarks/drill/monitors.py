"""Monitors as processes, kept running as a supervisor would."""

import contextlib
import re
import signal
import threading
import time
from urllib.request import urlopen

import orjson

from tests.stream.alerts.receiver import Receiver
from tests.stream.live.desk import Desk
from tests.stream.live.excesses import lines_across_files, port_of
from tests.stream.live.harness import Pipe

ROLES = {"all": ["all"], "split": ["ticks", "ticks", "panel"]}
# Bars of 5 s. With fewer than three sessions behind it, the planted moves would set the typical day.
_HISTORY = 64_000
BOOK = "symbol,notional\nAAPL,1000000\nXOM,-400000\n"
_SERVING = re.compile("events go to|taking on")


def within(seconds, condition):
    """Whether a condition comes to hold in time."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.25)
    return True


class Supervised(Desk):
    """A desk whose processes are started again when they end. `exits` are those that nobody asked for."""

    def __init__(self, cluster, folder, flags, name):
        self.heartbeat = Receiver()
        super().__init__(cluster, folder, flags | {"alerts.heartbeat": self.heartbeat.url}, _HISTORY)
        self.name, self.roles, self.folder = name, ROLES[name], folder
        self.exits, self.lock = [], threading.RLock()
        self.incarnations, self.deleted_unread = [], set()
        """The ids in each events topic that was deleted, and those that it may have held besides."""
        self.muted = []
        """When the drill itself kept the paging process, or its only sink, from working: start and end."""
        self._planting = threading.Lock()
        self.positions = folder / "book.csv"
        folder.mkdir(parents=True, exist_ok=True)
        self.positions.write_text(BOOK)
        self.processes = [self._launch(role) for role in self.roles]

    def __exit__(self, *exception):
        super().__exit__(*exception)
        self.heartbeat.__exit__()

    def plant(self, size):
        """Plant a move, unless a fault is taking place `without_moves`."""
        if self._planting.acquire(blocking=False):
            self.live.plant(size)
            self._planting.release()

    def without_moves(self):
        return self._planting

    @contextlib.contextmanager
    def muting(self, number=None):
        """Around a fault of the webhook, or of process `number`. Only the last process pages."""
        began = time.monotonic()
        yield
        if number in (None, len(self.roles) - 1):
            self.muted.append((began, time.monotonic()))

    def is_up_to_date(self):
        """Whether every process runs, and the latest move has paged."""
        return self.wait_until_serving(0) and all(map(self.page_for, self.live.moves[-1:]))

    def supervise(self):
        with self.lock:
            for number, process in enumerate(self.processes):
                if process.poll() is not None:
                    self.exits.append((self.roles[number], process.returncode, process.errors[-600:]))
                    self.processes[number] = self._launch(self.roles[number])

    def replace(self, number, signal_number):
        with self.lock, self.muting(number):
            self.processes[number].send_signal(signal_number)
            self.processes[number].wait(120)
            self.processes[number] = self._launch(self.roles[number])

    def pause(self, number, seconds):
        process = self.processes[number]
        with self.muting(number):
            process.send_signal(signal.SIGSTOP)
            time.sleep(seconds)
            process.send_signal(signal.SIGCONT)

    def wait_until_serving(self, seconds):
        """Whether each process has logged that it has taken up its role."""
        return within(seconds, lambda: all(_SERVING.search(each.errors) for each in self.processes))

    @staticmethod
    def seconds_behind(process):
        """How long ago the last bar that a process has closed ended; None if that is not known."""
        with contextlib.suppress(OSError):
            if port := port_of(process):
                with urlopen(f"http://127.0.0.1:{port}/metrics", timeout=5) as answer:
                    found = re.search(rb"(?m)^jumpwatch_watermark_timestamp_seconds (\S+)", answer.read())
                return found and time.time() - float(found[1])
        return None

    def ids_written(self):
        """The id of each line of events.jsonl, and of the files rotated from it."""
        return [orjson.loads(line)["id"] for line in lines_across_files(self.out, "events.jsonl")]

    def logs(self):
        return "".join(f"--- {' '.join(each.args[-6:])}\n{each.errors}" for each in self._started)

    def _launch(self, role):
        folders = {"all": ["--out", self.out, "--state-dir", self.state], "panel": ["--out", self.out]}
        return self.spawn(
            "--role", role, "--positions", self.positions, *folders.get(role, []), console=Pipe()
        )
