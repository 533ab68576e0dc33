"""What a check reports."""

from collections.abc import Collection
from typing import Literal, NamedTuple

_SHOWN = 8


class Finding(NamedTuple):
    """One result. A `problem` stops a run or its alerts. The text of all but `ok` ends with the mend."""

    level: Literal["ok", "warning", "problem"]
    subject: str
    text: str
    settings: str = ""
    """Proposed settings, in TOML."""


def listed(names: Collection[str]) -> str:
    """The first few, joined by commas."""
    more = len(names) - _SHOWN
    return ", ".join(list(names)[:_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
