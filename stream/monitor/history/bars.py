"""The market's bars: the latest in full, the older ones thinned."""

from itertools import chain

import numpy as np

from ....operators.core.arrays import Bools
from ....operators.core.state import State, Stateful
from ...engine.output import MarketBar
from ...events.moves import MarketJump
from ...times import SECOND

WHOLE = 20_000
BUCKETS = 2_000
JUMPS = MarketJump.declared.kept
_BATCH = 1_024
_FIELDS = ("price", "log_return", "sd", "threshold", "vix")
_BAR = np.dtype([("index", "i8"), ("end", "i8"), ("price", "f8"), *((name, "f4") for name in _FIELDS[1:])])


class BarHistory(Stateful):
    """Every bar has an `index`, which is its place on a time axis without nights. `end` is in seconds.

    Old bars are cut into buckets, whose width doubles as history grows. A bucket keeps its extremes
    and its jumps, so a chart of what is left has the outline of a chart of everything.
    """

    saved = ("_old", "_recent", "_width")

    def __init__(self) -> None:
        self._old = np.empty(0, _BAR)
        self._recent = np.empty(0, _BAR)
        self._width = 16
        self._new: list[MarketBar] = []
        self.corrections = 0
        """Goes up whenever a bar that a reader may already have is changed."""

    def __len__(self) -> int:
        """Bars ever seen."""
        return self.whole_from + len(self._recent) + len(self._new)

    @property
    def whole_from(self) -> int:
        """The index from which no bar is left out."""
        return int(self._recent["index"][0]) if len(self._recent) else 0

    @property
    def bucket(self) -> int:
        """The bars in each bucket before `whole_from`."""
        return self._width

    def extend(self, bars: list[MarketBar]) -> None:
        self._new += bars
        if len(self._new) >= _BATCH:
            self._store()

    def correct(self, bars: list[MarketBar]) -> None:
        """Replace the bars that end at the same times."""
        self._store()
        for bar in _records(bars):
            place = self._recent["end"].searchsorted(bar["end"])
            if place < len(self._recent) and self._recent["end"][place] == bar["end"]:
                bar["index"] = self._recent["index"][place]
                self.corrections += self._recent[place].tobytes() != bar.tobytes()
                self._recent[place] = bar

    def spikes(self, ends: list[int]) -> list[int]:
        """Those of these ends, in seconds, at which the price took a step that the next one mostly undid."""
        bars = self.read()
        bars = bars[np.isfinite(bars["price"])]
        steps = np.diff(np.log(bars["price"]))
        found = bars["end"][1:-1][np.abs(steps[:-1] + steps[1:]) < np.abs(steps[:-1]) / 2]
        return found[np.isin(found, ends)].tolist()

    def read(self, start: int = 0) -> np.ndarray:
        """The bars that are kept, from the index `start` on."""
        self._store()
        return _join(*(bars[bars["index"].searchsorted(start) :] for bars in (self._old, self._recent)))

    def get_state(self) -> State:
        self._store()
        return super().get_state()

    def set_state(self, state: State) -> None:
        self._new = []
        super().set_state(state)

    def _store(self) -> None:
        if not self._new:
            return
        count = len(self)
        bars = _records(self._new)
        bars["index"] = np.arange(count - len(bars), count)
        self._recent, self._new = _join(self._recent, bars), []
        edge = (count - WHOLE) // _BATCH * _BATCH
        if edge > self.whole_from:
            self._thin(edge)

    def _thin(self, edge: int) -> None:
        """Move the bars before the index `edge` among the old."""
        width = self._width
        while edge > BUCKETS * self._width:
            self._width *= 2
        settled = self.whole_from // width * width if width == self._width else 0
        cut, start = edge - self.whole_from, self._old["index"].searchsorted(settled)
        open_buckets = _join(self._old[start:], self._recent[:cut])
        keep = _extremes(open_buckets, self._width) | _jumped(open_buckets)
        self._old, self._recent = _join(self._old[:start], open_buckets[keep]), self._recent[cut:]
        jumps = np.flatnonzero(_jumped(self._old))
        if len(jumps) > JUMPS:
            keep = _extremes(self._old, self._width)
            keep[jumps[-JUMPS:]] = True
            self._old = self._old[keep]


def _records(bars: list[MarketBar]) -> np.ndarray:
    """The bars in the form in which they are kept, without their `index`."""
    records = np.zeros(len(bars), _BAR)
    records["end"] = [bar[0] // SECOND for bar in bars]
    values = np.fromiter(chain.from_iterable(bars), np.float64).reshape(len(bars), -1)
    with np.errstate(over="ignore"):
        for name in _FIELDS:
            records[name] = values[:, MarketBar._fields.index(name)]
    return records


def _join(*parts: np.ndarray) -> np.ndarray:
    # As bytes, which is ten times faster than field by field.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(_BAR)


def _jumped(bars: np.ndarray) -> Bools:
    """Equality counts, since rounding can bring a jump down to its threshold."""
    return np.abs(bars["log_return"]) >= bars["threshold"]


def _extremes(bars: np.ndarray, width: int) -> Bools:
    """The first bar of all, and each bucket's first highest and lowest in every series that is drawn."""
    keep = bars["index"] == 0
    _, starts, bucket = np.unique(bars["index"] // width, return_index=True, return_inverse=True)
    with np.errstate(all="ignore"):
        scores = bars["log_return"] / bars["sd"]
    for series in (bars["price"], bars["log_return"], scores, bars["vix"]):
        for extreme in (np.fmin, np.fmax):
            hits = np.flatnonzero(series == extreme.reduceat(series, starts)[bucket])
            keep[hits[np.diff(bucket[hits], prepend=-1) > 0]] = True
    return keep
