"""The cojump detector in the tick stage."""

import numpy as np
from numpy.typing import NDArray

from ....operators.core.arrays import Floats, Ints
from ....operators.leverage import Calibration, CojumpDetector, EarlyCojump, Measurement
from ....operators.leverage.detector import CojumpUpdate
from ...engine.grid import Grid, Segment
from ...engine.interfaces import Records, TickOperator
from ...settings import Settings

# A record is a cojump, or, where `jump_ts` is 0, the end of a symbol's session.
RECORD = np.dtype(
    [
        ("ts", "i8"),
        ("symbol", "i4"),
        ("jump_ts", "i8"),
        *((name, "f8") for name in (*Measurement._fields, *Calibration._fields, "session_variance")),
        ("is_event", "?"),  # the cojump as first known
        ("is_final", "?"),  # with its whole window, for the estimates
    ]
)
_NONE = np.empty(0, RECORD)


class CojumpOperator(TickOperator):
    """Finds each symbol's cojumps in its ticks, and hands over two records for each, and one a session."""

    name = "cojumps"
    record = RECORD
    saved = ("_detector", "_early", "_next_close")

    def __init__(self, settings: Settings, grid: Grid) -> None:
        super().__init__(settings, grid)
        own = settings.leverage
        self._detector = CojumpDetector(
            grid.session_length, own.min_changes, own.cut_out, own.min_z, early=True
        )
        # A symbol that runs ahead ends its last segment before the watermark does.
        self._early: list[Records] = []
        self._next_close = self._detector.next_close()

    def widen(self, symbols: list[str]) -> None:
        """Do nothing: the detector grows as symbols trade."""

    def update(self, symbol: NDArray[np.int32], ts: Ints, price: Floats, segment: Segment) -> Records:
        if segment.thin:
            return _NONE
        self._next_close = min(self._next_close, segment.close)
        records = _records(self._detector.update(symbol, ts, price, segment.close, segment.session.close))
        if not len(records):
            return records
        early = records["ts"] <= self.grid.last_end(segment.open)
        if early.any():
            self._early.append(records[early])
        return records[~early]

    def advance(self, watermark: int) -> Records:
        if watermark < self._next_close:
            return _NONE
        records = _records(self._detector.advance(watermark))
        self._next_close = self._detector.next_close()
        if self._early:
            records = np.concatenate([*self._early, records])
            due = records["ts"] <= watermark
            self._early = [] if due.all() else [records[~due]]
            self._next_close = int(records["ts"].min(where=~due, initial=self._next_close))
            records = records[due]
        return records


def _records(found: CojumpUpdate) -> Records:
    if not (found.cojumps or found.sessions):
        return _NONE
    start = len(found.cojumps)
    records = np.zeros(start + sum(len(ended.symbols) for ended in found.sessions), RECORD)
    for row, jump in enumerate(found.cojumps):
        early = isinstance(jump, EarlyCojump)
        records[row] = (
            jump.known_at,
            jump.symbol,
            jump.ts,
            *jump.measured,
            *jump.calibration,
            0.0,
            early,
            not early,
        )
    for ended in found.sessions:
        rows = records[start : start + len(ended.symbols)]
        rows["ts"], rows["symbol"], rows["session_variance"] = ended.close, ended.symbols, ended.variance
        for name, values in ended.calibration._asdict().items():
            rows[name] = values
        start += len(rows)
    return records
