"""Events and estimates as pandas frames."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

_TIMES = (
    *("ts", "as_of", "known_at", "bar_start", "bar_end", "since", "last_price_at"),
    *("jump_ts", "previous_jump_ts", "event_ts", "release_ts"),
)


def record_frame(records: Iterable[Mapping[str, Any]], zone: ZoneInfo, first: Sequence[str]) -> pd.DataFrame:
    """A row a record, with times in `zone`. The `first` columns lead, and are there even with no row."""
    frame = pd.DataFrame(list(records)).drop(columns="schema", errors="ignore")
    frame = frame.reindex(columns=[*first, *(name for name in frame.columns if name not in first)])
    for name in frame.columns.intersection(_TIMES):
        frame[name] = (
            pd.to_datetime(frame[name], utc=True, format="ISO8601").dt.as_unit("ns").dt.tz_convert(zone)
        )
    if frame.empty:
        # An empty column would be of floats, which cannot be compared with text.
        frame = frame.astype(dict.fromkeys(frame.columns.difference(_TIMES), object))
    return frame


def local_times(ts: Any, zone: ZoneInfo) -> pd.DatetimeIndex:
    """Nanoseconds since the epoch as times in `zone`."""
    return pd.DatetimeIndex(pd.to_datetime(ts, unit="ns", utc=True), name="ts").tz_convert(zone)


def flattened(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields as `outer_inner`."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        flat |= flattened(value, f"{prefix}{name}_") if isinstance(value, dict) else {prefix + name: value}
    return flat
