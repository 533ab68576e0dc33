"""An alert, and the record of which events have been in one."""

from collections import Counter
from typing import NotRequired, TypedDict

from ...operators.core.state import State, Stateful
from ..events import Event, Severity

SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")
REMEMBERED = 5000


class Retracted(TypedDict):
    """The alert that a retraction takes back."""

    id: str
    severity: Severity
    partly: NotRequired[bool]
    """Set if other events of that alert stand."""


class Alert(TypedDict):
    """A message about one or more events. It never changes, so queues and checkpoints share it."""

    id: str
    """That of the first of `events`, unless a confirmation or a retraction has made it a page."""
    severity: Severity
    follows: str | None
    """The id of the alert that opened the story which this one carries on."""
    due: float
    """The earliest that a monitor which keeps up could have sent it, in seconds since the epoch."""
    events: list[Event]
    retracts: Retracted | None
    found_late: NotRequired[bool]
    """Set if it could not be known before it was found, however long ago `due` is."""
    muted_by: NotRequired[str]
    """The id of the page because of which this jump is only a warning."""
    unmuted: NotRequired[bool]
    """Set if this jump pages because that page was retracted, or woke nobody."""
    books: NotRequired[list[str]]
    """With several books, those that it is about. An alert without them concerns every book."""
    still_silent: NotRequired[list[str]]
    """For a market that is back, the others of the same silence alert that are not."""
    holders: NotRequired[dict[str, list[str]]]
    """With several books, those that hold the name of each event about one name, by the event's id."""


def story_of(alert: Alert) -> str:
    return alert["follows"] or alert["id"]


class ReportedIn(TypedDict):
    """Where a standing event was reported."""

    type: str
    symbol: str | None
    ts: str
    episode: str | None
    story: str
    alert: str | None
    """None if it only carried on a story, and was not sent."""
    severity: Severity
    background: bool
    """Whether it was only a line in the alert of other events."""
    books: NotRequired[list[str]]
    """Those of its alert."""


class Reports(Stateful):
    """The latest events that were reported and still stand, by id."""

    def __init__(self) -> None:
        self.by_id: dict[str, ReportedIn] = {}

    def add(self, id: str, report: ReportedIn) -> None:
        self.by_id[id] = report
        if len(self.by_id) > REMEMBERED:
            # The commonest type makes room, so that a flood of single names pushes out no page.
            ((commonest, count),) = Counter(each["type"] for each in self.by_id.values()).most_common(1)
            for key in [key for key, each in self.by_id.items() if each["type"] == commonest][: count // 10]:
                del self.by_id[key]

    def story(self, id: str | None) -> str | None:
        """The story in which an event was reported."""
        return self.by_id[id]["story"] if id in self.by_id else None

    def story_of_episode(self, episode: str | None) -> str | None:
        found = (each["story"] for each in reversed(self.by_id.values()) if each["episode"] == episode)
        return next(found, None) if episode else None

    def stands(self, alert: str) -> bool:
        """Whether any of the events that an alert was raised for still stands."""
        return any(each["alert"] == alert and not each["background"] for each in self.by_id.values())

    def get_state(self) -> State:
        # A report is replaced and never changed, so it needs no copy.
        return {"by_id": dict(self.by_id)}

    def set_state(self, state: State) -> None:
        self.by_id = dict(state["by_id"])
