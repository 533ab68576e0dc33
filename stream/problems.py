"""The one list of what is wrong with a live run.

Any part reports a `Problem` to the run's `Problems`, and ends it there. The log, the metrics, /readyz, the
API, the dashboard, the heartbeat and the sinks' notices are all made from that list.
"""

import logging
import math
import threading
import time
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple

log = logging.getLogger(__name__)

FAULTS = (
    "malformed",
    "oversized",
    "too_deep",
    "dead_letter_failed",
    "future_timestamp",
    "idle_partition",
    "partition_added",
    "offsets_expired",
    "broker_lost",
    "fenced",
    "disk_error",
    "checkpoint_damaged",
    "late_bars",
    "registry_lost",
    "out_of_order",
    "client_dropped",
    "events_dropped",
)
"""The kinds that are counted, for `jumpwatch_faults_total`."""

DISK = "disk_error"
RECENT = 600.0
"""For how many seconds a fault that is over in a moment stays on the list."""
_MOST_WORDINGS = 20


class Problem(NamedTuple):
    """Something that is wrong with a run."""

    kind: str
    cause: str
    mend: str = ""
    severity: Literal["critical", "warning", "advice"] = "critical"
    """`critical` if a move would not page, or not everywhere. Sinks are told of all but `advice`."""

    @property
    def text(self) -> str:
        return f"{self.cause}; {self.mend}" if self.mend else self.cause

    @property
    def blinding(self) -> bool:
        return self.severity == "critical"

    def as_json(self) -> dict[str, Any]:
        """The form that /readyz, the API and the dashboard get."""
        return {"kind": self.kind, "text": self.text, "blinding": self.blinding}


@dataclass
class _Entry:
    """A reported problem, when it ends by `time.monotonic`, and the wordings of it that have been logged."""

    problem: Problem
    ends_at: float = math.inf
    logged: set[str] = field(default_factory=set)


class Problems:
    """What is wrong with a run now, and how often each fault has happened. Any thread may use it.

    Several parts may have a problem of one kind. Each then gives an `owner`, and ends only its own.
    """

    def __init__(self) -> None:
        self._entries: dict[tuple[str, Hashable], _Entry] = {}
        self._suspected: dict[Hashable, tuple[Problem, ...]] = {}
        self._lock = threading.Lock()
        self.counts: dict[str, int] = dict.fromkeys(FAULTS, 0)
        """Faults since the process started, by kind."""
        self.announced: Collection[str] = ()
        """The kinds that have outlasted the watchdog's patience, and that it has told the sinks of."""

    def report(self, problem: Problem, owner: Hashable = None, lasts: float = math.inf) -> None:
        """List a problem until `end`, or for `lasts` seconds. Each wording of it is logged once."""
        with self._lock:
            entry = self._live(problem.kind, owner) or _Entry(problem)
            entry.problem, entry.ends_at = problem, time.monotonic() + lasts
            self._entries[problem.kind, owner] = entry
            is_news = problem.text not in entry.logged and len(entry.logged) < _MOST_WORDINGS
            if is_news:
                entry.logged.add(problem.text)
        if is_news:
            log.log(logging.ERROR if problem.blinding else logging.WARNING, "%s", problem.text)

    def end(self, kind: str, owner: Hashable = None) -> None:
        """Take a problem off the list, if it is there."""
        with self._lock:
            entry = self._live(kind, owner)
            self._entries.pop((kind, owner), None)
        if entry:
            log.warning("resolved: %s", entry.problem.cause)

    def update(self, kind: str, problem: Problem | None, owner: Hashable = None) -> None:
        """`report` the problem, or with None `end` it: for a part that checks again and again."""
        if problem:
            self.report(problem, owner)
        else:
            self.end(kind, owner)

    def count(self, kind: str, times: int = 1) -> None:
        """Count a fault that needs no mend, or that is reported in other words."""
        self.counts[kind] = self.counts.get(kind, 0) + times

    def happened(self, kind: str, cause: str, mend: str = "", times: int = 1, owner: Hashable = None) -> None:
        """Count a fault that is over in a moment. The first of a run of them is listed, as advice."""
        self.count(kind, times)
        self.report(self.find(kind, owner) or Problem(kind, cause, mend, "advice"), owner, RECENT)

    def write_failed(self, path: Path, error: Exception) -> None:
        """Report that a file or folder takes no writes, until `end(DISK, path)`."""
        self.count(DISK)
        cause = f"cannot write {path}: {getattr(error, 'strerror', None) or error}"
        self.report(Problem(DISK, cause, "alerts go on, and the write will be tried again", "warning"), path)

    def suspect(self, problems: Iterable[Problem], owner: Hashable) -> None:
        """Replace the watchdog's own observations. A healthy run has some for moments, so they are not
        shown or logged until they are announced."""
        with self._lock:
            self._suspected = self._suspected | {owner: tuple(problems)}

    def find(self, kind: str, owner: Hashable = None) -> Problem | None:
        entry = self._live(kind, owner)
        return entry.problem if entry else None

    def all(self) -> list[Problem]:
        """Everything reported or suspected, for the watchdog to judge. A report explains its kind best."""
        reported = self._reported()
        kinds = {problem.kind for problem in reported}
        suspected = chain(*self._suspected.values())
        return [*reported, *(problem for problem in suspected if problem.kind not in kinds)]

    def shown(self) -> list[Problem]:
        """What people see, the announced first. No problem is critical until it has been announced."""
        announced = self.announced
        waiting = (problem for problem in self._reported() if problem.kind not in announced)
        return [
            *(problem for problem in self.all() if problem.kind in announced),
            *(problem._replace(severity="warning") if problem.blinding else problem for problem in waiting),
        ]

    def _live(self, kind: str, owner: Hashable) -> _Entry | None:
        entry = self._entries.get((kind, owner))
        return entry if entry and entry.ends_at > time.monotonic() else None

    def _reported(self) -> list[Problem]:
        with self._lock:
            self._entries = {key: entry for key, entry in self._entries.items() if self._live(*key)}
            return list(dict.fromkeys(entry.problem for entry in self._entries.values()))
