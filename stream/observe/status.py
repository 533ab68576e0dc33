"""What a live run knows about itself. The run writes it; metrics and health checks read it."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ...operators.core.state import State
from ..problems import Problems
from .pulse import MarketPulse

Role = Literal["all", "ticks", "panel"]
Phase = Literal["starting", "standby", "running", "stopping"]


@dataclass
class Status:
    """A live run's state. Times are wall-clock seconds since the epoch unless said; None is "not yet"."""

    role: Role = "all"

    phase: Phase = "starting"
    """`standby` is a healthy worker or panel to which Kafka has assigned nothing."""

    heartbeat: float = field(default_factory=time.monotonic)
    """`time.monotonic()` at the main loop's last turn. Once ready, it turns several times a second."""

    resumed: bool = False
    """The run carries on from a saved state."""

    broker_reachable: bool = False
    """False until Kafka has answered, and while it does not. A run without Kafka sets it at once."""

    caught_up: bool = False
    """No backlog to speak of: what is being processed has only just been produced."""

    messages: int = 0
    """Messages read by this process."""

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

    problems: Problems = field(default_factory=Problems)

    gaps: int = 0
    """How often the input has lacked messages. What was read before a gap cannot be read again."""

    market: MarketPulse = field(default_factory=MarketPulse)

    other_markets: defaultdict[str, MarketPulse] = field(default_factory=lambda: defaultdict(MarketPulse))

    advanced_to: int = 0
    """The watermark last given to the engine. Unlike `watermark`, it moves while no symbol has a price."""

    workers: dict[int, tuple[float, float]] = field(default_factory=dict)
    """In a panel, by partition of ticks: when its worker last reported, and when it was last caught up."""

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
    def problems_json(self) -> list[dict[str, Any]]:
        """The problems as /readyz, the API and the dashboard list them."""
        return [problem.as_json() for problem in self.problems.shown()]

    def pulses(self) -> State:
        """The markets' pulses as plain data, for a checkpoint or a panel."""
        others = {name: pulse.get_state() for name, pulse in self.other_markets.items()}
        return {"market": self.market.get_state()} | ({"other_markets": others} if others else {})

    def take_pulses(self, pulses: State) -> None:
        """Take those of `pulses` that are newer than ours. One from an earlier release lacks some fields."""
        others = ((self.other_markets[name], told) for name, told in pulses.get("other_markets", {}).items())
        for pulse, told in ((self.market, pulses["market"]), *others):
            if told["ts"] > pulse.ts:
                pulse.set_state(pulse.get_state() | told)

    def count_ticks(self, *outcomes: Mapping[str, int]) -> None:
        """Set `ticks` to the sum of several counts by outcome."""
        total: Counter[str] = Counter()
        for counts in outcomes:
            total.update(counts)
        self.ticks = {"read": total.total(), **total}

    def count_ahead(self, skipped: Counter[str]) -> None:
        """Count the ticks that were left out while the interval is sought, when there is no engine yet."""
        if more := skipped - self.counted_ahead:
            self.counted_ahead += more
            self.ticks_here.update(more, read=more.total())
            self.count_ticks(skipped)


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
