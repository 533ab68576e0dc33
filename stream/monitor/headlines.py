"""One line for each event that a person should see."""

from collections.abc import Collection, Iterable, Sequence
from zoneinfo import ZoneInfo

from ..alerts.interest import MOVES
from ..alerts.policy import story_order
from ..alerts.wording import describe, local_time
from ..events import Event, type_names

_SHOWN = type_names(lambda kind: kind.alerting != "never" and kind.printed)


def headlines(events: Iterable[Event], zone: ZoneInfo, symbols: Collection[str] = ()) -> list[str]:
    """Plain text, with the time at the exchange. A bar's moves share a line, as do a jump's beta breaks."""
    groups: dict[tuple[str, str], list[Event]] = {}
    for event in sorted((event for event in events if _is_shown(event, symbols)), key=story_order):
        kind = event["type"]
        key = (
            ("moves", event["ts"])
            if kind in (*MOVES, "corporate_action")
            else (kind, event.get("jump_id", event["id"]))
        )
        groups.setdefault(key, []).append(event)
    return [_line(group, zone) for group in groups.values()]


def _is_shown(event: Event, symbols: Collection[str]) -> bool:
    """The jumps of single names come by the hundred, so only those of `symbols` are shown."""
    kinds = {event["type"], event.get("event_type", event["type"])}
    if event.get("kind") == "rescaled":  # Its `corporate_action` says more.
        return False
    of_one_name = "asset_jump" in kinds
    return kinds.issubset(_SHOWN) and (not of_one_name or event["symbol"] in symbols)


def _line(events: Sequence[Event], zone: ZoneInfo) -> str:
    phrase, details = describe(events)
    when = f"{local_time(events[0], zone):%Y-%m-%d %H:%M:%S %Z}"
    return f"{when}  {events[0]['type']:<15}  " + " ".join([f"{phrase}.", *details])
