"""Tables in memory: pandas, polars and Arrow objects as sources."""

from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..parsing.vocabulary import KNOWN, key


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame, a Series, a lazy frame or an Arrow table. Imports no library."""
    return hasattr(value, "__arrow_c_stream__") or _is_from(value, "pandas") or _is_from(value, "polars")


def as_arrow(frame: Any) -> tuple[pa.Table, str | None]:
    """The frame as a table, and the symbol that it is named after, if any."""
    if _is_from(frame, "pandas"):
        return _from_pandas(frame)
    try:
        return pa.table(frame.collect() if hasattr(frame, "collect") else frame), None
    except (TypeError, ValueError, pa.ArrowException):
        raise InputError(
            f"a {type(frame).__name__} is not a table; give a frame with a column of times and one of prices"
        ) from None


def _is_from(value: object, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def _from_pandas(frame: Any) -> tuple[pa.Table, str | None]:
    import pandas as pd

    symbol = None
    if isinstance(frame, pd.Series):
        name = "price" if frame.name is None else _joined(frame.name)
        is_field = isinstance(frame.name, tuple) or (key(name) in KNOWN and not name.isupper())
        symbol = None if is_field or frame.index.nlevels > 1 else name
        frame = frame.to_frame(name if is_field else "price")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a {type(frame).__name__} is not a table; give a DataFrame or a Series")
    columns: list[tuple[str, Any]] = [(_joined(name), values) for name, values in frame.items()]
    index = frame.index
    for level in reversed(range(index.nlevels)):
        values, name = index.get_level_values(level), index.names[level]
        # Row numbers say nothing, but an epoch does.
        if name is None and values.dtype.kind in "iu" and not (values > 10**8).any():
            continue
        name = str(name) if name is not None else "index" if index.nlevels == 1 else f"level_{level}"
        if all(name != own for own, _ in columns):
            columns.insert(0, (name, values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values))
    return pa.table([_array(values) for _, values in columns], [name for name, _ in columns]), symbol


def _joined(name: Any) -> str:
    """Two levels of columns are named as in a stacked header: `Close|SPY`."""
    return "|".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _array(values: Any) -> pa.Array:
    # Arrow would take naive times among aware ones for UTC, so such objects go as text.
    if values.dtype != object or not any(hasattr(value, "tzinfo") for value in values.dropna().array[:100]):
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, TypeError, OverflowError):
            pass
    return pa.array(values.astype("string"), pa.string(), from_pandas=True)
