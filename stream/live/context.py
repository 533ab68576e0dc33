"""What every part of one live run is given."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...operators.core.state import State
from ..engine.output import Event
from ..kafka.sources import Sources
from ..kafka.topics import TopicNames
from ..observe.services import Services
from ..observe.status import DiskWatch, Status
from ..settings import Settings
from .ingest.intake import Intake
from .ingest.reader import Reader
from .positions import PositionsFile


@dataclass(frozen=True)
class Context:
    """The settings and services that every part of one live run shares."""

    settings: Settings
    """As given: the interval may be unset."""
    names: TopicNames
    sources: Sources
    status: Status
    services: Services
    intake: Intake
    disk: DiskWatch
    out: Path | None
    until_caught_up: bool
    show: Callable[[Sequence[Event]], None]
    positions: PositionsFile
    start: State = field(default_factory=dict)
    """The state of a `Reader` of ticks when none is saved; empty means the beginning."""
    dry_run: bool = False
    """Nothing may be written to Kafka or the state."""

    def read_ticks(self, saved: State, only: Collection[int] | None = None) -> Reader:
        can_decode = self.intake.can_decode if self.intake.registry else None
        return Reader(self.settings.kafka, self.sources, self.status, saved, only, can_decode=can_decode)
