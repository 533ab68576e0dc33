"""Which alerts a route takes, and which of them its quiet hours hold back."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ..settings.alerts import AlertSettings, RouteSettings
from ..settings.hours import read_periods
from ..times import DAY, HOUR, MINUTE
from .alert import SEVERITIES, Alert, Severity
from .interest import MOVES
from .notices import NOTICES
from .own_books import for_books

_REMEMBERED = 2000


class RouteFilter:
    """Applies one route's `min_severity`, `books`, `types` and `quiet_hours`.

    An alert that answers another, as a retraction or an all-clear does, goes wherever that one went.
    """

    def __init__(self, route: RouteSettings, settings: AlertSettings, zone: ZoneInfo) -> None:
        self._route, self._page_above = route, settings.page_above
        self._zone = ZoneInfo(route.tz) if route.tz else zone
        self._quiet = [read_periods([text])[0] for text in route.quiet_hours]
        self._least = SEVERITIES.index(route.least_severity)
        self._types = set(route.types)
        if not self._types.isdisjoint(MOVES):
            self._types.add("corporate_action")  # It stands for a move.
        self.taken: dict[str, bool] = {}
        """By the id of a recent alert, whether the route took it. Empty if the route takes everything."""

    def admit(self, alert: Alert, is_old: bool) -> Alert | None:
        """The alert as this route is to send it, or None if it is not for this route."""
        route = self._route
        if not (self._least or route.books or route.types or route.quiet_hours):
            return alert
        concerns = not route.books or not set(alert.get("books", route.books)).isdisjoint(route.books)
        if route.books and concerns:
            alert = for_books(alert, route.books, self._page_above)
        answered = self.taken.get(answered_by(alert) or "")
        if alert["retracts"] and answered is not None:
            takes = answered
        else:
            # A muted jump may yet become a page: see `is_only_for_paging`.
            severity = "info" if is_old else "critical" if "muted_by" in alert else urgency(alert)
            takes = bool(answered) or (concerns and self._has_type(alert) and self._is_enough(severity))
        self.taken[alert["id"]] = takes
        while len(self.taken) > _REMEMBERED:
            del self.taken[next(iter(self.taken))]
        return alert if takes else None

    def is_only_for_paging(self, alert: Alert) -> bool:
        """Whether a jump was admitted only in case the page that muted it should wake nobody."""
        is_answer = self.taken.get(answered_by(alert) or "")
        return "muted_by" in alert and not self._is_enough(alert["severity"]) and not is_answer

    def is_quiet(self, now: float) -> bool:
        if not self._quiet:
            return False
        local = datetime.fromtimestamp(now, self._zone)
        clock = local.hour * HOUR + local.minute * MINUTE
        return any((clock - start) % DAY < stop - start for start, stop in self._quiet)

    def waits_out_quiet(self, alert: Alert, is_old: bool) -> bool:
        """Whether quiet hours hold an alert back. They never hold the watchdog's pages."""
        if urgency(alert) != "critical":
            return True
        return alert["events"][0]["type"] not in NOTICES and (is_old or self._route.hold_pages)

    def _is_enough(self, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= self._least

    def _has_type(self, alert: Alert) -> bool:
        kinds = {event.get("event_type", event["type"]) for event in alert["events"]}
        return not self._types or not kinds.isdisjoint({*self._types, *NOTICES})


def urgency(alert: Alert) -> Severity:
    """An alert's severity, or that of the one which it takes back or clears, so that it keeps its place."""
    if alert["retracts"]:
        return alert["retracts"]["severity"]
    return alert["events"][0].get("clears", alert["severity"])


def answered_by(alert: Alert) -> str | None:
    """The id of the alert whose outcome this one gives: a retraction, an all-clear or a verdict."""
    if alert["retracts"]:
        return alert["retracts"]["id"]
    for event in alert["events"]:
        if event.get("warning"):
            return event["warning"]
        if event["type"] == "confirmation":
            return event["confirms"]
        if "clears" in event or (event["type"], event.get("kind")) == ("feed_problem", "gap"):
            return alert["follows"]
    return None
