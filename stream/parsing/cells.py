"""What a cell of text looks like, and columns of any type as text."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

from ...operators.core.arrays import Bools

Kind = Literal["blank", "stamp", "date", "clock", "number", "text"]

# Its functions are made at import time, so a type checker sees none of them.
compute: Any = pyarrow.compute

# These patterns are run by both `re` and Arrow's RE2.
_MONTH = r"[A-Za-z]{3,9}\.?"
DATE = (
    r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.](?:\d{4}|\d\d)"
    rf"|(?:[A-Za-z]{{3,9}},? )?(?:\d{{1,2}}[- /]?{_MONTH}[- /]?(?:\d{{4}}|\d\d)|{_MONTH} \d{{1,2}},? \d{{4}})"
    rf"|\d{{4}}-{_MONTH}-\d{{1,2}}"
)
_ZONE = r" ?(?P<zone>(?:[A-Za-z]|[-+]\d)[-+:/\w ()\[\]]*)?"
CLOCK = (
    r"(?:0D|0 days )?"  # kdb+ and pandas write a span since midnight so.
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,12}))?)?"
    "(?:[ \xa0\u202f]?"
    r"(?P<half>[AaPp])\.?[Mm]\.?\b)?" + _ZONE
)
STAMP = rf"(?P<date>{DATE}|\d{{8}})(?:,? +|[TtD_:-])" + CLOCK
COMPACT_STAMP = (
    rf"(?P<date>{DATE}|\d{{8}})[ T_-](?P<hour>\d\d)(?P<minute>\d\d)"
    r"(?:(?P<second>\d\d)[. ]?(?P<fraction>\d{0,9}))?(?P<half>)" + _ZONE
)
CURRENCY = "[$€£¥₹]|US\\$|USDT?|EUR|GBP|JPY|CHF|CAD|AUD|CNY"
MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "-", "--", ".", "\\n"])

_GROUPED = r"(?:[.,'\u2019 \xa0\u202f]\d+)*"
_KINDS: dict[Kind, re.Pattern[str]] = {
    "date": re.compile(DATE),
    "number": re.compile(
        rf"(?:(?:{CURRENCY}) ?)?[-+]?\.?\d+(?<!\d{{8}}(?= )){_GROUPED}\.?"
        rf"(?:[eE][-+]?\d+)?(?:\s?(?:{CURRENCY}))?"
    ),
    "clock": re.compile(CLOCK),
    "stamp": re.compile(re.sub(r"\?P<\w+>", "?:", f"{STAMP}|{COMPACT_STAMP}")),
}


_ZEROED = str.maketrans("123456789", "0" * 9)


def kind_of(cell: str) -> Kind:
    return "text" if len(cell) > 80 else _kind_of_shape(cell.translate(_ZEROED))


@lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> Kind:
    if cell.lower() in MISSING:
        return "blank"
    for kind, pattern in _KINDS.items():
        if pattern.fullmatch(cell):
            return kind
    return "text"


def usual_kind(cells: Iterable[str]) -> Kind:
    """The kind of most of the cells that are not blank."""
    filled = (cell for cell in cells if cell.lower() not in MISSING)
    counts = Counter[Kind](map(kind_of, islice(filled, 40)))
    return counts.most_common(1)[0][0] if counts else "blank"


def as_text(column: pa.Array) -> pa.Array:
    """A column as trimmed strings, with null as the empty string."""
    return compute.utf8_trim(column.cast(pa.string()).fill_null(""), " \t\r\n\0\xa0\ufeff")


def as_listed(column: pa.Array) -> pa.Array:
    """A column of lists as text such as `53,52`. Any other column stays as it is."""
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        return compute.binary_join(column.cast(pa.list_(pa.string())), ",")
    return column


def as_mask(column: pa.Array) -> Bools:
    return column.fill_null(False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Bools:
    return as_mask(compute.match_substring_regex(text, f"^(?:{pattern})$"))


def cell_at(column: pa.Array, row: int) -> str:
    return as_text(column.slice(row, 1))[0].as_py()


def distinct(column: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """The different values of a column, untrimmed, and each row's place among them."""
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
