"""`retraction` and `confirmation`: what became of the events that rested on one print."""

from typing import Any

from ...operators.core.state import Stateful
from ...operators.detection.prints import Verdicts
from .output import Event, Output


class Unsettled(Stateful):
    """The events that wait for the next price of the symbol whose print they rest on."""

    saved = ("_events",)

    def __init__(self) -> None:
        self._events: dict[str, list[dict[str, Any]]] = {}  # by column

    def add(self, column: int, event: Event) -> None:
        kept = {name: event[name] for name in ("id", "type", "ts", "symbol", "size", "status")}
        self._events.setdefault(str(column), []).append(kept)

    def settle(self, verdicts: Verdicts, symbols: list[str], end: int, out: Output) -> None:
        for suspect in verdicts.retracted:
            for event in self._events.pop(str(suspect["column"]), ()):
                retract(out, end, event, symbols[suspect["column"]])
        for suspect in verdicts.confirmed:
            for event in self._events.pop(str(suspect["column"]), ()):
                if event["status"] == "doubtful":
                    _emit(out, "confirmation", end, event, confirms=event["id"])


def retract(out: Output, end: int, event: Event, symbol: str) -> None:
    """Take back an event that rested on a print of `symbol`."""
    reason = f"the next price of {symbol} undid the move, and nothing supported it"
    _emit(out, "retraction", end, event, retracts=event["id"], reason=reason)


def _emit(out: Output, kind: str, end: int, event: Event, **fields: str) -> None:
    about = {"event_type": event["type"], "event_ts": event["ts"], "size": event["size"]}
    out.emit(kind, end, event["symbol"], key=event["id"], **fields, **about)
