"""Reading a book's positions and a list of announcement times, as spreadsheets save them."""

import codecs
import csv
import io
import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_BYTES = 8 << 20
MAX_NOTIONAL = 1e15
_SYMBOL_HEADS = ("symbol", "ticker", "instrument")
_NOTIONAL_HEADS = ("notional", "market value", "exposure", "value")
_QUANTITY_HEADS = ("quantity", "qty", "shares", "units", "contracts")
_POINT_NUMBER = re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?")
_COMMA_NUMBER = re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?")
_TIME = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})[T\s]+(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?)"
    r"\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
# Comments, but not a spreadsheet's errors such as #N/A; and Excel's hint of the delimiter.
_SKIPPED = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])|sep=.$")
_TIME_EXAMPLE = "write it like 2025-09-17 14:00 or 2025-09-17T18:00Z"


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
    path = Path(path)
    rows, delimiter = _read_rows(path)
    symbol, amounts, width = 0, [1, None], 2
    if rows and not any(re.search(r"\d", cell) for cell in rows[0][1][1:2]) and len(rows[0][1]) > 1:
        line, header = rows.pop(0)
        names = [cell.lower().replace("_", " ") for cell in header]
        symbol, *amounts = (
            _column(names, heads) for heads in (_SYMBOL_HEADS, _NOTIONAL_HEADS, _QUANTITY_HEADS)
        )
        if symbol is None or amounts == [None, None]:
            absent = "symbol" if symbol is None else "notional or quantity"
            raise InputError(
                f"{path}, line {line}: no column is named {absent}; "
                "use the header symbol,notional for money, or symbol,quantity for shares"
            )
        width = len(header)
    book: tuple[dict[str, float], dict[str, float]] = ({}, {})
    for line, cells in rows:
        try:
            if len(cells) > width:
                raise ValueError(
                    f"{len(cells)} columns, where {width} were expected; "
                    "quote a number that holds commas, and name any further columns in a header"
                )
            cells += [""] * (width - len(cells))
            given = [
                (held, cells[n]) for held, n in zip(book, amounts, strict=True) if n is not None and cells[n]
            ]
            if not cells[symbol] or not given:
                raise ValueError("a symbol and a notional are needed, like AAPL,250000")
            if cells[symbol].startswith("#"):
                raise ValueError(
                    f"{cells[symbol][:60]!r} is a spreadsheet's error, not a symbol; mend that cell"
                )
            held, text = given[0]
            held[cells[symbol]] = held.get(cells[symbol], 0.0) + _parse_notional(text, delimiter)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not any(book):
        raise InputError(f"{path} holds no positions; write one a line, like AAPL,250000")
    return book


def read_announcements(path: Path) -> list[tuple[datetime, str]]:
    """One time a line, in one column or as a date and a time in two. Each comes with its name, if any."""
    rows, _ = _read_rows(path)
    if rows and not re.search(r"\d", "".join(rows[0][1])):
        del rows[0]
    texts = [(line, _time_among(cells)) for line, cells in rows]
    dates = [match for _, text in texts if (match := _TIME.fullmatch(text)) and len(match[1]) <= 2]
    orders = {int(match[1]) > 12 for match in dates if max(int(match[1]), int(match[3])) > 12}
    day_first = orders.pop() if len(orders) == 1 else None
    times = []
    for (line, text), (_, cells) in zip(texts, rows, strict=True):
        name = next((cell for cell in cells if re.search(r"[^\W\d]", cell) and cell not in text), "")
        try:
            times.append((parse_announcement(text, day_first), name))
        except ValueError as error:
            raise ValueError(f"{path}, line {line}: {error}") from None
    if not times:
        raise ValueError(f"{path} holds no times; give one a line, and {_TIME_EXAMPLE}")
    return times


def parse_announcement(text: str, day_first: bool | None = None) -> datetime:
    """A date and a time of day, with or without an offset. A year that comes last needs `day_first`."""
    match = _TIME.fullmatch(text.strip())
    if not match or 4 not in (len(match[1]), len(match[4])):
        raise ValueError(f"{text[:60]!r} is not a date and a time; {_TIME_EXAMPLE}")
    year, _, month, day, hour, rest, half, zone = match.groups()
    if len(year) != 4:
        if day_first is None:
            raise ValueError(f"cannot tell the day from the month in {text!r}; {_TIME_EXAMPLE}")
        year, month, day = (day, month, year) if day_first else (day, year, month)
    hour = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    offset = (zone or "").upper().replace("UTC", "Z")
    try:
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour:02}{rest}{offset}")
    except ValueError:
        raise ValueError(f"there is no such time as {text[:60]!r}; {_TIME_EXAMPLE}") from None


def _time_among(cells: list[str]) -> str:
    candidates = [*cells, *(f"{date} {time}" for date, time in pairwise(cells))]
    return next((text for text in candidates if _TIME.fullmatch(text)), " ".join(cells))


def _column(names: list[str], heads: tuple[str, ...]) -> int | None:
    return next((names.index(head) for head in heads if head in names), None)


def _parse_notional(text: str, delimiter: str) -> float:
    bare = re.sub(r"[\s$€£¥']", "", text).replace("\N{MINUS SIGN}", "-")
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1]
    readings = set()
    if re.match(r"[+-]?[.,]?\d", bare):
        if _POINT_NUMBER.fullmatch(bare):
            readings.add(float(bare.replace(",", "")))
        # Where the comma is the decimal mark, spreadsheets part columns with semicolons.
        if _COMMA_NUMBER.fullmatch(bare) and (delimiter == ";" or (delimiter == "\t" and not readings)):
            readings.add(float(bare.replace(".", "").replace(",", ".")))
    if len(readings) > 1:
        raise ValueError(f"{text!r} can be read in two ways; write it without a thousands separator")
    if not readings or abs(amount := readings.pop()) > MAX_NOTIONAL:
        raise ValueError(f"{text[:60]!r} is not a notional; write a number up to 1e15, like -250000")
    return amount


def _read_rows(path: Path) -> tuple[list[tuple[int, list[str]]], str]:
    """The lines that are neither blank nor comments, with their numbers; and the delimiter."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB; check that it is the right file")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not text; save it as CSV")
    lines = ["\n" if _SKIPPED.match(line) else line for line in io.StringIO(text, None)]
    first = re.sub(r'"[^"]*"', "", next((line for line in lines if line.strip()), ""))
    delimiter = next((mark for mark in "\t;" if mark in first), ",")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not CSV ({error}); check its quotes") from None
    return rows, delimiter
