"""An alert as it is sent."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from ..events import Event, Severity
from .alert import Alert, Retracted
from .notices import NOTICES
from .quantities import list_sentence, printable, span
from .wording import describe, lead, local_time

SCHEMA = 1
_NOTICEABLE_DELAY = 120.0


@dataclass(frozen=True, kw_only=True)
class Message:
    """An alert in words. The fields are those of the JSON webhook."""

    id: str
    schema: int = SCHEMA
    type: str
    ts: str
    symbol: str
    severity: Severity
    old: bool
    follows: str | None
    retracts: Retracted | None = None
    books: list[str] | None = None
    still_silent: list[str] | None = None
    title: str
    text: str
    link: str | None = None
    events: list[Event]

    @property
    def routed_as(self) -> Severity:
        """The severity to route it by: a retraction or an all-clear must reach whoever got the alert."""
        if self.type == "monitor_recovered":
            return self.events[0]["clears"]
        return self.retracts["severity"] if self.retracts and not self.old else self.severity

    def form(self) -> dict[str, Any]:
        """As a webhook gets it: `retracts`, `books`, `still_silent` and `link` only where there is one."""
        return {
            key: value
            for key, value in vars(self).items()
            if value or key not in ("retracts", "books", "still_silent", "link")
        }


def compose(alert: Alert, zone: ZoneInfo, now: float, old: bool, external_url: str | None = None) -> Message:
    """Put an alert in words. This is done at each try, since an alert grows old while its sink is down."""
    events = alert["events"]
    first = events[0]
    if first["type"] in NOTICES:  # One that still waits still holds, so it is never old.
        phrase, details, old, external_url = first["title"], list(first["lines"]), False, None
    else:
        phrase, details = describe(events)
    moment, delay = local_time(first, zone), now - alert["due"]
    title = f"{phrase} at {moment:%H:%M:%S %Z}"
    if old:
        title = f"[OLD] {title} on {moment:%Y-%m-%d}"
    elif delay > _NOTICEABLE_DELAY:
        title += f" (sent {span(delay)} late)"
    if first["type"] == "market_jump" and alert["follows"]:
        if alert["follows"] == first.get("warning"):
            details.append("This confirms the warning.")
        elif not any(event["type"] in ("market_move", "book_move") for event in events):
            details.append("Another jump in the same burst.")
    if "still_silent" in alert:
        details.append(f"Still without a price: {printable(list_sentence(alert['still_silent']))}")
    if alert.get("unmuted"):
        details.append("It pages because the page before it was retracted, or came too late to wake anyone.")
    if alert["retracts"] and "books" in alert:
        details.append(f"That alert was about: {printable(list_sentence(alert['books']))}")
    if alert["retracts"] and alert["retracts"].get("partly"):
        details.append("The rest of that alert stands.")
    ts = next((event["ts"] for event in events if event["type"] == "confirmation"), first["ts"])
    link = (
        external_url
        and f"{external_url.rstrip('/')}/#{urlencode({'alert': alert['id'], 'at': ts}, safe=':')}"
    )
    return Message(
        id=alert["id"],
        type=first["type"],
        ts=ts,
        symbol=lead(events).get("symbol", ""),
        severity="info" if old else alert["severity"],
        old=old,
        follows=alert["follows"],
        retracts=alert["retracts"],
        books=alert.get("books"),
        still_silent=alert.get("still_silent"),
        title=title,
        text="\n".join([*details, *([link] if link else [])]),
        link=link,
        events=events,
    )
