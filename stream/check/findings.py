"""What a check reports."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One result. A `problem` stops a run or its alerts. The text of all but `ok` ends with the mend."""

    level: Literal["ok", "warning", "problem"]
    subject: str
    text: str
    settings: str = ""
    """Proposed settings, in TOML."""
