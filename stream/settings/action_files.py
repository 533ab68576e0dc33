"""Reading splits and dividends from a CSV file, a workbook or a frame."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parsing import vocabulary
from ..parsing.cells import CURRENCY, MISSING
from ..parsing.dates import DateReader
from ..parsing.findings import quote
from ..parsing.numbers import readings_of
from ..parsing.vocabulary import key
from ..times import to_datetime
from .actions import LARGEST_RATIO, Action
from .tables import Row, Separated, read_separated

_COLUMNS = "the columns symbol, date, and split or dividend"
_SPLIT_EXAMPLE = "give the new shares for one old, such as 10, 0.1 or 1-for-10"
_DATES = ("exdate", "exdividenddate", "exdivdate", "executiondate", "effectivedate", *vocabulary.TIME)
_SPLITS = (*vocabulary.SPLIT, "ratio")
_RATIO = re.compile(r"(.+?)[ -]*(?:for|:|/)[ -]*(.+)", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d.*")
_FIRST_SERIAL = date(1899, 12, 30)


def read_actions(path: str | Path) -> tuple[Action, ...]:
    """The actions of a file, one for each symbol and day. A header alone states none."""
    table = read_separated(path)
    try:
        return _actions_in(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def actions_in_frame(frame: Any) -> tuple[Action, ...]:
    """The same from a pandas, polars or Arrow table. A pandas index counts as columns."""
    if hasattr(frame, "reset_index"):
        frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind == "i")
        columns = {"date" if name == "index" else name: frame[name].tolist() for name in frame.columns}
    else:
        columns = frame.to_pydict() if hasattr(frame, "to_pydict") else frame.to_dict(as_series=False)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    cells = [[repr(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return _actions_in(Separated(list(enumerate(cells))), "row")


def _actions_in(table: Separated, unit: str = "line") -> tuple[Action, ...]:
    header, rows = _below_header(table.rows)
    keys = list(map(key, header))
    symbol, day, split, dividend = (
        next((keys.index(word) for word in words if word in keys), None)
        for words in (vocabulary.HOLDING, _DATES, _SPLITS, vocabulary.DIVIDEND)
    )
    if symbol is None or day is None or (split is None and dividend is None):
        raise InputError(f"it needs {_COLUMNS}, but its header is {quote(','.join(header))}")
    if (
        rows
        and table.ends_in_row
        and len(rows[-1][1]) < len(header)
        and len(rows[-1][1]) <= max(symbol, day) + 1
    ):
        raise InputError(f"it ends inside {unit} {rows[-1][0]}, as if it were half written")
    rows = [(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows]
    mark = "point" if table.separator == "," else "comma" if table.separator == ";" else None
    found: dict[tuple[str, date], Action] = {}
    for (line, cells), ex_date in zip(rows, _dates([cells[day] for _, cells in rows]), strict=True):
        try:
            if any(cells[len(header) :]):
                raise InputError("it has more cells than the header; put a number with a comma in quotes")
            if not cells[symbol]:
                raise InputError("it has no symbol")
            if ex_date is None:
                raise InputError(f"{quote(cells[day])} is not a date; write it like 2024-06-10")
            ratio = None if split is None else _split(cells[split], mark)
            cash = None if dividend is None else _dividend(cells[dividend], mark)
            if ratio is None and cash is None:
                raise InputError("it has neither a split nor a dividend; for a real move, give a split of 1")
            if ratio or cash:  # Vendors write 0 for none.
                action = Action(symbol=cells[symbol], date=ex_date, split=ratio or None, dividend=cash or 0.0)
                found[action.symbol, ex_date] = _joined(found.get((action.symbol, ex_date)), action)
        except InputError as error:
            raise InputError(f"{unit} {line}: {error}") from None
    return tuple(found.values())


def _below_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header and the rows below it, less its repeats. What stands above it is a title."""
    if not rows:
        raise InputError(f"it is empty; give it a header with {_COLUMNS}")
    wanted = {*vocabulary.HOLDING, *_DATES, *_SPLITS, *vocabulary.DIVIDEND}
    start = next((n for n, row in enumerate(rows[:100]) if len(wanted & set(map(key, row[1]))) > 1), 0)
    header = rows[start][1]
    return header, [row for row in rows[start + 1 :] if row[1] != header]


def _dates(cells: Sequence[str]) -> list[date | None]:
    """The dates as they are written, whatever time of day or zone follows."""
    texts = [_TIME_OF_DAY.sub("", cell) for cell in cells]
    texts = [
        str(_FIRST_SERIAL + timedelta(int(text[:5]))) if re.fullmatch(r"[3-6]\d{4}(\.0*)?", text) else text
        for text in texts
    ]
    try:
        midnights = DateReader(None, None).read(texts).tolist()
    except InputError as error:
        # The reader's advice is of options that only tapes have.
        raise InputError(f"{str(error).partition(';')[0]}; write dates like 2024-06-10") from None
    return [to_datetime(ts).date() if ts >= 0 else None for ts in midnights]


def _split(cell: str, mark: str | None) -> float | None:
    if _is_blank(cell):
        return None
    if re.fullmatch(r"\d+:\d\d:00( [AP]M)?|0\d:\d\d|\d+:0\d", cell):
        raise InputError(f"the split {quote(cell)} has been turned into a time of day; {_SPLIT_EXAMPLE}")
    parts = _RATIO.fullmatch(cell)
    new, old = (_number(text, mark) for text in (parts.groups() if parts else (cell, "1")))
    if new == 0 and not parts:
        return 0.0
    if new is None or not old or not 1 / LARGEST_RATIO <= new / old <= LARGEST_RATIO:
        raise InputError(f"{quote(cell)} is not a split; {_SPLIT_EXAMPLE}")
    return new / old


def _dividend(cell: str, mark: str | None) -> float | None:
    if _is_blank(cell):
        return None
    cash = _number(re.sub(f"^(?:{CURRENCY}) ?| ?(?:{CURRENCY})$", "", cell), mark)
    if cash is None or not 0 <= cash < float("inf"):
        raise InputError(f"{quote(cell)} is not a dividend; give the cash for each share, such as 0.25")
    return cash


def _is_blank(cell: str) -> bool:
    return not cell or cell.lower() in (*MISSING, "<na>")


def _number(text: str, mark: str | None) -> float | None:
    """A point is a decimal point, since nobody writes a dividend or a ratio with one for thousands."""
    readings = readings_of(text.strip())
    if len(set(readings.values())) < 2 or "," not in text:
        return readings.get("point", readings.get("comma"))
    if mark is None:
        raise InputError(f"the comma in {quote(text)} could mark decimals or thousands; use a point")
    return readings[mark]


def _joined(earlier: Action | None, action: Action) -> Action:
    """Two lines of one day: a split and a dividend, or two dividends. A repeated line counts once."""
    if earlier is None or earlier == action:
        return action
    if earlier.split and action.split and earlier.split != action.split:
        raise InputError(
            f"{quote(action.symbol)} already has a split of {earlier.split:g} on {action.date}; keep one line"
        )
    both = {"split": earlier.split or action.split, "dividend": earlier.dividend + action.dividend}
    return action.model_copy(update=both)
