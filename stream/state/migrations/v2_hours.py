"""The changes to trading hours and the feed watch from format version 1 to 2."""

from collections.abc import Callable
from typing import Any


def _regular_hours(settings: dict[str, Any]) -> None:
    """Version 1 knew only the calendar's own hours, so its time-of-day profiles fit no others."""
    settings.setdefault("hours", "regular")
    settings["calendar"] = settings["calendar"].upper()


CHANGES: list[tuple[str, Callable[[Any], None]]] = [("settings", _regular_hours)]
