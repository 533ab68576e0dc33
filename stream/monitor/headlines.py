"""One line for each event that a person should see."""

from collections.abc import Collection, Iterable, Sequence
from zoneinfo import ZoneInfo

from ..alerts.policy import MOVES, when_known
from ..alerts.wording import DESCRIBED, describe, local_time
from ..engine.output import Event

# Cojumps come by the hundred.
_SHOWN = DESCRIBED - {"cojump"}


def headlines(events: Iterable[Event], zone: ZoneInfo, symbols: Collection[str] = ()) -> list[str]:
    """Plain text, with the time at the exchange. A bar's moves share a line, as do a jump's beta breaks."""
    groups: dict[tuple[str, str], list[Event]] = {}
    for event in sorted((event for event in events if _is_shown(event, symbols)), key=when_known):
        kind = event["type"]
        key = ("moves", event["ts"]) if kind in MOVES else (kind, event.get("jump_id", event["id"]))
        groups.setdefault(key, []).append(event)
    return [_line(group, zone) for group in groups.values()]


def _is_shown(event: Event, symbols: Collection[str]) -> bool:
    """The jumps of single names come by the hundred too, so only those of `symbols` are."""
    of_one_name = "asset_jump" in (event["type"], event.get("event_type"))
    return event["type"] in _SHOWN and (not of_one_name or event["symbol"] in symbols)


def _line(events: Sequence[Event], zone: ZoneInfo) -> str:
    phrase, details = describe(events)
    when = f"{local_time(events[0], zone):%Y-%m-%d %H:%M:%S %Z}"
    return f"{when}  {events[0]['type']:<15}  " + " ".join([f"{phrase}.", *details])
