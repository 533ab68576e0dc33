"""What a tick worker sends the panel on the bars topic."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...engine.output import Event
from ...engine.tick_stage import Handover
from ...state.codec import encode
from ...state.migrations import load

# With the longest symbols and records, a message still stays under Kafka's default limit.
_ROWS = 2000

LATE = "late"
"""The name, among a handover's records, of the market's late ticks."""


class Cursor(NamedTuple):
    """Where a worker stood when it sent a message."""

    sequence: int = 0
    offset: int = 0
    """The next offset of its partition of ticks."""
    watermark: int = 0


class BarMessage(NamedTuple):
    """One message of the bars topic. A handover is cut into several, and only the last has the watermark.

    A `provisional` one holds the bars that were still open when the ticks ran out. It counts only
    if the panel is to stop there.
    """

    cursor: Cursor
    handover: Handover
    provisional: bool
    events: list[Event]
    report: dict[str, Any]
    """In the last message: the tick counts, the settings that must agree, and how far it has read."""


def pack(whole: BarMessage) -> Iterator[bytes]:
    """`whole` as the values of one or more Kafka records."""

    def message(handover: Handover, events: list[Event], report: dict[str, Any]) -> bytes:
        return encode([list(whole.cursor), list(handover), whole.provisional, events, report])

    watermark, symbols, records = whole.handover
    for name, rows in records.items():
        for start in range(0, len(rows), _ROWS):
            piece = rows[start : start + _ROWS].copy()
            numbers, piece["symbol"] = np.unique(piece["symbol"], return_inverse=True)
            yield message(Handover(0, [symbols[number] for number in numbers], {name: piece}), [], {})
    yield message(Handover(watermark, [], {}), whole.events, whole.report)


def unpack(value: bytes) -> BarMessage:
    cursor, handover, provisional, events, report = load("bar_message", value)
    return BarMessage(Cursor(*cursor), Handover(*handover), provisional, events, report)
