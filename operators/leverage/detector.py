"""Cojumps of any number of symbols, from their ticks as they arrive."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import Floats, Ints
from ..core.state import Stateful
from .buffers import Rings
from .calibration import MEMORY, Calibration
from .measurement import SHORTEST_REACH, Measurement, Path, measure
from .sizes import lasting_move, locate
from .tick_kernel import (
    DONE,
    INVALID,
    NEVER,
    NO_PRICE,
    OPENING_SHARE,
    READY,
    UNOPENED,
    absorb,
    close_window,
    projected_changes,
    skip_window,
    usual_share,
)
from .tuning import FEWEST_CHANGES, Tuning

MIN_CHANGES = 1500
CUT_OUT = 2
MIN_Z = 4.0
# A jump is at least this many typical returns. On a coarse price grid, one step is no jump.
_LEAST_STEPS = 2.5
# A wait for a price change this many times the thinnest symbol's mean is a halt: 3 minutes in New York.
_HALT_WAITS = 11
_MOST_SYMBOLS = 10**6


class Cojump(NamedTuple):
    """A price jump, and what happened to the spot variance there."""

    symbol: int
    ts: int
    known_at: int
    measured: Measurement
    calibration: Calibration
    """From the symbol's earlier sessions."""

    @property
    def volatility_p_value(self) -> float:
        """The p-value of the test that the spot variance did not jump."""
        return float(self.calibration.volatility_p_value(self.measured.volatility_z))


class EarlyCojump(Cojump):
    """A cojump as first known: the variance after it, and the calibration, are those of one bin."""

    __slots__ = ()


class Sessions(NamedTuple):
    """Sessions that have ended, as arrays over symbols."""

    symbols: Ints
    close: Ints
    variance: Floats
    """The mean spot variance without jumps, per session. NaN if the symbol was not analysed."""
    calibration: Calibration
    """With this session counted."""


class CojumpUpdate(NamedTuple):
    """The cojumps and the ended sessions that one call of `CojumpDetector` brought."""

    cojumps: list[Cojump]
    sessions: list[Sessions]


