"""What a process costs. Memory is read from /proc, so this needs Linux."""

import contextlib
import multiprocessing
import os
import platform
import re
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.support import JUMPWATCH

_LONGEST_SECONDS = 900


class NotMeasured(Exception):
    """A program could not be installed or run, or gave a wrong answer."""


class Cost(NamedTuple):
    """Of a process and its children: seconds, and the sum of their peaks of resident megabytes."""

    cpu: float
    wall: float
    memory: float = 0.0
    output: str = ""
    errors: str = ""

    @property
    def has_compiled(self):
        """Whether numba compiled a kernel. It says so only with `NUMBA_DEBUG_CACHE` set."""
        return "[cache] data saved" in self.output + self.errors  # A worker writes to the second.


class Process:
    """A command that is killed when the `with` block ends, if it is still running."""

    def __init__(self, *command, **environment):
        self._command = list(map(str, command))
        self._files = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self._began, self._ended, self._peak = time.monotonic(), threading.Event(), 0.0
        output, errors = self._files
        self._child = subprocess.Popen(
            self._command, stdout=output, stderr=errors, env=os.environ | environment
        )
        self.pid = self._child.pid
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._child.kill()
        self._child.wait()
        for file in self._files:
            file.close()

    def wait(self):
        _, status, usage = os.wait4(self.pid, 0)
        wall = time.monotonic() - self._began
        self._ended.set()
        self._child.returncode = os.waitstatus_to_exitcode(status)
        output, errors = (os.pread(file.fileno(), 1 << 28, 0).decode() for file in self._files)
        if self._child.returncode:
            raise NotMeasured(
                f"`{' '.join(self._command)}` ended with {self._child.returncode}: {errors[-2000:]}"
            )
        return Cost(usage.ru_utime + usage.ru_stime, wall, self._peak, output, errors)

    def stop(self):
        self._child.terminate()
        return self.wait()

    def _watch(self):
        while not self._ended.wait(0.25):
            family = [self.pid, *children(self.pid)]
            self._peak = max(self._peak, sum(resident(pid, "VmHWM") for pid in family))
            if time.monotonic() - self._began > _LONGEST_SECONDS:
                self._child.kill()


def timed(*command, **environment):
    with Process(*command, **environment) as process:
        return process.wait()


def jumpwatch(*arguments, **environment):
    return timed(*JUMPWATCH, *arguments, **environment)


def apart():
    """An executor whose one process is fresh."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def children(pid):
    with contextlib.suppress(OSError):
        return [int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in _words(path)]
    return []


def resident(pid, field="VmRSS"):
    """Megabytes; 0 once the process has ended."""
    with contextlib.suppress(OSError, ValueError):
        words = _words(f"/proc/{pid}/status")
        return int(words[words.index(f"{field}:") + 1]) * 1024 / 1e6
    return 0.0


def cpu_seconds(pid):
    """Of a running process, without its children."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def hardware():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {memory:.0f} GB, Python {platform.python_version()}."


def _words(path):
    return Path(path).read_text().split()
