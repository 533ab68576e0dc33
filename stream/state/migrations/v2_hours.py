"""The changes to trading hours and the feed watch from format version 1 to 2."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _regular_hours(settings: dict[str, Any]) -> None:
    """Version 1 knew only the calendar's own hours, so its time-of-day profiles fit no others."""
    settings.setdefault("hours", "regular")
    settings["calendar"] = settings["calendar"].upper()


def _start_learning_quiet(panel: dict[str, Any]) -> None:
    if watch := panel["analyses"].get("feed_watch"):
        quiet = {"_longest": np.zeros((2, 20, 48), np.int64), "_sessions": 0, "_open": 0, "_recent": [0, 0]}
        watch.update(_quiet=quiet, _counted_from=watch["_since"], _calendar_notice="")
        watch.update(_thin=False, _reported_thin=False)


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("settings", _regular_hours),
    ("panel_stage", _start_learning_quiet),
]
