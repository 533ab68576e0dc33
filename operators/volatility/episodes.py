"""The online form of `jump_windows`: prices in, and the two sides of each volatility jump out."""

from typing import Any, NamedTuple

import numpy as np

from ..core import ring
from ..core.arrays import Bools, Floats, Ints, widened
from ..core.state import Stateful
from .windows import JumpWindows, clean, fewest_returns


class Episode(NamedTuple):
    """Jumps too close together for a variance to be measured between them."""

    notes: list[dict[str, Any]]
    """What was given with each of its jumps."""
    windows: JumpWindows
    """Of one jump, with an asset for every column, the market's included."""


class EpisodeCutter(Stateful):
    """Keeps the latest prices, and cuts the windows around each episode. Column 0 is the market.

    Parameters
    ----------
    window, truncation
        As for `jump_windows`.
    delay
        The most bars, counted from its first, that can have passed when a jump is flagged.
    """

    saved = ("_count", "_values", "_ends", "_joined", "_notes", "_before", "_last_end", "_due")

    def __init__(self, window: int, truncation: float | None, delay: int) -> None:
        self.window, self.truncation = window, truncation
        depth = window + delay + 1
        self._count = 0
        self._values = np.full((depth, 2, 1), np.nan)
        self._ends = np.full(depth, -1, dtype=np.int64)
        self._joined = np.zeros((depth, 1), dtype=np.bool_)
        self._notes: list[dict[str, Any]] = []
        self._before: list[Floats] = []
        self._last_end = self._due = -1

    @property
    def notes(self) -> list[dict[str, Any]]:
        """Those of the episode that is waiting for its second window, if there is one."""
        return self._notes

    def update(self, end: int, prices: Floats, profile: Floats, joined: Bools | bool = True) -> None:
        """Take a bar's closing prices. `joined` is false where a night, a break or a split came before."""
        self._joined = widened(self._joined, len(prices), False)
        self._values = widened(self._values, len(prices))
        values = ring.take(self._values, self._count)
        values[0], values[1] = prices, profile
        ring.put(self._ends, self._count, end)
        ring.take(self._joined, self._count)[:] = joined
        self._count += 1

    def update_many(self, ends: Ints, prices: Floats, profile: Floats) -> None:
        """`update` for several bars, a row each, that bring no new column and are all joined."""
        depth = len(self._ends)
        rows = np.arange(self._count, self._count + len(ends))[-depth:] % depth
        self._values[rows, 0], self._values[rows, 1] = prices[-depth:], profile[-depth:]
        self._ends[rows], self._joined[rows] = ends[-depth:], True
        self._count += len(ends)

    def is_filled_after(self, bars: int) -> bool:
        """Whether `filled` would give an episode after so many further bars."""
        return bool(self._notes) and self._count + bars >= self._due

    def flag(self, start: int, end: int, note: dict[str, Any]) -> Episode | None:
        """Mark a jump between two times. If it cuts the last episode's window short, return that episode."""
        between = self._rows(self._last_end, start)
        ended = self._finish(between) if self._notes and len(between) >= fewest_returns(self.window) else None
        if not self._notes:
            self._before = list(self._side(between[-self.window :]))
        self._notes.append(note)
        self._last_end = end
        self._due = self._count - int(np.count_nonzero(self._ends > end)) + self.window
        return ended

    def filled(self) -> Episode | None:
        """The waiting episode, once its second window is full. Call this after each bar's flags."""
        if self.is_filled_after(0):
            return self._finish(self._rows(self._last_end, int(self._ends.max())))
        return None

    def latest_prices(self, since: int) -> Floats:
        """Each column's last price after `since`, among the bars kept; NaN if it has none."""
        latest = np.full(self._values.shape[-1], np.nan)
        for row in self._rows(since, int(self._ends.max()))[::-1]:
            if not np.isnan(latest).any():
                break
            latest = np.where(np.isnan(latest), ring.take(self._values, row)[0], latest)
        return latest

    def _rows(self, after: int, until: int) -> np.ndarray:
        """The numbers of the bars that end between two times, in order. The oldest has no return."""
        rows = np.arange(self._count + 1 - len(self._ends), self._count)
        ends = ring.take(self._ends, rows)
        return rows[(ends > after) & (ends <= until)]

    def _side(self, rows: np.ndarray) -> JumpWindows:
        prices, profile = ring.take(self._values[:, 0], rows), ring.take(self._values[:, 1], rows)
        previous = ring.take(self._values[:, 0], rows - 1)
        returns = np.where(ring.take(self._joined, rows), np.log(prices / previous), np.nan)
        returns, prices, profile = (widened(part, self.window, axis=0) for part in (returns, prices, profile))
        return clean(returns[:, 0], returns, prices, profile, self.truncation)

    def _finish(self, rows: np.ndarray) -> Episode:
        market, assets, rounding = self._side(rows[: self.window])
        width = len(rounding)
        windows = JumpWindows(
            np.stack([self._before[0], market])[None],
            np.stack([widened(self._before[1], width), assets])[None],
            np.stack([widened(self._before[2], width, 0.0), rounding])[None],
        )
        notes, self._notes, self._before = self._notes, [], []
        return Episode(notes, windows)
