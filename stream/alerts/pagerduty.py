"""PagerDuty, through its Events API v2."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ...operators.core.state import State
from .message import Message
from .notices import NOTICES
from .sinks import Sink

_LONGEST_SUMMARY = 1024
_REMEMBERED = 500


class _Change(NamedTuple):
    """The `dedup_key` that a message triggers, and the one that it then resolves."""

    trigger: str | None = None
    resolve: str | None = None


class PagerDuty(Sink):
    """Keeps one incident open for each story.

    A trigger on an open incident notifies nobody. So each page opens an incident under its own id, and
    then resolves the story's earlier one. Both steps are safe to repeat.
    """

    default_url = "https://events.pagerduty.com/v2/enqueue"
    min_gap = 0.5  # A key takes about 120 events a minute.

    def prepare(self) -> None:
        self._open: dict[str, str] = {}  # by story, its incident's key
        self._resolved: list[str] = []

    def bodies(self, messages: Sequence[Message]) -> list[Any]:
        (message,) = messages
        change, bodies = self._change(message), []
        if change.trigger:
            bodies.append({"event_action": "trigger", "dedup_key": change.trigger, **_content(message)})
        if change.resolve:
            bodies.append({"event_action": "resolve", "dedup_key": change.resolve})
        return [{"routing_key": self.key, **body} for body in bodies]

    def note_taken(self, messages: Sequence[Message]) -> None:
        (message,) = messages
        change, story = self._change(message), message.follows or message.id
        if change.resolve:
            self._resolved = [*self._resolved, change.resolve][-_REMEMBERED:]
            self._open = {each: key for each, key in self._open.items() if key != change.resolve}
        if change.trigger and not message.still_silent:
            self._open = dict(list((self._open | {story: change.trigger}).items())[-_REMEMBERED:])

    def get_state(self) -> State:
        return {"open": dict(self._open), "resolved": list(self._resolved)}

    def set_state(self, state: State) -> None:
        self._open |= state["open"]
        self._resolved = list(dict.fromkeys([*state["resolved"], *self._resolved]))

    def _change(self, message: Message) -> _Change:
        story = message.follows or message.id
        current = self._open.get(story)
        if message.id in self._resolved:  # It grew old, and its retraction went ahead of it.
            return _Change()
        if message.retracts:
            if message.retracts.get("partly"):
                return _Change(trigger=current or message.retracts["id"])
            return _Change(resolve=message.retracts["id"])
        if message.still_silent:  # The story's incident stays open until the last market is back.
            return _Change(trigger=message.id if message.severity == "critical" else None)
        if _is_recovery(message):
            return _Change(resolve=story)
        if message.type in NOTICES:  # Under the story's id, the next process can resolve it.
            return _Change(trigger=story)
        if message.severity == "critical" and current != message.id:
            return _Change(trigger=message.id, resolve=current)
        return _Change(trigger=current or message.id)


def _is_recovery(message: Message) -> bool:
    if message.type == "feed_problem":
        first = message.events[0]
        return bool(message.follows) and first["kind"] == "gap" and not first["large"]
    return message.type in ("monitor_recovered", "jump_warning_cleared")


def _content(message: Message) -> dict[str, Any]:
    payload = {
        "summary": message.title[:_LONGEST_SUMMARY],
        "source": "jumpwatch",
        "severity": message.severity,
        "timestamp": message.ts,
        "class": message.type,
        "custom_details": {"text": message.text, "id": message.id, "story": message.follows or message.id},
        **({"component": message.symbol} if message.symbol else {}),
        **({"group": ", ".join(message.books)} if message.books else {}),
    }
    links = {"links": [{"href": message.link, "text": "Open in jumpwatch"}]} if message.link else {}
    return {"payload": payload, "client": "jumpwatch", **links}
