"""Price jumps of any number of symbols, within seconds of their ticks."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Floats, Ints, widened
from ..core.state import Stateful
from .tick_jump_kernel import MINUTE, SESSIONS, STRETCH, TRACK, scan

THRESHOLD = 7.0


class TickJump(NamedTuple):
    """A move of a symbol's price that has held."""

    symbol: int
    before_ts: int
    """When the price last changed before the jump."""
    ts: int
    known_at: int
    size: float
    z: float
    """The size in local standard deviations of one minute."""
    typical_days: float
    """Its absolute value over a typical session's volatility; NaN in the symbol's first half hour."""


class Stretch(NamedTuple):
    """Unbroken trading. `session` is any number that only the stretches of one session share."""

    open: int
    close: int
    session: int
    thin: bool = False
    """In extended hours a jump must be a whole typical day, and nothing is learned."""


class TickJumpDetector(Stateful):
    """Compares the median of a symbol's last five prices with the median of the five before.

    A jump is a difference beyond `threshold` local standard deviations of one minute that holds for a
    second. What it finds for a symbol depends on that symbol's earlier ticks alone. Times are in
    nanoseconds, and `session_length` is the trading time in a regular session.

    >>> ts = np.arange(1, 3601) * 10**9
    >>> log_price = np.random.default_rng(1).normal(0, 6e-5, len(ts)).cumsum() - 0.01 * (ts >= 3000e9)
    >>> detector = TickJumpDetector(session_length=23_400 * 10**9)
    >>> detector.widen(1)
    >>> (jump,) = detector.update(np.zeros(3600, np.int32), ts, np.exp(log_price), Stretch(0, ts[-1], 1))
    >>> jump.ts / 1e9, jump.known_at / 1e9, round(jump.size, 2)
    (3000.0, 3002.0, -0.01)
    """

    saved = ("_tracks", "_days")

    def __init__(self, session_length: int, threshold: float = THRESHOLD) -> None:
        self._minutes = checks.number("session_length", session_length) / MINUTE
        self._threshold = checks.number("threshold", threshold)
        self._tracks = np.zeros(0, TRACK)
        self._days = np.zeros((0, SESSIONS), np.float32)
        self._stretch = np.zeros(1, STRETCH)

    def widen(self, width: int) -> None:
        """Make room for the symbols numbered under `width`."""
        if width > len(self._tracks):
            # With room to spare, or symbols that arrive one by one would each copy all the others.
            width = max(width, len(self._tracks) * 9 // 8)
            wider = np.zeros(width, TRACK)
            wider.view(np.uint8)[: self._tracks.nbytes] = self._tracks.view(np.uint8)
            self._tracks, self._days = wider, widened(self._days, width, 0, axis=0)

    def update(self, symbol: NDArray[np.int32], ts: Ints, price: Floats, stretch: Stretch) -> list[TickJump]:
        """Take valid ticks of one stretch, symbols interleaved. A symbol's times must not decrease."""
        self._stretch[0] = (*stretch[:3], self._minutes, self._threshold, stretch.thin)
        jumps, at = [], -1
        while (at := scan(self._tracks, self._days, symbol, ts, price, at + 1, self._stretch)) < len(ts):
            track = self._tracks[symbol[at]]
            before, jumped, known = (int(track[name]) for name in ("before_ts", "jump_ts", "known_at"))
            size, day = float(track["size"]), float(track["typical_day"]) or math.nan
            z = size / math.sqrt(track["variance"])
            jumps.append(TickJump(int(symbol[at]), before, jumped, known, size, z, abs(size) / day))
        return jumps
