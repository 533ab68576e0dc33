"""The truth beside a simulated tape, and scoring detections against it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from ...operators.core.arrays import Ints
from ..errors import InputError
from ..times import parse_time


def truth_path(tape: str | Path) -> Path:
    return Path(tape).parent / f"{Path(tape).stem}.truth.json"


def read_truth(tape: str | Path) -> dict[str, Any] | None:
    """The truth beside `tape`; None if it has none."""
    path = truth_path(tape)
    if not path.is_file():
        return None
    try:
        truth = orjson.loads(path.read_bytes())
        jump_times(truth)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not a truth file from jumpwatch simulate; rename or remove it") from None
    return truth


def jump_times(truth: dict[str, Any]) -> Ints:
    return np.array([parse_time(jump["ts"]) for jump in truth["market_jumps"]], dtype=np.int64)


def score_moves(alerts: Sequence[int], planted: Sequence[dict[str, Any]], interval: int) -> int:
    """How many planted gaps or slides have an alert, from their start to `interval` after their end."""
    spans = ((parse_time(move.get("start", move["ts"])), parse_time(move["ts"])) for move in planted)
    return sum(any(start < alert <= end + interval for alert in alerts) for start, end in spans)


def score_alerts(alerts: Ints, planted: Ints, interval: int) -> dict[str, int]:
    """Match alerts, given by their bars' ends, with planted jumps; both are sorted.

    An alert is true if a jump fell in its bar, or on the last print of the bar before.
    """
    first, stop = planted.searchsorted(alerts - interval), planted.searchsorted(alerts, side="right")
    found = {jump for start, end in zip(first, stop, strict=True) for jump in range(start, end)}
    return {"planted": len(planted), "found": len(found), "false": int(np.count_nonzero(first == stop))}
