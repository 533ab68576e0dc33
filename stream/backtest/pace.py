"""How far a replay has come, and the cutting of its tape into steps short enough to tell."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise

import numpy as np

from ..engine.ticks import Ticks
from ..simulation import SimulatedMarket
from ..tapes import Tapes
from ..times import DAY, midnight_of

_BARS_A_STEP = 1024
# What is left stands for the writing of the results.
_MOST_BEFORE_THE_END = 0.99


def in_steps(batches: Iterable[Ticks], interval: int) -> Iterator[Ticks]:
    """The same ticks in batches of a bounded number of bars. One batch of a tape of bars can span years."""
    for ticks in batches:
        cuts = []
        if len(ticks) and int(ticks.ts[-1]) - int(ticks.ts[0]) > _BARS_A_STEP * interval:
            firsts = np.flatnonzero(np.diff(ticks.ts // interval)) + 1
            cuts = firsts[_BARS_A_STEP - 1 :: _BARS_A_STEP].tolist()
        for start, stop in pairwise([0, *cuts, len(ticks)]):
            yield ticks[start:stop]


class Pace:
    """Estimates the share of a replay's work that is done. The reading of the tape runs far ahead of it.

    Parameters
    ----------
    skipped
        Where the reader counts the ticks outside the dates asked for.
    end
        The last session to be read, if there is one.
    """

    def __init__(self, source: Tapes | SimulatedMarket, skipped: Counter[str], end: date | None) -> None:
        self._source, self._skipped = source, skipped
        self._stop = midnight_of(end) + DAY if end else None  # None too once the count is known
        self._expected = 0.0  # ticks for the engine, those yet to be read among them
        self._taken = self._first = self._newest = 0
        self._share = 0.0

    def counted(self, batches: Iterable[Ticks]) -> Iterator[Ticks]:
        """Pass on the batches as they are read, and learn from them how many ticks there will be."""
        kept = 0
        for ticks in batches:
            kept += len(ticks)
            if (share := self._source.progress) > 0:
                self._expected = kept + (kept + self._skipped["out_of_range"]) * (1 / share - 1)
            if share >= 1:
                self._stop = None
            yield ticks
        self._expected, self._stop = kept, None

    def note(self, ticks: Ticks) -> None:
        """The engine has taken these ticks."""
        if len(ticks):
            self._taken += len(ticks)
            self._first, self._newest = self._first or int(ticks.ts[0]), int(ticks.ts[-1])

    def share(self, finished_jobs: int = 0, waiting_jobs: int = 0) -> float:
        """From 0 to just under 1, and never less than before. The simulations count as half of the work."""
        share = self._taken / max(self._expected, 1)
        stop = self._stop
        if stop and 0 < self._first < stop:  # The rest of the tape may never be read.
            share = max(share, (self._newest - self._first) / (stop - self._first))
        share = min(share, 1) * (1 - waiting_jobs / max(finished_jobs + waiting_jobs, 1) / 2)
        self._share = max(self._share, _MOST_BEFORE_THE_END * share)
        return self._share
