"""Many records in two arrays, which compiled code fills and reads without an object for each."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from ...operators.core.arrays import Ints
from .mapping import Record
from .tokens import PADDING, Bytes

OFFSET, TIMESTAMP, KEY_START, KEY_SIZE, VALUE_START, VALUE_SIZE = RECORD_COLUMNS = range(6)
"""Of `RecordArray.rows`."""
NULL = -1
"""The size of a null key or value."""


class PlainRecord(NamedTuple):
    """A `Record` as an object of its own. Nothing here reads headers, so it has none."""

    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None


class RecordArray(Sequence[Record]):
    """Records as a table of `rows`, which say where in `data` their keys and values lie.

    A zero byte follows each value, and `PADDING` ends the data, as the tokenizer of JSON needs.

    >>> list(RecordArray.of([PlainRecord(7, 1000, b"SPY", None)]))
    [PlainRecord(offset=7, timestamp=1000, key=b'SPY', value=None)]
    """

    def __init__(self, data: Bytes, rows: Ints) -> None:
        self.data, self.rows = data, rows

    @classmethod
    def of(cls, records: Sequence[Record]) -> "RecordArray":
        """The same records as an array, if they are not one already."""
        if isinstance(records, RecordArray):
            return records
        parts = [part for record in records for part in (record.key, record.value)]
        both = cls.of_values([part or b"" for part in parts])
        both.rows[[place for place, part in enumerate(parts) if part is None], VALUE_SIZE] = NULL
        rows = both.rows[1::2].copy()
        rows[:, KEY_START : KEY_SIZE + 1] = both.rows[::2, VALUE_START:]
        rows[:, OFFSET] = [record.offset for record in records]
        rows[:, TIMESTAMP] = [record.timestamp or 0 for record in records]
        return cls(both.data, rows)

    @classmethod
    def of_values(cls, values: list[bytes]) -> "RecordArray":
        """Records that have nothing but these values."""
        rows = np.full((len(values), len(RECORD_COLUMNS)), NULL, np.int64)
        rows[:, VALUE_SIZE] = sizes = np.fromiter(map(len, values), np.int64, len(values))
        rows[:, VALUE_START] = np.cumsum(sizes + 1) - sizes - 1
        return cls(np.frombuffer(bytearray(1).join([*values, PADDING]), np.uint8), rows)

    def values(self) -> list[bytes]:
        """Each record's value. A null one is empty."""
        if not len(self):
            return []
        first, starts = self.rows[0, VALUE_START], self.rows[:, VALUE_START]
        ends = starts + self.rows[:, VALUE_SIZE].clip(0)
        text = self.data[first : ends[-1]].tobytes()
        return [text[a:b] for a, b in zip((starts - first).tolist(), (ends - first).tolist(), strict=True)]

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Record: ...

    @overload
    def __getitem__(self, index: slice) -> "RecordArray": ...

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return RecordArray(self.data, self.rows[index].copy())
        return self._record(*self.rows[index].tolist())

    def __iter__(self) -> Iterator[Record]:
        return (self._record(*row) for row in self.rows.tolist())

    def _record(self, offset: int, stamp: int, key_at: int, key_size: int, at: int, size: int) -> Record:
        key = None if key_size == NULL else self.data[key_at : key_at + key_size].tobytes()
        value = None if size == NULL else self.data[at : at + size].tobytes()
        return PlainRecord(offset, stamp, key, value)
