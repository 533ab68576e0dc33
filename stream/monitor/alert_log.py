"""The alerts of a run, as a live run that keeps up would have sent them."""

from collections import deque
from collections.abc import Collection, Iterable
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from ...operators.core.state import State, Stateful
from ..alerts.message import compose
from ..alerts.policy import SEVERITIES, Alert, make_policy, when_known
from ..engine.output import Event
from ..settings import Settings
from ..times import SECOND

KEPT = 1000
_EVENTS_KEPT = 12

Webhook = dict[str, Any]
"""An alert in the form that a webhook gets."""


class AlertLog(Stateful):
    """Applies the alert policy in event time, for alerts.jsonl, the page and the API.

    An event is judged once its bar has closed, so the result does not depend on how ticks were batched.
    """

    saved = ("_policy", "_waiting", "_counts")

    def __init__(self, settings: Settings, zone: ZoneInfo) -> None:
        self._policy = make_policy(settings)
        self._zone, self._external_url = zone, settings.alerts.external_url
        self._waiting: list[Event] = []
        self._counts: dict[str, int] = dict.fromkeys(SEVERITIES, 0)
        self._recent: deque[bytes] = deque(maxlen=KEPT)

    @property
    def counts(self) -> dict[str, int]:
        """Alerts so far, by severity."""
        return dict(self._counts)

    def recent(self) -> list[bytes]:
        """The latest alerts as JSON, oldest first, each with its first few events."""
        return list(self._recent)

    def update(self, events: Iterable[Event], closed: float, holdings: Collection[str]) -> list[Webhook]:
        """Take events, and return the alerts that are due when the bars up to `closed` have closed."""
        policy = self._policy
        policy.holdings = holdings
        self._waiting += (dict(event) for event in events if event["type"] in policy.types)
        timed = [(when_known(event)[0], event) for event in self._waiting]
        self._waiting = [event for ts, event in timed if ts > closed]
        alerts: list[Alert] = []
        due = sorted((pair for pair in timed if pair[0] <= closed), key=lambda pair: pair[0])
        for ts, pairs in groupby(due, key=lambda pair: pair[0]):
            alerts += policy.release(ts / SECOND) + policy.update([event for _, event in pairs], ts / SECOND)
        return [self._record(alert) for alert in alerts + policy.release(closed / SECOND)]

    def get_state(self) -> State:
        return super().get_state() | {"recent": np.frombuffer(b"\n".join(self._recent), np.uint8)}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._recent = deque(state["recent"].tobytes().splitlines(), KEPT)

    def _record(self, alert: Alert) -> Webhook:
        form = compose(alert, self._zone, alert["due"], False, self._external_url).form()
        self._counts[form["severity"]] += 1
        self._recent.append(orjson.dumps(form | {"events": form["events"][:_EVENTS_KEPT]}))
        return form
