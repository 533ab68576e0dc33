"""The memory of the symbols that are being analysed: one pool, cut into a block for each."""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.state import State, Stateful
from .spectra import noise_gains
from .tick_kernel import NEVER, TRACK, Tracks
from .tuning import Tuning


class Rings(Stateful):
    """Every symbol's `TRACK` row, and the pool that holds its latest returns, times and spectra."""

    saved = ("tracks", "pool")

    def __init__(self) -> None:
        self.tracks: Tracks = np.zeros(0, TRACK)
        self.pool: Floats = np.zeros(0)
        self._top = 0

    def widen(self, width: int) -> None:
        if width > len(self.tracks):
            wider = np.zeros(width, TRACK)
            wider.view(np.uint8)[: self.tracks.nbytes] = self.tracks.view(np.uint8)
            self.tracks = wider

    def start(self, symbol: int, tuning: Tuning, ts: int) -> None:
        """Give `symbol` a block, and begin its returns at its latest price, which dates from `ts`."""
        size, frequencies, side, _ = tuning
        spectra = (2 * side + 2) * frequencies + 2 * side
        # A window is decided two bins after it starts. Its jump may lie a quarter of a bin before
        # that, and needs a margin and a side's bins before it.
        capacity = (side + 2) * size + size // 4 + tuning.scan_width + 2
        needed = spectra + capacity + (capacity + 1) // 2
        if self._top + needed > len(self.pool):
            self.pool, self._top = self._packed(self.tracks, spare=needed, growth=1.5)
        at, self._top = self._top, self._top + needed
        self.pool[at : self._top] = 0.0
        self.pool[at : at + frequencies] = noise_gains(size, frequencies)

        track = self.tracks[symbol]
        self.pool[at + spectra] = ts - track["origin"]
        fresh = dict.fromkeys(
            ("held", "typical", "count", "head", "bins", "settled_bins", "noise", "levels"), 0
        )
        fresh |= {"block_at": at, "block_size": needed, "capacity": capacity, "window_end": size}
        fresh |= {"times_at": at + spectra, "returns_at": 2 * (at + spectra + capacity)}
        unknown = {"due": NEVER, "flagged": -1, "last_jump": -NEVER, "pilot": np.inf, "pilots": np.inf}
        for name, value in (fresh | unknown | tuning._asdict()).items():
            track[name] = value
        track["log_price"] = math.log(track["price"])

    def release(self, symbols: Ints) -> None:
        self.tracks["capacity"][symbols] = 0
        if not self.tracks["capacity"].any():
            self._top = 0

    def tuning(self, symbol: int) -> Tuning:
        track = self.tracks[symbol]
        return Tuning(
            int(track["bin_size"]),
            int(track["frequencies"]),
            int(track["side_bins"]),
            float(track["threshold"]),
        )

    def latest(self, symbol: int) -> tuple[int, Floats, Floats]:
        """The position of the oldest return held, the returns from there on, and their ends' times."""
        track = self.tracks[symbol]
        count, capacity = int(track["count"]), int(track["capacity"])
        oldest = max(count - capacity + 1, 0)
        times = _unwrapped(self.pool[track["times_at"] :][:capacity], oldest, count)
        returns = _unwrapped(self.pool.view(np.float32)[track["returns_at"] :][:capacity], oldest + 1, count)
        return oldest, returns, times

    def get_state(self) -> State:
        tracks = self.tracks.view(np.uint8).copy().view(TRACK)
        return {"tracks": tracks, "pool": self._packed(tracks)[0]}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._top = len(self.pool)

    def _packed(self, tracks: Tracks, spare: int = 0, growth: float = 1.0) -> tuple[Floats, int]:
        """A new pool with the blocks in use side by side, and where they end. Points `tracks` at it."""
        live = np.flatnonzero(tracks["capacity"])
        sizes, sources = tracks["block_size"][live], tracks["block_at"][live]
        targets, top = np.cumsum(sizes) - sizes, int(sizes.sum())
        pool = np.empty(int(growth * (top + spare)))
        for source, target, size in zip(sources.tolist(), targets.tolist(), sizes.tolist(), strict=True):
            pool[target : target + size] = self.pool[source : source + size]
        for name, stride in (("block_at", 1), ("times_at", 1), ("returns_at", 2)):
            tracks[name][live] += stride * (targets - sources)
        return pool, top


def _unwrapped(ring: np.ndarray, first: int, last: int) -> Floats:
    """A copy of positions `first` to `last`."""
    older = ring[first % len(ring) :][: last + 1 - first]
    return np.concatenate([older, ring[: last + 1 - first - len(older)]], dtype=np.float64)
