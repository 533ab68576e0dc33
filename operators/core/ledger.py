"""What an estimator keeps of each jump."""

from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, widened
from .state import State, Stateful

_MOST_KEPT = 100_000  # numbers of one field


class Ledger(Stateful):
    """One row per event, oldest first, over a trailing horizon. Symbols may be added at any time.

    Parameters
    ----------
    horizon
        Rows this much older than the newest are dropped, in the unit of the times given.
    capacity
        The most rows kept, whatever their age.

    >>> ledger = Ledger(horizon=10)
    >>> ledger.append(1, market=0.5, assets=[1.0])
    >>> ledger.append(2, market=-0.5, assets=[2.0, 3.0])
    >>> ledger.per_symbol("assets", 2)
    array([[ 1., nan],
           [ 2.,  3.]])
    """

    saved = ("_times", "_rows")

    def __init__(self, horizon: int, capacity: int = 500) -> None:
        self.horizon = horizon
        self.capacity = capacity
        self._times: list[int] = []
        self._rows: list[dict[str, Any]] = []
        self._stacked: dict[str, Floats] = {}  # the small fields that have been read, kept up to date

    def __len__(self) -> int:
        return len(self._times)

    @property
    def times(self) -> Ints:
        return np.array(self._times, dtype=np.int64)

    def get_state(self) -> State:
        """Arrays are replaced and never changed, so the state shares them: a checkpoint stalls less."""
        return {"_times": list(self._times), "_rows": [dict(row) for row in self._rows]}

    def set_state(self, state: State) -> None:
        self._times, self._rows = list(state["_times"]), [dict(row) for row in state["_rows"]]
        self._stacked = {}

    def append(self, time: int, **fields: ArrayLike) -> None:
        """Add an event. A field is a number, or an array whose last axis runs over symbols."""
        self._times.append(int(time))
        self._rows.append({})
        self._stacked = {name: widened(rows, len(self), axis=0) for name, rows in self._stacked.items()}
        self.amend(time, **fields)
        self.expire(time)

    def amend(self, time: int, **fields: ArrayLike) -> None:
        """Set fields that became known later. Does nothing if the event has been dropped."""
        if time in self._times:
            place = self._times.index(time)
            self._rows[place] |= {name: np.array(value, dtype=np.float64) for name, value in fields.items()}
            for name in self._stacked.keys() & fields.keys():
                if (value := self._rows[place][name]).shape == self._stacked[name].shape[1:]:
                    self._stacked[name][place] = value
                else:
                    del self._stacked[name]

    def remove(self, time: int) -> bool:
        """Drop the event at `time`, and say whether there was one."""
        if time not in self._times:
            return False
        row = self._times.index(time)
        del self._times[row], self._rows[row]
        self._stacked = {}
        return True

    def expire(self, now: int) -> bool:
        """Drop rows past the horizon or the capacity, and say whether there were any."""
        old = max(bisect_right(self._times, now - self.horizon), len(self) - self.capacity)
        if old > 0:
            del self._times[:old], self._rows[:old]
            self._stacked = {name: rows[old:] for name, rows in self._stacked.items()}
        return old > 0

    def scalars(self, name: str) -> Floats:
        """A number per event; NaN where it is not set."""
        return self._read(name, ())

    def per_symbol(self, name: str, width: int, inner: tuple[int, ...] = ()) -> Floats:
        """An array of shape (events, *inner, width); NaN where a field or a symbol is absent."""
        return self._read(name, (*inner, width))

    def _read(self, name: str, shape: tuple[int, ...]) -> Floats:
        stacked = self._stacked.pop(name, None)
        if stacked is None or stacked.shape[1:] != shape:
            stacked = np.full((len(self), *shape), np.nan)
            for place, row in enumerate(self._rows):
                if name in row:
                    stacked[(place, *map(slice, row[name].shape))] = row[name]
        if stacked.size > _MOST_KEPT:
            return stacked
        self._stacked[name] = stacked
        return stacked.copy()