class CojumpDetector(Stateful):
    """Finds price jumps in noisy ticks, and measures the spot variance on each side of them.

    What it finds for a symbol depends on that symbol's earlier ticks alone. Times are integers in any
    one unit, and positive.

    With n price changes a session there are 3 sqrt(n) / ln n bins. A window one bin long starts every half
    bin, and is flagged when its variance exceeds both neighbours' and 2 ln(bins) times the spot variance
    before it. It is decided 1 to 1.5 bins after its jump. A symbol's memory grows about as n^0.75.

    Parameters
    ----------
    session_length
        Trading time in a regular session. Variances are per this length.
    min_changes
        A symbol with fewer price changes a session is not analysed.
    cut_out
        Returns on each side of a jump that are counted as part of it.
    min_z
        A jump must be this many standard errors.
    expected_changes
        Price changes to expect in a symbol's first session. By default its first minutes tell.
    early
        Report each jump twice: as an `EarlyCojump` after one bin, and again once its window is full.

    >>> rng = np.random.default_rng(1)
    >>> ts = np.arange(1, 23_401)
    >>> log_price = np.cumsum(rng.normal(0, 6e-5, len(ts))) - 0.01 * (ts >= 9000)
    >>> price = 50 * np.exp(log_price + rng.normal(0, 1e-4, len(ts)))
    >>> detector = CojumpDetector(session_length=23_400)
    >>> found = detector.update(np.zeros(len(ts), np.int32), ts, price, close=23_400)
    >>> [(jump.ts, round(jump.measured.size, 2)) for jump in found.cojumps]
    [(9000, -0.01)]

    Bibinger, Neely and Winkelmann (2019), section 3.3, made causal.
    """

    saved = ("_rings", "_waiting")

    def __init__(
        self,
        session_length: int,
        min_changes: int = MIN_CHANGES,
        cut_out: int = CUT_OUT,
        min_z: float = MIN_Z,
        expected_changes: int | None = None,
        early: bool = False,
    ) -> None:
        self.session_length = checks.number("session_length", session_length)
        self.min_changes = int(checks.number("min_changes", min_changes, FEWEST_CHANGES))
        self.cut_out = checks.count("cut_out", cut_out, 0)
        self.min_z = checks.number("min_z", min_z, 0, infinite=True)
        self.expected_changes = checks.number("expected_changes", expected_changes or 0, 0)
        self.early = checks.flag("early", early)
        self._rings = Rings()
        # By symbol: jumps whose later bins are still filling, each with the returns before it.
        self._waiting: dict[str, list[dict[str, Any]]] = {}

    def update(
        self, symbol: NDArray[np.int32], ts: Ints, price: Floats, close: int, session_close: int | None = None
    ) -> CojumpUpdate:
        """Take ticks of a stretch of unbroken trading that ends at `close`, symbols interleaved.

        Symbols are numbered from 0. Prices must be positive and finite, and a symbol's times must not
        decrease. Give `session_close` if the session goes on after a break at `close`.
        """
        found, rings = CojumpUpdate([], []), self._rings
        symbol, ts, price = _checked_ticks(symbol, ts, price)
        checks.number("close", close, 0)
        checks.number("session_close", session_close or 0, 0)
        if not 0 < close <= (session_close or close):
            raise ValueError("0 < close <= session_close must hold")
        limits = (int(close), self.session_length, self.min_changes)
        at = 0
        while True:
            at, why = absorb(
                rings.tracks, rings.pool, rings.pool.view(np.float32), symbol, ts, price, at, *limits
            )
            if why == DONE:
                return found
            if why == INVALID:
                raise ValueError(f"prices must be positive and finite, but tick {at} has {price[at]}")
            if why == UNOPENED:
                self._open(symbol[at:], close, session_close or close, found)
                continue
            if why == READY:
                self._start(int(symbol[at]), int(ts[at]))
            else:
                self._attend(int(symbol[at]), int(ts[at]), found)
            at += 1

    def advance(self, now: int) -> CojumpUpdate:
        """Finish the trading that has closed by `now`; no tick of it may follow."""
        checks.number("now", now, -math.inf, infinite=True)
        found = CojumpUpdate([], [])
        self._finish(np.arange(len(self._rings.tracks)), now, found)
        return found

    def next_close(self) -> int:
        """The earliest time at which `advance` has anything to do."""
        tracks = self._rings.tracks
        ends = np.where(tracks["close"] > 0, tracks["close"], tracks["session"])
        return int(ends.min(where=ends > 0, initial=NEVER))

    def calibration(self, symbol: int, early: bool = False) -> Calibration:
        """What the symbol's finished sessions say about its volatility-jump statistic, or the early one."""
        symbol = checks.count("symbol", symbol, 0)
        if symbol >= len(self._rings.tracks):
            return Calibration()
        probes = self._rings.tracks["earlier_one_bin_probes" if early else "earlier_probes"]
        calibration = Calibration.from_probes(probes[symbol])
        return Calibration(*np.array(calibration).tolist())

    def _open(self, symbol: NDArray[np.int32], close: int, session_close: int, found: CojumpUpdate) -> None:
        if symbol.min() < 0:
            raise ValueError("symbols must not be negative")
        present = np.flatnonzero(np.bincount(symbol))
        known = len(self._rings.tracks)
        self._rings.widen(present[-1] + 1)
        tracks = self._rings.tracks
        tracks["expected"][known:] = self.expected_changes
        # A correction of the calendar may have brought forward the close of the stretch under way.
        shortened = present[(tracks["close"][present] > close) & (tracks["origin"][present] <= close)]
        tracks["close"][shortened], tracks["session"][shortened] = close, session_close
        entering = present[tracks["close"][present] != close]
        if (tracks["close"][entering] > close).any():
            raise ValueError("ticks are out of order: a symbol has already traded after this close")
        self._finish(entering, close - 1, found)
        tracks["close"][entering], tracks["session"][entering] = close, session_close
        tracks["price"][entering] = NO_PRICE

    def _start(self, symbol: int, ts: int) -> None:
        track = self._rings.tracks[symbol]
        expected = track["expected"]
        if expected < self.min_changes:
            observed = track["observed"] + (ts - track["origin"]) / self.session_length
            observed = min(max(observed, OPENING_SHARE), 1.0)
            start = min(max(1 - (track["session"] - ts) / self.session_length - observed, 0), 1 - observed)
            # Away from the open the curve is low, and a burst there would be taken for the whole day's pace.
            along = track["changes"] / usual_share(start, min(start + observed, 1.0))
            expected = max(min(along, projected_changes(track["changes"], observed)), self.min_changes)
        self._rings.start(symbol, Tuning.for_changes(float(expected)), ts)

    def _attend(self, symbol: int, now: int, found: CojumpUpdate, closing: bool = False) -> None:
        """Locate the jump in a flagged window, and measure the jumps whose later bins have filled."""
        track, tuning = self._rings.tracks[symbol], self._rings.tuning(symbol)
        oldest, returns, times = self._rings.latest(symbol)
        margin, side = tuning.margin(self.cut_out), tuning.side_bins * tuning.bin_size
        waiting = self._waiting.pop(str(symbol), [])

        if track["flagged"] >= 0:
            at = _jump_in(returns, int(track["flagged"]) - oldest, margin, tuning)
            track["flagged"] = -1
            # Overlapping windows find the same jump twice.
            if at >= 0 and oldest + at > track["last_jump"] + tuning.bin_size // 2:
                track["last_jump"] = oldest + at
                first = max(at - margin - side, 0)
                before = {"returns": returns[first:at].astype(np.float32), "times": times[first:at].copy()}
                bin_sd = math.sqrt(tuning.bin_size * track["flagged_pilot"])
                scales = {"bin_sd": bin_sd, "step": float(track["typical"])}
                waiting.append({"at": oldest + at, "confirmed": False, **scales, **before})

        kept = []
        for jump in waiting:
            done = False
            while not done and (closing or track["count"] >= self._due(jump, tuning)):
                at, rest = len(jump["returns"]), jump["at"] - oldest
                clock = np.concatenate([jump["times"], times[rest:]])
                path = Path(np.concatenate([jump["returns"], returns[rest:]]), clock / self.session_length)
                early, jump["confirmed"] = not jump["confirmed"], True
                measured = measure(path, at, margin, tuning, float(track["noise"]), early)
                if not measured or (early and not self._stands(jump, path, measured, tuning)):
                    done = True
                    break
                ts, done = int(track["origin"]) + int(clock[at + 1]), not early
                if done or self.early:
                    kind = EarlyCojump if early else Cojump
                    found.cojumps.append(kind(symbol, ts, now, measured, self.calibration(symbol, early)))
            kept += [] if done else [jump]
        track["due"] = min((self._due(jump, tuning) for jump in kept), default=NEVER)
        if kept:
            self._waiting[str(symbol)] = kept

    def _due(self, jump: dict[str, Any], tuning: Tuning) -> int:
        """The count of returns at which a waiting jump is next measured."""
        bins = tuning.side_bins if jump["confirmed"] else 1
        return jump["at"] + tuning.margin(self.cut_out) + bins * tuning.bin_size + 1

    def _stands(self, jump: dict[str, Any], path: Path, measured: Measurement, tuning: Tuning) -> bool:
        """Whether a located move is a jump, rather than a halt, noise or bad prints."""
        at, margin, size = len(jump["returns"]), tuning.margin(self.cut_out), abs(measured.size)
        waits = np.diff(path.clock[max(at - margin, 0) : at + margin + 2])
        if waits.max() > _HALT_WAITS / min(self.min_changes, MIN_CHANGES):
            return False
        if size < max(self.min_z * measured.size_se, _LEAST_STEPS * jump["step"]):
            return False
        # A move under one bin's standard deviation cannot be why the window was flagged.
        lasting = lasting_move(path.returns, at, margin, tuning.scan_width, measured.size)
        return lasting >= max(size / 2, jump["bin_sd"])

    def _finish(self, symbols: Ints, now: int, found: CojumpUpdate) -> None:
        """End the runs and the sessions of `symbols` that have closed by `now`."""
        tracks = self._rings.tracks
        closes = tracks["close"][symbols]
        ended = symbols[(closes > 0) & (closes <= now)]
        if len(ended):
            running = ended[tracks["capacity"][ended] > 0]
            for symbol in running.tolist():
                self._wind_up(symbol, found)
            self._rings.release(running)
            tracks["observed"][ended] += (
                tracks["close"][ended] - tracks["origin"][ended]
            ) / self.session_length
            tracks["close"][ended] = 0
        closes = tracks["session"][symbols]
        ended = symbols[(closes > 0) & (closes <= now)]
        if len(ended):
            found.sessions.append(self._end_sessions(ended))

    def _wind_up(self, symbol: int, found: CojumpUpdate) -> None:
        """Decide on the last windows, and measure waiting jumps with the whole bins that there are."""
        track, pool = self._rings.tracks[symbol], self._rings.pool
        close = int(track["close"])
        if track["bins"] and track["count"] % (track["bin_size"] // 2):
            close_window(track, pool, pool.view(np.float32), self.session_length)
        for _ in range(2):
            if track["flagged"] >= 0:
                self._attend(symbol, close, found)
            skip_window(track)
        if track["flagged"] >= 0 or track["due"] != NEVER:
            self._attend(symbol, close, found, closing=True)

    def _end_sessions(self, symbols: Ints) -> Sessions:
        tracks = self._rings.tracks
        close, changes, observed, span = (
            tracks[name][symbols] for name in ("session", "changes", "observed", "variance_span")
        )
        variance = tracks["variance_sum"][symbols] / np.where(span > 0, span, np.nan)
        seen = observed >= OPENING_SHARE
        tracks["expected"][symbols[seen]] = np.maximum(projected_changes(changes[seen], observed[seen]), 1)
        for name in ("probes", "one_bin_probes"):
            probes, earlier = tracks[name][symbols], tracks[f"earlier_{name}"]
            earlier[symbols] = probes + np.where(probes[:, :1] > 0, MEMORY, 1.0) * earlier[symbols]
            tracks[name][symbols] = 0
        for name in ("session", "changes", "observed", "variance_sum", "variance_span"):
            tracks[name][symbols] = 0
        return Sessions(symbols, close, variance, Calibration.from_probes(tracks["earlier_probes"][symbols]))


def _jump_in(returns: Floats, start: int, margin: int, tuning: Tuning) -> int:
    """The likeliest jump in or near the window at `start`; -1 if there is no room to measure one."""
    size, edge = tuning.bin_size, margin + max(tuning.scan_width, SHORTEST_REACH)
    first, stop = max(start - size // 4, edge), min(start + size + size // 4, len(returns) - edge)
    return locate(returns, first, stop, tuning.scan_width)


def _checked_ticks(symbol: Any, ts: Any, price: Any) -> tuple[NDArray[np.int32], Ints, Floats]:
    """Contiguous arrays for the kernel, which checks each tick's own values as it goes."""
    if getattr(getattr(ts, "dtype", None), "kind", None) == "M":
        ts = np.asarray(ts, dtype=np.int64)  # In their own unit, as `close` is.
    if not (isinstance(symbol, np.ndarray) and symbol.dtype == np.int32):
        symbol = checks.integers("symbol", symbol).clip(-1, _MOST_SYMBOLS)
    ts, price = checks.integers("ts", ts), checks.floats("price", price, drop_infinite=True)
    if symbol.ndim > 1 or not symbol.shape == ts.shape == price.shape:
        raise ValueError("symbol, ts and price must be one-dimensional and have the same length")
    if symbol.max(initial=0) >= _MOST_SYMBOLS:
        raise ValueError(f"symbol must be from 0 to {_MOST_SYMBOLS - 1}; number the symbols in order")
    return np.ascontiguousarray(symbol, np.int32), np.ascontiguousarray(ts), np.ascontiguousarray(price)
