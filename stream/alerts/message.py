"""An alert as it is sent."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from ..engine.output import Event
from .policy import Alert, Severity
from .wording import describe, local_time, span

SCHEMA = 1
_NOTICEABLE_DELAY = 120.0


@dataclass(frozen=True, kw_only=True)
class Message:
    """An alert in words. The fields are those of the JSON webhook."""

    schema: int = SCHEMA
    id: str
    type: str
    ts: str
    symbol: str
    severity: Severity
    old: bool
    follows: str | None
    title: str
    text: str
    events: list[Event]


def compose(alert: Alert, zone: ZoneInfo, now: float, old: bool) -> Message:
    """Done at each try, since an alert grows old while its sink is down."""
    first = alert["events"][0]
    phrase, details = describe(alert["events"])
    moment, delay = local_time(first, zone), now - alert["due"]
    title = f"{phrase} at {moment:%H:%M:%S %Z}"
    if old:
        title = f"[OLD] {title} on {moment:%Y-%m-%d}"
    elif delay > _NOTICEABLE_DELAY:
        title += f" (sent {span(delay)} late)"
    if first["type"] == "market_jump" and alert["follows"]:
        confirms = alert["follows"] == first["warning"]
        details.insert(0, "This confirms the warning." if confirms else "Another jump in the same burst.")
    return Message(
        id=alert["id"],
        type=first["type"],
        ts=first["ts"],
        symbol=first["symbol"],
        severity="info" if old else alert["severity"],
        old=old,
        follows=alert["follows"],
        title=title,
        text="\n".join(details),
        events=alert["events"],
    )
