"""The files of `[betas]`: a book's positions and a list of announcements.

Their readers are imported when they are needed, because Arrow is slow to import.
"""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ..errors import InputError
from .tables import read_separated, read_table

MAX_NOTIONAL = 1e15
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


def book_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that a file of positions fills. A dump holds them all, so it needs the file no more."""
    path = given.get("positions", None if "quantities" in given else given.get("positions_file"))
    if not isinstance(path, str | Path):
        return {}
    if given.get("quantities"):
        raise InputError(f"the book is read from {path}, so put the quantities there too, under `quantity`")
    notionals, quantities = read_book(path)
    return {
        "positions": notionals,
        "quantities": quantities,
        "positions_file": Path(path).expanduser().absolute(),
    }


def news_settings(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that a file of announcements fills. Releases that share a time share a name."""
    path = given.get("announcements")
    if not isinstance(path, str | Path):
        return {}
    listed: dict[datetime, dict[str, None]] = {}
    for time, name in read_announcements(Path(path)):
        listed.setdefault(time, {}).update({name: None} if name else {})
    names = {time: " and ".join(own) for time, own in listed.items() if own}
    stated = given.get("announcement_names", {})
    return {
        "announcements": list(listed),
        "announcement_names": names | stated if isinstance(stated, dict) else stated,
    }


def read_book(path: str | Path) -> tuple[dict[str, float], dict[str, float]]:
    """Notionals and quantities by symbol. The header is optional, and the lines of one symbol are added up.

    Raises `InputError` for a file that is wrong, empty or visibly half written.
    """
    from .positions import book_in

    table = read_separated(path)
    try:
        book = book_in(table)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not any(book):
        raise InputError(f"{path} holds no positions; write one a line, like AAPL,250000")
    return book


def read_announcements(path: str | Path) -> list[tuple[datetime, str]]:
    """One time a line, in one column or as a date and a time in two. Each comes with its name, if any."""
    from .announcements import announcements_in

    rows = read_table(path)
    try:
        found = announcements_in(rows)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not found:
        raise InputError(f"{path} holds no times; give one a line, like 2025-09-17 14:00")
    return found


def parse_announcement(text: str) -> datetime:
    """A date and a time of day, with or without a zone."""
    with suppress(ValueError):
        if _ISO.match(text):
            return datetime.fromisoformat(text)
    from .announcements import read_time

    return read_time(text.strip())
