"""What a live run knows about itself. The run writes it; metrics and health checks read it."""

import logging
import time
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from .pulse import MarketPulse

Role = Literal["all", "ticks", "panel"]
Phase = Literal["starting", "standby", "running", "stopping"]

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
)


class Problem(NamedTuple):
    """Something that is wrong with a run."""

    kind: str
    text: str
    """The cause and the mend."""
    blinding: bool = True
    """Whether a move now would not page, or not everywhere. Otherwise it is a warning."""


@dataclass
class Status:
    """A live run's state. Times are wall-clock seconds since the epoch unless said; None is "not yet"."""

    role: Role = "all"

    phase: Phase = "starting"
    """`standby` is a healthy worker or panel to which Kafka has assigned nothing."""

    heartbeat: float = field(default_factory=time.monotonic)
    """`time.monotonic()` at the main loop's last turn. Once ready, it turns several times a second."""

    broker_reachable: bool = False

    disk_writable: bool = True
    """False from a failed write to the state directory or the events file until one succeeds."""

    caught_up: bool = False
    """No backlog to speak of: what is being processed has only just been produced."""

    messages: int = 0
    """Kafka messages read by this process."""

    ticks: Mapping[str, int] = field(default_factory=dict)
    """Ticks by outcome as in summary.json (`read`, `used`, `late`, ...), those of a checkpoint included."""

    ticks_here: Counter[str] = field(default_factory=Counter)
    """The same, but by this process alone: it starts at zero and never falls."""

    counted_ahead: Counter[str] = field(default_factory=Counter)
    """Those of `ticks_here` that were counted while the interval was sought, and will be read again."""

    lag: dict[int | str, int] = field(default_factory=dict)
    """Messages not yet read, by partition of the input topic."""

    watermark: int | None = None
    """Event time, in nanoseconds, up to which bars are closed."""

    faults: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FAULTS, 0))
    """Counts since the process started."""

    troubles: dict[str, str] = field(default_factory=dict)
    """What the run's parts report as wrong, by kind: the cause and the mend. Whoever sets one removes it."""

    problems: tuple[Problem, ...] = ()
    """What the watchdog has announced and still finds."""

    market: MarketPulse = field(default_factory=MarketPulse)

    advanced_to: int = 0
    """The watermark last given to the engine. Unlike `watermark`, it moves while no symbol has a price."""

    workers: dict[int, tuple[float, float]] = field(default_factory=dict)
    """In a panel, by partition of ticks: when its worker last spoke, and when it was last caught up."""

    open_notices: dict[str, list] = field(default_factory=dict)
    """By episode, the id, severity and time of each notice that is owed an all-clear. Replaced whole."""

    inherited_notices: deque[dict[str, list]] = field(default_factory=deque)
    """The `open_notices` of a saved state, until the watchdog takes them on."""

    events_published: int = 0
    """Events committed to the events topic by this process."""

    checkpoints: int = 0
    checkpoint_at: float | None = None

    checkpoint_seconds: float = 0.0
    """How long the last checkpoint took in all, nearly all of it in a thread."""

    checkpoint_stall_seconds: float = 0.0
    """How long it held up ticks."""

    latencies: deque[tuple[str, float]] = field(default_factory=lambda: deque(maxlen=4096))
    """(event type, seconds) from the Kafka timestamp of the message that set off an alert to the
    alert's commit. The reader takes them out with `popleft`."""

    @property
    def ready(self) -> bool:
        """Recovered, and in touch with the broker."""
        return self.phase in ("running", "standby") and self.broker_reachable

    @property
    def current_problems(self) -> list[Problem]:
        """The `problems`, and as warnings the `troubles` that no watchdog has announced.

        A watchdog waits for its patience, and a tick worker has none.
        """
        problems = self.problems
        announced = {problem.kind for problem in problems}
        others = [Problem(kind, text, False) for kind, text in self.troubles.items() if kind not in announced]
        return [*problems, *others]

    def count_ticks(self, *outcomes: Mapping[str, int]) -> None:
        """Set `ticks` to the sum of several counts by outcome."""
        total: Counter[str] = Counter()
        for counts in outcomes:
            total.update(counts)
        self.ticks = {"read": total.total(), **total}

    def count_ahead(self, skipped: Counter[str]) -> None:
        """Show all that was left out so far, while there is no engine yet."""
        if more := skipped - self.counted_ahead:
            self.counted_ahead += more
            self.ticks_here.update(more, read=more.total())
            self.count_ticks(skipped)


log = logging.getLogger(__name__)


class DiskWatch:
    """Logs when a path stops taking writes and when it takes them again."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._causes: dict[Path, str] = {}

    def cause(self, path: Path) -> str | None:
        """Why the last write to `path` failed; None if it did not."""
        return self._causes.get(path)

    def failed(self, path: Path, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        if path not in self._causes:
            log.error("cannot write %s: %s; alerts go on, and the write will be tried again", path, cause)
        self._causes[path] = cause
        self._status.faults["disk_error"] += 1
        self._status.disk_writable = False

    def worked(self, path: Path) -> None:
        if self._causes.pop(path, None):
            log.warning("%s can be written again", path)
            self._status.disk_writable = not self._causes


class ProcessTickCounts:
    """Counts this process's own ticks, from totals that include those of a checkpoint (`start`)."""

    def __init__(self, status: Status, start: Mapping[str, int]) -> None:
        self._here, self._counted = status.ticks_here, dict(Counter(start) + status.counted_ahead)

    def update(self, counts: Mapping[str, int]) -> None:
        for outcome, count in counts.items():
            # A held tick is counted once its outcome is known.
            if outcome not in ("read", "held") and (more := count - self._counted.get(outcome, 0)) > 0:
                self._counted[outcome] = count
                self._here.update({outcome: more, "read": more})
