"""The typical day: the unit in which large moves are measured."""

from typing import Any

import numpy as np
from numba import njit

from ..core.arrays import Floats, widened
from ..core.state import State, Stateful

SESSIONS = 250
_LEAST_SESSIONS = 3
_LEAST_SAMPLES = 6
# Before that, a squared return counts as this many times the mean so far, at most.
_CAP = 9.0
# Rows of the running sums.
_LEVEL, _SQUARES, _SAMPLES, _EARLY_SQUARES, _EARLY_SAMPLES = range(5)


class TypicalDay(Stateful):
    """Each symbol's median volatility of a session, over the last 250 sessions.

    A session's volatility is the root of its summed squared returns, the night's included. A session
    with under a third of its returns is left out. Until three are known, it is scaled up from the
    returns so far, six at least.

    Parameters
    ----------
    samples
        Returns in a session: one every five minutes, or every bar if bars are longer.
    night
        What the night multiplies a session's variance by, for use before sessions are known.

    >>> day = TypicalDay(samples=4)
    >>> for step in range(13):
    ...     day.update(np.array([0.01 * (step % 2)]), np.array([True]))
    ...     if step and step % 4 == 0:
    ...         day.close_session()
    >>> day.read()
    array([0.02])
    """

    saved = ("_sums", "_volatilities")

    def __init__(self, samples: int, night: float = 1.0) -> None:
        self._samples, self._night = samples, night
        self._sums = np.zeros((5, 0))
        self._volatilities = np.empty((0, 0))  # by session, oldest first
        self._medians: list[Any] = []
        self._learned: Floats = np.empty(0)

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._medians, self._learned = [], np.empty(0)
        self._learn(self._volatilities)

    def update(self, levels: Floats, fresh: np.ndarray) -> None:
        """Take a sample of log prices. Only those that are `fresh` since the last sample count."""
        self.update_many(levels[None], fresh[None])

    def update_many(self, levels: Floats, fresh: np.ndarray) -> None:
        """`update` for several samples, which are the rows."""
        if levels.shape[1] > self._sums.shape[1]:
            known = self._sums.shape[1]
            self._sums = widened(self._sums, levels.shape[1], 0.0)
            self._sums[_LEVEL, known:] = np.nan
        _add_samples(self._sums, levels, fresh)

    def close_session(self) -> None:
        squares, samples = self._sums[_SQUARES], self._sums[_SAMPLES]
        row = np.where((3 * samples >= self._samples) & (squares > 0), np.sqrt(squares), np.nan)
        self._sums[[_SQUARES, _SAMPLES]] = 0.0
        if not np.isnan(row).all():
            self._volatilities = np.vstack([widened(self._volatilities, len(row))[1 - SESSIONS :], row])
            self._learn(row[None])

    @property
    def learned(self) -> Floats:
        """The median alone: NaN for a symbol with too few sessions."""
        return widened(self._learned, self._sums.shape[1])

    def read(self) -> Floats:
        """NaN for a symbol with too few returns."""
        squares, samples = self._sums[_EARLY_SQUARES], self._sums[_EARLY_SAMPLES]
        mean = squares / np.where((samples >= _LEAST_SAMPLES) & (squares > 0), samples, np.nan)
        return np.where(np.isnan(self.learned), np.sqrt(self._night * self._samples * mean), self.learned)

    def read_one(self, column: int) -> float:
        """`read()[column]`, quickly."""
        if self.is_learned(column):
            return self._learned.item(column)
        return widened(self.read(), column + 1).item(column)

    def is_learned(self, column: int) -> bool:
        """Whether a symbol's typical day is its median, which changes only at a close."""
        return column < len(self._learned) and self._learned.item(column) > 0

    def _learn(self, rows: Floats) -> None:
        from river.stats import RollingQuantile

        width = rows.shape[1]
        self._medians += [RollingQuantile(0.5, SESSIONS) for _ in range(width - len(self._medians))]
        for median, column in zip(self._medians, rows.T.tolist(), strict=False):
            for volatility in column:
                if volatility > 0:
                    median.update(volatility)
        # A median holds a symbol's last 250 sessions with prices, which may reach further back than
        # those saved. So one with a hole is worked out afresh, and a restart changes nothing.
        counts = np.count_nonzero(self._volatilities > 0, axis=0)
        self._learned = np.full(width, np.nan)
        for column in np.flatnonzero(counts >= _LEAST_SESSIONS).tolist():
            whole = counts[column] == SESSIONS or len(self._volatilities) < SESSIONS
            past = self._volatilities[:, column]
            self._learned[column] = self._medians[column].get() if whole else np.median(past[past > 0])


@njit(cache=True)
def _add_sample(sums: Floats, levels: Floats, fresh: np.ndarray) -> None:
    for j in range(len(levels)):
        if not fresh[j]:
            continue
        square = (levels[j] - sums[_LEVEL, j]) ** 2
        sums[_LEVEL, j] = levels[j]
        if np.isnan(square):
            continue
        sums[_SQUARES, j] += square
        sums[_SAMPLES, j] += 1
        if sums[_EARLY_SAMPLES, j] >= _LEAST_SAMPLES and sums[_EARLY_SQUARES, j] > 0:
            square = min(square, _CAP * sums[_EARLY_SQUARES, j] / sums[_EARLY_SAMPLES, j])
        sums[_EARLY_SQUARES, j] += square
        sums[_EARLY_SAMPLES, j] += 1


@njit(cache=True)
def _add_samples(sums: Floats, levels: Floats, fresh: np.ndarray) -> None:
    for sample in range(len(levels)):
        _add_sample(sums, levels[sample], fresh[sample])
