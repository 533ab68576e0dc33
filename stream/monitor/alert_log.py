"""The alerts of a run: the one place where the alert policy is applied."""

from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from ...operators.core.state import State, Stateful
from ..alerts.alert import SEVERITIES, Alert
from ..alerts.gathering import Gathering
from ..alerts.message import compose
from ..alerts.policy import make_policy
from ..book.desk import Desk
from ..events import Event, known_at
from ..settings import Settings
from ..times import MINUTE, SECOND

KEPT = 1000
_EVENTS_KEPT = 12
_MOST_LATENESS = 5 * SECOND

Webhook = dict[str, Any]
"""An alert in the form that a webhook gets."""


class AlertLog(Stateful):
    """Raises a run's alerts, hands them to `send` for the sinks, and keeps the latest for the dashboard."""

    saved = ("_policy", "_unjudged", "_counts")

    def __init__(self, settings: Settings, zone: ZoneInfo, desk: Desk | None = None) -> None:
        self.send: Callable[[list[Alert]], None] = lambda alerts: None
        self.for_sinks: Callable[[list[Alert]], list[Alert]] = lambda alerts: alerts
        """Gives what is sent of some alerts. The dashboard and the files get them all."""
        self._policy = policy = make_policy(settings)
        if desk:
            policy.position_at = desk.position_at
        self._zone, self._external_url = zone, settings.alerts.external_url
        self._unjudged: list[Event] = []  # Only a migrated state has any.
        self._counts: dict[str, int] = dict.fromkeys(SEVERITIES, 0)
        self._recent: deque[bytes] = deque(maxlen=KEPT)
        slack = min(settings.lateness, _MOST_LATENESS) + SECOND
        self._tick_timer = _StallTimer(policy.tick_jumps, slack)
        self._cojump_timer = _StallTimer(policy.cojumps, slack + (settings.interval or MINUTE))

    @property
    def counts(self) -> dict[str, int]:
        """Alerts so far, by severity."""
        return dict(self._counts)

    def recent(self) -> list[bytes]:
        """The latest alerts as JSON, in the order raised, each with its first few events."""
        return list(self._recent)

    def update(
        self, events: Iterable[Event], closed: float, holdings: Collection[str], watermark: float = 0
    ) -> list[Webhook]:
        """Take events, and return the alerts that are due. See `AlertPolicy.update`."""
        self._policy.holdings = holdings
        events, self._unjudged = [*self._unjudged, *events], []
        return self._record(self._policy.update(events, closed, watermark))

    def release_stalled(self, closed: int, watermark: int, now: float) -> list[Webhook]:
        """Stop gathering where event time has stood still for too long. `now` is a clock, in seconds."""
        until = self._cojump_timer.read(closed, now), self._tick_timer.read(watermark, now)
        return self._record(self._policy.release(*until))

    def get_state(self) -> State:
        return super().get_state() | {"recent": np.frombuffer(b"\n".join(self._recent), np.uint8)}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._recent = deque(state["recent"].tobytes().splitlines(), KEPT)

    def _record(self, alerts: list[Alert]) -> list[Webhook]:
        if not alerts:
            return []
        self.send(self.for_sinks(alerts))
        forms = [
            compose(alert, self._zone, alert["due"], False, self._external_url).form() for alert in alerts
        ]
        for form in forms:
            self._counts[form["severity"]] += 1
            self._recent.append(orjson.dumps(form | {"events": form["events"][:_EVENTS_KEPT]}))
        return forms


class _StallTimer:
    """Times how long the events of a `Gathering` have waited while event time stood still."""

    def __init__(self, gathering: Gathering, slack: int) -> None:
        self._gathering = gathering
        self._patience = (gathering.window + slack) / SECOND
        self._time = 0
        self._since: dict[str, float] = {}

    def read(self, time: int, now: float) -> int:
        """The event time up to which to release the groups whose first event has waited long enough."""
        events = self._gathering.events
        since = self._since if time == self._time else {}
        self._time, self._since = time, {event["id"]: since.get(event["id"], now) for event in events}
        overdue = [event for event in events if now - self._since[event["id"]] >= self._patience]
        return known_at(overdue[-1]) + self._gathering.window if overdue else 0
