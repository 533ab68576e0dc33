"""Records that wait for their bar to close, and the columns that their symbols get."""

import numpy as np

from ...operators.core.arrays import Ints, widened
from ...operators.core.state import State, Stateful
from .interfaces import Records
from .tick_stage import BARS, Handover, joined


class Inbox(Stateful):
    """The panel's buffer of tick-stage records, however their handovers were cut, ordered or repeated.

    Symbols get columns in the order of their first bars, and by name within a bar.
    """

    saved = ("_known", "_columns", "_waiting")

    def __init__(self, first_symbols: list[str], limit: int) -> None:
        self._limit = limit
        self._known = list(first_symbols)
        self._columns = np.arange(len(first_symbols), dtype=np.int32)
        self._waiting: dict[str, list[Records]] = {}
        self._index()

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._index()

    def _index(self) -> None:
        self._numbers = {name: number for number, name in enumerate(self._known)}
        self._last_symbols: list[str] = []
        self._last_lookup = np.empty(0, dtype=np.int32)

    def put(self, handover: Handover, closed: int) -> None:
        """Keep the records of bars after `closed`."""
        for name, records in handover.records.items():
            numbers = self._lookup(handover.symbols)[records["symbol"]]
            wanted = np.flatnonzero((records["ts"] > closed) & (numbers >= 0))
            if len(wanted):
                kept = records.take(wanted)
                kept["symbol"] = numbers[wanted]
                self._waiting.setdefault(name, []).append(kept)

    def earliest(self) -> int | None:
        """The end of the first bar that waits, if any does."""
        return min((int(records["ts"].min()) for records in self._waiting.get(BARS, ())), default=None)

    def take(self, watermark: int) -> tuple[dict[str, Records], list[tuple[int, str]]]:
        """The records up to `watermark` by time, `symbol` now a column; and new symbols with first bars."""
        due: dict[str, Records] = {}
        for name in list(self._waiting):
            records = joined(self._waiting.pop(name))
            ready = records["ts"] <= watermark
            if not ready.all():
                self._waiting[name] = [records.compress(~ready)]
            if ready.any():
                due[name] = records.compress(ready)
        new = self._assign_columns(due[BARS]) if BARS in due else []
        for name, records in due.items():
            records["symbol"] = self._columns[records["symbol"]]
            if name == BARS:
                due[name] = records.take(np.argsort(records["ts"], kind="stable"))
            else:
                due[name] = _in_order_once(records.compress(records["symbol"] >= 0))
        return due, new

    def _lookup(self, symbols: list[str]) -> Ints:
        if symbols != self._last_symbols:
            for name in symbols:
                if name not in self._numbers and len(self._known) < self._limit:
                    self._numbers[name] = len(self._known)
                    self._known.append(name)
            self._columns = widened(self._columns, len(self._known), -1)
            self._last_symbols = list(symbols)
            self._last_lookup = np.array([self._numbers.get(name, -1) for name in symbols], dtype=np.int32)
        return self._last_lookup  # type: ignore[return-value]

    def _assign_columns(self, bars: Records) -> list[tuple[int, str]]:
        fresh = bars.compress(self._columns[bars["symbol"]] < 0)
        if not len(fresh):
            return []
        fresh = fresh.take(np.argsort(fresh["ts"]))
        numbers, first = np.unique(fresh["symbol"], return_index=True)
        new = sorted(zip(fresh["ts"][first].tolist(), (self._known[n] for n in numbers), strict=True))
        for column, (_, name) in enumerate(new, start=int(self._columns.max()) + 1):
            self._columns[self._numbers[name]] = column
        return new


def _in_order_once(records: Records) -> Records:
    """Sorted by time and column, without the repeats that a recovered tick worker sends."""
    records = records.take(np.lexsort((records["symbol"], records["ts"])))
    if np.any((np.diff(records["ts"]) == 0) & (np.diff(records["symbol"]) == 0)):
        _, first = np.unique(records.view(f"V{records.itemsize}"), return_index=True)
        return records.take(np.sort(first))
    return records
