"""Excel workbooks as rows of text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import IO, Any

from ..errors import InputError

MAX_UNPACKED = 256 << 20
_MAX_CELLS = 10_000_000

Rows = Iterator[list[str]]


def is_workbook(file: IO[bytes]) -> bool:
    try:
        return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    except zipfile.BadZipFile:
        return False


def read_sheets(file: IO[bytes], limit: int = MAX_UNPACKED) -> Iterator[tuple[str, Rows]]:
    """The title and rows of each visible sheet. A formula gives the value that was saved with it."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "a workbook needs an extra: pip install 'jumpwatch[excel]', or save the sheet as CSV"
        ) from None
    with _reading():
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > limit:
            raise InputError(f"the workbook unpacks to more than {limit >> 20} MB; save the sheet as CSV")
        with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return ((sheet.title, _rows(sheet)) for sheet in book.worksheets if sheet.sheet_state == "visible")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"the workbook cannot be read ({cause}); save the sheet as CSV") from None


def _rows(sheet: Any) -> Rows:
    """Each row is as wide as the widest so far. The size that a sheet states is often wrong."""
    sheet.reset_dimensions()
    width = count = 0
    with _reading():
        for row in sheet.iter_rows():
            cells = list(map(_text, row))
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            if (count := count + max(width, len(row), 1)) > _MAX_CELLS:
                raise InputError(f"a sheet has more than {_MAX_CELLS:,} cells; save it as CSV")
            yield cells + [""] * (width - len(cells))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        value = value.date()
    # A fourth decimal leaves no doubt that the point is not a thousands mark.
    if isinstance(value, float) and len(str(value).partition(".")[2]) == 3:
        return f"{value}0"
    return "" if value is None else " ".join(str(value).splitlines())
