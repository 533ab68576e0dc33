"""The times that decide whether a cojump is the market's, idiosyncratic or of unknown kind."""

import numpy as np

from ....operators.core.arrays import Bools, Ints
from ....operators.core.state import Stateful
from ....operators.leverage.sample import IDIOSYNCRATIC, MARKET, UNKNOWN


class MarketSpans(Stateful):
    """The recent spans in which the market jumped, or could not be tested. Ends are included."""

    saved = ("_jumps", "_blind", "_doubted")

    def __init__(self) -> None:
        self._jumps: list[list[int]] = []
        self._blind: list[list[int]] = []
        self._doubted: list[list[int]] = []
        """Jumps to a price that the next has yet to confirm."""

    @property
    def has_doubts(self) -> bool:
        return bool(self._doubted)

    def jumped(self, start: int, end: int, confirmed: bool = True) -> None:
        (self._jumps if confirmed else self._doubted).append([start, end])

    def confirm(self) -> list[list[int]]:
        """Let the doubted jumps stand, and return their spans."""
        spans, self._doubted = self._doubted, []
        self._jumps += spans
        return spans

    def was_blind(self, start: int, end: int) -> None:
        if self._blind and self._blind[-1][1] >= start - 1:
            self._blind[-1][1] = end
        else:
            self._blind.append([start, end])

    def kinds(self, times: Ints) -> Ints:
        unseen = np.where(_within(times, self._blind + self._doubted), UNKNOWN, IDIOSYNCRATIC)
        return np.where(_within(times, self._jumps), MARKET, unseen)

    def expire(self, time: int) -> None:
        """Drop the spans that ended before `time`."""
        self._jumps = [span for span in self._jumps if span[1] >= time]
        self._blind = [span for span in self._blind if span[1] >= time]


def _within(times: Ints, spans: list[list[int]]) -> Bools:
    starts, ends = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    return np.any((times[:, None] >= starts) & (times[:, None] <= ends), axis=1)
