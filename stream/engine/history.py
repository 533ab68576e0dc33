"""The latest bars of every symbol."""

from typing import NamedTuple

import numpy as np

from ...operators.core import ring
from ...operators.core.arrays import Bools, Floats, Ints, widened
from ...operators.core.state import State, Stateful


class Window(NamedTuple):
    """Consecutive bars. The first four have shape (bars, symbols), and mean what they do in `Bar`."""

    prices: Floats
    returns: Floats
    sd: Floats
    profile: Floats
    ends: Ints
    market_jumps: Bools


class History(Stateful):
    """A ring of bars, addressed by `Bar.index`. It runs on across nights and breaks."""

    saved = ("count", "_values", "_ends", "_jumps")

    def __init__(self) -> None:
        self.count = 0
        self.reserve(1)

    def reserve(self, depth: int) -> None:
        """Set how many bars are kept, before the first one."""
        self._values = np.full((depth, 4, 0), np.nan)
        self._ends = np.zeros(depth, dtype=np.int64)
        self._jumps = np.zeros(depth, dtype=np.bool_)

    def set_state(self, state: State) -> None:
        """Continue at the depth now reserved. Bars that the saved ring did not reach back to are NaN."""
        depth = len(self._ends)
        super().set_state(state)
        self._values = ring.resized(self._values, self.count, depth, np.nan)
        self._ends = ring.resized(self._ends, self.count, depth, 0)
        self._jumps = ring.resized(self._jumps, self.count, depth, False)

    def append(
        self, end: int, prices: Floats, returns: Floats, sd: Floats, profile: Floats, market_jump: bool
    ) -> None:
        self._values = widened(self._values, len(prices))
        values = ring.take(self._values, self.count)
        values[0], values[1], values[2], values[3] = prices, returns, sd, profile
        ring.put(self._ends, self.count, end)
        ring.put(self._jumps, self.count, market_jump)
        self.count += 1

    def extend(self, ends: Ints, prices: Floats, returns: Floats, sd: Floats, profile: Floats) -> None:
        """`append` bars without a market jump, a row each, that are as wide as the last."""
        depth = len(self._ends)
        self.count += len(ends)
        places = np.arange(self.count - min(len(ends), depth), self.count) % depth
        for row, values in enumerate((prices, returns, sd, profile)):
            self._values[places, row] = values[-depth:]
        self._ends[places], self._jumps[places] = ends[-depth:], False

    def window(self, start: int, stop: int) -> Window:
        """A copy of bars `start` to `stop - 1`. Rows before the first bar are NaN, with an end of 0."""
        depth = len(self._ends)
        if stop > self.count or start < self.count - depth:
            raise IndexError(f"bars {start} to {stop - 1} are not among the last {depth} of {self.count}")
        bars = np.arange(start, stop)
        prices, returns, sd, profile = (ring.take(self._values[:, column], bars) for column in range(4))
        return Window(prices, returns, sd, profile, ring.take(self._ends, bars), ring.take(self._jumps, bars))
