"""Bars' opening prices as ticks, where the previous close cannot stand for them."""

import numpy as np

from ...operators.core.arrays import Bools, Ints
from ..engine.grid import Grid
from ..engine.ticks import Ticks


class OpenSelector:
    """Keeps the open of each bar that follows a night, a break or a hole in its symbol's bars.

    An open comes a nanosecond after its bar's start. It is kept only if the bar lies on a session's
    grid: then its close falls in the same bar of the engine, and no other bar's return can change.

    `lengths` holds each symbol's bar length, or 0 for a symbol whose opens are all dropped.
    """

    def __init__(self, grid: Grid, lengths: Ints) -> None:
        self._grid, self._lengths = grid, lengths
        self._latest = np.zeros(len(lengths), dtype=np.int64)

    def select(self, ticks: Ticks) -> Ticks:
        """Batches must come in order of time."""
        if ticks.opens is None or not len(ticks):
            return ticks
        rows = np.flatnonzero(ticks.opens & (self._previous(ticks) < ticks.ts - 1))
        kept = ~ticks.opens
        kept[rows] = self._on_grid(ticks.ts[rows] - 1, self._lengths[ticks.codes[rows]])
        return ticks[kept]

    def _previous(self, ticks: Ticks) -> Ints:
        """For each tick, the time of its symbol's tick before it."""
        order = np.argsort(ticks.codes, kind="stable")
        ts, codes = ticks.ts[order], ticks.codes[order]
        is_first = np.diff(codes, prepend=-1) != 0
        previous = np.empty_like(ts)
        previous[order] = np.where(is_first, self._latest[codes], np.roll(ts, 1))
        is_last = np.roll(is_first, -1)
        self._latest[codes[is_last]] = ts[is_last]
        return previous

    def _on_grid(self, starts: Ints, lengths: Ints) -> Bools:
        grid = self._grid
        if len(starts):
            grid.cover(int(starts[0]), int(starts[-1]))
        if not len(grid.closes):
            return np.full(len(starts), False)
        places = np.minimum(np.searchsorted(grid.closes, starts, "right"), len(grid.closes) - 1)
        since_open = starts - grid.opens[places]
        inside = (since_open >= 0) & (starts + lengths <= grid.closes[places])
        return inside & (lengths > 0) & (since_open % np.maximum(lengths, 1) == 0)
