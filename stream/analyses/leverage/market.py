"""The times that decide whether a cojump is the market's, idiosyncratic or of unknown kind."""

import numpy as np

from ....operators.core.arrays import Bools, Ints
from ....operators.core.state import Stateful
from ....operators.leverage.sample import IDIOSYNCRATIC, MARKET, UNKNOWN


class MarketSpans(Stateful):
    """The spans of this session in which the market jumped, or could not be tested. Ends are included."""

    saved = ("_jumps", "_blind")

    def __init__(self) -> None:
        self._jumps: list[list[int]] = []
        self._blind: list[list[int]] = []

    def jumped(self, start: int, end: int) -> None:
        self._jumps.append([start, end])

    def was_blind(self, start: int, end: int) -> None:
        if self._blind and self._blind[-1][1] >= start - 1:
            self._blind[-1][1] = end
        else:
            self._blind.append([start, end])

    def kinds(self, times: Ints) -> Ints:
        unseen = np.where(_within(times, self._blind), UNKNOWN, IDIOSYNCRATIC)
        return np.where(_within(times, self._jumps), MARKET, unseen)

    def clear(self) -> None:
        self._jumps, self._blind = [], []


def _within(times: Ints, spans: list[list[int]]) -> Bools:
    starts, ends = np.array(spans, dtype=np.int64).reshape(-1, 2).T
    return np.any((times[:, None] >= starts) & (times[:, None] <= ends), axis=1)
