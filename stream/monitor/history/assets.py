"""Each asset's past: its moves at market jumps, its betas and its cojumps."""

from collections.abc import Sequence

import numpy as np

from ....operators.core import ring
from ....operators.core.arrays import Ints
from ....operators.core.state import State, Stateful
from ...engine.output import Event, Row
from ...times import parse_time

MOVES = 500
BETA_POINTS = 250
COJUMPS = 100
COJUMP_KINDS = ("market", "idiosyncratic", "unknown")
_COJUMP_FIELDS = ("size", "variance_before", "variance_after", "volatility_p_value")
_COJUMP = np.dtype([("ts", "i8"), ("kind", "i1"), *((name, "f4") for name in _COJUMP_FIELDS)])
_NEVER_THINNED = 25


class Sheet(Stateful):
    """Some numbers for each symbol at each of a bounded number of times.

    When full it drops the oldest time, or with `thin` the one whose loss leaves the smallest gap.
    """

    saved = ("_times", "_cells")

    def __init__(self, capacity: int, fields: int, thin: bool) -> None:
        self._capacity = capacity
        self._thin = thin
        self._times = np.zeros(capacity, np.int64)  # In no order; 0 is a free slot.
        self._cells = np.empty((0, fields, 0), np.float32)

    def __contains__(self, ts: int) -> bool:
        return ts in self._times

    def write(self, ts: int, field: int, columns: Sequence[int], values: Sequence[float | None]) -> None:
        if not columns:
            return
        fresh = ts not in self
        slot = self._free_slot() if fresh else int((self._times == ts).argmax())
        slots, _, width = self._cells.shape
        if slot >= slots or max(columns) >= width:
            more = (min(slot + 32, self._capacity) - slots) * (slot >= slots)
            padding = ((0, more), (0, 0), (0, max(max(columns) + 1 - width, 0)))
            self._cells = np.pad(self._cells, padding, constant_values=np.nan)
        if fresh:
            self._times[slot], self._cells[slot] = ts, np.nan
        with np.errstate(over="ignore"):
            self._cells[slot, field, columns] = np.array(values, np.float64)

    def erase(self, ts: int) -> None:
        self._times[self._times == ts] = 0

    def times(self, after: int = 0) -> Ints:
        return self._times[self._slots(after)]

    def read(self, column: int | None, after: int = 0) -> np.ndarray:
        """A symbol's numbers, of shape (fields, times)."""
        slots = self._slots(after)
        if column is None or column >= self._cells.shape[2]:
            return np.full((self._cells.shape[1], len(slots)), np.nan, np.float32)
        return self._cells[slots, :, column].T

    def _slots(self, after: int) -> Ints:
        order = self._times.argsort(kind="stable")
        return order[self._times[order] > after]

    def _free_slot(self) -> int:
        if not self._thin or not self._times.all():
            return int(self._times.argmin())
        slots = self._slots(0)[: 1 - _NEVER_THINNED]
        times = self._times[slots]
        return int(slots[1 + (times[2:] - times[:-2]).argmin()])


class AssetHistory(Stateful):
    """Each symbol's moves at jumps, betas and cojumps over time. Column 0 is the market's."""

    saved = ("moves", "jump_betas", "other_betas", "_cojumps", "_cojump_counts")

    def __init__(self, market: str) -> None:
        self.columns = {market: 0}
        self.moves = Sheet(MOVES, 1, thin=False)
        self.jump_betas = Sheet(BETA_POINTS, 3, thin=True)
        """The value and its two bounds."""
        self.other_betas = Sheet(BETA_POINTS, 2, thin=True)
        """The continuous beta and the hedge beta."""
        self._cojumps = np.zeros((0, COJUMPS), _COJUMP)
        self._cojump_counts = np.zeros(0, np.int64)

    def add_rows(self, event: Event) -> None:
        """Take an `estimates` or `inference` event."""
        source, rows = event["source"], event["rows"]
        if source == "unweighted_jump_beta" and "jump" in event:
            ts = parse_time(event["jump"]["ts"])
            self._write(self.moves, ts, rows, source, {0: "move"})
            self.moves.write(ts, 0, [0], [event["jump"]["size"]])
        elif source == "jump_beta":
            ts = parse_time(event["ts"])
            # A simulation only refines a row, so when it finishes has no say in which rows are kept.
            if event["type"] == "estimates" or ts in self.jump_betas:
                self._write(self.jump_betas, ts, rows, source, {0: "value", 1: "low", 2: "high"})
        elif source == "hedge_beta":
            for field, estimator in enumerate(("continuous_beta", "hedge_beta")):
                self._write(self.other_betas, parse_time(event["ts"]), rows, estimator, {field: "value"})

    def add_cojump(self, event: Event) -> None:
        column = self.columns.setdefault(event["symbol"], len(self.columns))
        if column >= len(self._cojumps):
            more = len(self.columns) - len(self._cojumps)
            self._cojumps = np.concatenate([self._cojumps, np.zeros((more, COJUMPS), _COJUMP)])
            self._cojump_counts = np.pad(self._cojump_counts, (0, more))
        numbers = (np.nan if event[name] is None else event[name] for name in _COJUMP_FIELDS)
        record = (parse_time(event["ts"]), COJUMP_KINDS.index(event["kind"]), *numbers)
        ring.put(self._cojumps[column], int(self._cojump_counts[column]), record)
        self._cojump_counts[column] += 1

    def cojumps(self, column: int | None) -> tuple[np.ndarray, int]:
        """A symbol's latest cojumps in time order, and how many it has had."""
        if column is None or column >= len(self._cojumps):
            return np.empty(0, _COJUMP), 0
        count = int(self._cojump_counts[column])
        kept = self._cojumps[column, :count]
        return kept[kept["ts"].argsort(kind="stable")], count

    def get_state(self) -> State:
        return super().get_state() | {"symbols": list(self.columns)}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self.columns = {symbol: column for column, symbol in enumerate(state["symbols"])}

    def _write(self, sheet: Sheet, ts: int, rows: list[Row], estimator: str, fields: dict[int, str]) -> None:
        rows = [row for row in rows if row["estimator"] == estimator and row["region"] == "all"]
        columns = [self.columns.setdefault(row["symbol"], len(self.columns)) for row in rows]
        for field, name in fields.items():
            sheet.write(ts, field, columns, [row[name] for row in rows])
