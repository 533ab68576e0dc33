"""Which events become alerts, which belong together, and which page."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypedDict

from ...operators.core.state import Stateful
from ..engine.output import Event
from ..settings.alerts import AlertSettings
from ..times import SECOND, parse_time

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")

_LARGEST_GROUP = 200
_REMEMBERED = 256


class Alert(TypedDict):
    """One market event. Plain data that never changes, so queues and checkpoints share it."""

    id: str
    """That of the first of `events`."""
    severity: Severity
    follows: str | None
    """The id of the alert that opened the story which this one carries on."""
    due: float
    """The earliest that a monitor which keeps up could have sent it, in seconds since the epoch."""
    events: list[Event]


class AlertPolicy(Stateful):
    """Turns events into alerts. `now` is the wall clock, in seconds."""

    saved = ("_stories", "_silence", "_page", "_cojumps", "_gathering_since")

    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        self._burst = settings.burst / SECOND
        self._symbols = frozenset(settings.symbols)
        self._types = frozenset([*settings.types, "market_jump", "jump_warning_cleared"])
        self._stories: dict[str, str] = {}  # reported events and episodes, to the alert that opened each
        self._silence: str | None = None  # the alert of a silence that has not ended
        self._page: dict[str, Any] = {}  # the latest jump that paged, and the move since
        self._cojumps: list[Event] = []
        self._gathering_since = 0.0

    def update(self, events: Sequence[Event], now: float) -> list[Alert]:
        alerts: list[Alert] = []
        groups: dict[tuple[str, str], Alert] = {}
        for event in events:
            if event["type"] in self._types and self._is_wanted(event):
                alerts += self._place(event, groups, now)
        return alerts

    def release(self, now: float = math.inf) -> list[Alert]:
        """The cojumps that have been gathering, once their time is up."""
        if not self._cojumps or now < self._gathering_since + self._burst:
            return []
        events, self._cojumps = self._cojumps, []
        return [_alert(events, "info", due=_seconds(events[0]["known_at"]) + self._burst)]

    def _is_wanted(self, event: Event) -> bool:
        settings, kind = self._settings, event["type"]
        if event.get("warning") in self._stories:
            return True  # Whoever got the warning must hear how it ended.
        if kind not in settings.types:
            return False
        if kind in ("feed_problem", "session_summary"):
            return True
        if kind in ("beta_break", "cojump") and self._symbols and event["symbol"] not in self._symbols:
            return False
        size = event["excess" if kind == "beta_break" else "size"] or 0
        percent = abs(math.expm1(min(size, 1)))
        return percent >= settings.min_size and abs(event["z"] or 0) >= settings.min_z

    def _place(self, event: Event, groups: dict[tuple[str, str], Alert], now: float) -> list[Alert]:
        """`groups` holds this step's alerts that a later event may still join, by type and jump."""
        match event["type"]:
            case "market_jump":
                groups["market_jump", event["id"]] = alert = self._market_jump(event, now)
                return [self._remember(event["id"], alert)]
            case "jump_warning":
                return [self._remember(event["id"], _alert([event], "warning"))]
            case "jump_warning_cleared":
                return [_alert([event], "info", self._stories[event["warning"]])]
            case "volatility_jump":
                return self._volatility_jump(event, groups.get(("market_jump", event["market_jump"])))
            case "beta_break":
                return self._beta_break(event, groups)
            case "cojump":
                return self._cojump(event, now)
            case "feed_problem":
                return [self._feed_problem(event, now)]
            case _:
                return [_alert([event], "info")]

    def _market_jump(self, event: Event, now: float) -> Alert:
        ts, size, page = _seconds(event["ts"]), abs(event["size"]), self._page
        follows = self._stories.get(event["warning"])
        if page and 0 <= ts - page["ts"] <= self._burst:
            page["since"] += event["size"]
            follows, size = page["story"], max(size, abs(page["since"]))
            if size <= page["size"]:
                return _alert([event], "warning", follows)
        if now - ts > self._settings.old_after / SECOND:
            size = 0.0  # It pages nobody, so it must not keep a later jump from paging.
        self._page = {"ts": ts, "size": size, "since": 0.0, "story": follows or event["id"]}
        return _alert([event], "critical", follows)

    def _volatility_jump(self, event: Event, with_market: Alert | None) -> list[Alert]:
        episode = event["episode"]
        if with_market:
            with_market["events"].append(event)
            self._remember(episode, with_market)
            return []
        story = self._stories.get(event["market_jump"]) or self._stories.get(episode)
        alert = self._remember(episode, _alert([event], "info" if story else "warning", story))
        return [alert] if self._settings.follow_ups or not story else []

    def _beta_break(self, event: Event, groups: dict[tuple[str, str], Alert]) -> list[Alert]:
        key = ("beta_break", event["jump_id"])
        if key in groups and len(groups[key]["events"]) < _LARGEST_GROUP:
            groups[key]["events"].append(event)
            return []
        groups[key] = _alert([event], "info", self._stories.get(event["jump_id"]))
        return [groups[key]]

    def _cojump(self, event: Event, now: float) -> list[Alert]:
        alerts = []
        if held := self._cojumps:
            apart = _seconds(event["known_at"]) - _seconds(held[0]["known_at"])
            alerts = self.release() if apart > self._burst or len(held) >= _LARGEST_GROUP else []
        if not self._cojumps:
            self._gathering_since = now
        self._cojumps.append(event)
        return alerts

    def _feed_problem(self, event: Event, now: float) -> Alert:
        if event["kind"] == "gap":
            follows, self._silence = self._silence, None
            return _alert([event], "warning" if event["large"] else "info", follows)
        if event["kind"] == "silent":
            self._silence = event["id"]
            return _alert([event], "warning")
        # Lost messages are news when they are found, however long ago the last tick was.
        return _alert([event], "warning", due=now)

    def _remember(self, key: str, alert: Alert) -> Alert:
        self._stories[key] = alert["follows"] or alert["id"]
        if len(self._stories) > _REMEMBERED:
            del self._stories[next(iter(self._stories))]
        return alert


def _alert(
    events: list[Event], severity: Severity, follows: str | None = None, due: float | None = None
) -> Alert:
    due = _seconds(events[0]["ts"]) if due is None else due
    return Alert(id=events[0]["id"], severity=severity, follows=follows, due=due, events=events)


def _seconds(ts: str) -> float:
    return parse_time(ts) / SECOND
