"""The engine's input."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...operators.core.arrays import Bools, Floats, Ints
from ..errors import InputError

MAX_SYMBOL_LENGTH = 64


@dataclass(frozen=True, slots=True)
class Ticks:
    """Ticks in columns, in order of arrival. Tick `i` is of the symbol `names[codes[i]]`.

    `ts` is in nanoseconds since the epoch, UTC. Batches may share one list of names, which may
    then only be appended to; the engine looks each name of a shared list up once.
    """

    ts: Ints
    codes: NDArray[np.int32]
    price: Floats
    names: Sequence[str]
    opens: Bools | None = None
    """Marks the ticks that a reader added for a bar's opening price. They are used, but not counted."""

    @classmethod
    def from_columns(cls, ts: ArrayLike, symbol: Iterable[str], price: ArrayLike) -> "Ticks":
        """Build a batch from three columns. `ts` holds integer nanoseconds, or times with a zone.

        Times without a zone, such as NumPy's `datetime64`, are read as UTC, with a warning.
        """
        kind = getattr(ts, "dtype", getattr(ts, "type", None))
        # Where pandas, polars and Arrow keep the zone.
        kind = getattr(kind, "pyarrow_dtype", kind)
        zoned = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
        times = np.asarray(ts, "datetime64[ns]") if zoned else np.asarray(ts)
        if times.dtype.kind == "M":
            if times.size and not zoned:
                warnings.warn(
                    "ts has no time zone, so it is read as UTC; give it one, as with "
                    ".dt.tz_localize('America/New_York'), or pass integer nanoseconds",
                    stacklevel=2,
                )
            times = times.astype("datetime64[ns]")
        elif times.size and times.dtype.kind not in "iu":
            raise InputError(f"ts must be integer nanoseconds or datetime64, not {times.dtype}")
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(name, len(index)) for name in symbol], dtype=np.int32)
        return cls(times.astype(np.int64), codes, np.array(price, dtype=np.float64), list(map(str, index)))

    @classmethod
    def empty(cls) -> "Ticks":
        """A batch of no ticks."""
        return cls.from_columns([], [], [])

    def __post_init__(self) -> None:
        if not len(self.ts) == len(self.codes) == len(self.price):
            raise InputError("ts, symbol and price must have the same length")

    def __len__(self) -> int:
        return len(self.ts)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Ticks":
        opens = None if self.opens is None else self.opens[rows]
        return Ticks(self.ts[rows], self.codes[rows], self.price[rows], self.names, opens)
