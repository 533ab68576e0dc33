"""Settings for the live driver."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from ..times import DAY, HOUR, MINUTE, SECOND
from .base import Duration, Section
from .kafka import TopicName


class LiveSettings(Section):
    """The `[live]` section."""

    name: TopicName | None = None
    """The prefix of this monitor's topics, groups and transactional ids. Default: `jumpwatch.<topic>`."""

    dead_letter_topic: TopicName | None = None
    """Where unreadable messages go. Default: `<name>.dead`."""

    start: Literal["earliest", "latest"] = "earliest"
    """Where to start reading ticks when no offsets are saved."""

    checkpoint_every: Duration = Field(default=30 * SECOND, ge=SECOND // 100)
    """Wall-clock time between checkpoints. It bounds the work done again after a crash, not any loss."""

    events_memory_mib: float = Field(default=64.0, gt=0, le=1024)
    """How many MiB of events may wait in memory for the events topic. More go to disk."""

    events_disk_mib: float = Field(default=1024.0, ge=0, le=1 << 20)
    """How many MiB of them may wait on disk. The rest are read back from events.jsonl, if there is one."""

    record: Path | None = None
    """A folder in which to keep the ticks that are read, as a tape."""

    record_for: Duration | None = Field(default=None, ge=DAY)
    """A recorded day is deleted once it lies this far before the newest. Default: never."""

    idle_after: Duration = Field(default=5 * SECOND, ge=SECOND // 10)
    """A partition that is read to its end and quiet for this long stops holding bars open."""

    max_clock_skew: Duration = MINUTE
    """A tick stamped further ahead of this machine's clock is counted and skipped."""

    session_timeout: Duration = Field(default=10 * SECOND, ge=SECOND, le=HOUR)
    """How long Kafka waits for a silent tick worker or panel before it gives the work to another."""
