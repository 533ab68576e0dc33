"""Validation of ticks' symbols, prices and times, and each source's event-time clock."""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...operators.core.arrays import Floats, Ints
from ...operators.core.state import State, Stateful
from ..errors import InputError
from ..settings import Settings
from ..times import EARLIEST, LATEST
from .counts import BAD_PRICE, BAD_SYMBOL, BAD_TIME, FUTURE, TOO_MANY_SYMBOLS
from .interfaces import first_symbols
from .ticks import MAX_SYMBOL_LENGTH, Ticks

Symbols = NDArray[np.int32]
Columns = tuple[Symbols, Ints, Floats]

_UNSEEN = -100
_MOST_REFUSED = 1_000
# Feeds write the least or greatest number of a type for "no price", and ratios of those overflow.
_PRICE_LIMIT = 1e18
# `held` is the time of a tick that leapt ahead and waits for the next to confirm it, or 0.
_CLOCK = np.dtype([("newest", "i8"), ("held", "i8"), ("price", "f8"), ("symbol", "i8")])


class TickValidator(Stateful):
    """Numbers the symbols, and keeps one wrong timestamp from moving a source's clock."""

    saved = ("symbols", "_clocks", "_former")

    def __init__(self, settings: Settings, interval: int) -> None:
        self.limit = settings.max_symbols
        self._leap = max(settings.max_leap, settings.lateness, interval)
        self.symbols = first_symbols(settings)
        self._clocks: dict[str, NDArray[np.void]] = {}
        self._former = 0
        self.refused: dict[str, None] = {}
        """The first names that this process has refused, as unusable or as too many."""
        self._index()

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._index()

    def _index(self) -> None:
        self.numbers = {name: number for number, name in enumerate(self.symbols)}
        self._names: Sequence[str] = ()
        self._lookup = np.empty(0, dtype=np.int32)

    @property
    def sources(self) -> list[int]:
        return [int(source) for source in self._clocks]

    @property
    def newest_of_all(self) -> int:
        """The latest confirmed time of any source, forgotten ones too; 0 before any."""
        return max([self._former, *map(self.newest, self.sources)])

    def newest(self, source: int) -> int:
        """The latest confirmed time of `source`; 0 before any."""
        clock = self._clocks.get(str(source))
        return 0 if clock is None else clock.item(0)[0]

    def held(self, source: int) -> int:
        """The time of the tick that `source` holds back; 0 if none."""
        clock = self._clocks.get(str(source))
        return 0 if clock is None else clock.item(0)[1]

    def validate(self, ticks: Ticks, source: int, counts: Ints) -> Columns:
        """New arrays of the ticks that pass, with symbols as numbers."""
        if str(source) not in self._clocks:
            self._clocks[str(source)] = np.zeros(1, _CLOCK)
        codes, ts = _column(ticks.codes, np.int32), _column(ticks.ts, np.int64)
        price = _column(ticks.price, np.float64)
        lookup = self._look_up(ticks.names, codes)
        size = len(ts) + 1
        out = np.empty(size, np.int32), np.empty(size, np.int64), np.empty(size)
        kept = _validate(codes, ts, price, lookup, self._clocks[str(source)], self._leap, counts, *out)
        return out[0][:kept], out[1][:kept], out[2][:kept]

    def reserve(self, name: str) -> int | None:
        """Number a symbol before its first tick, so that no flood of others crowds it out."""
        return number if (number := self._number(name)) >= 0 else None

    def release(self, source: int) -> Columns:
        """Give up the held tick of `source`, which must have one."""
        clock = self._clocks[str(source)]
        _, held, price, symbol = clock.item(0)
        clock["held"] = 0
        return np.array([symbol], np.int32), np.array([held]), np.array([price])

    def confirm(self, source: int, ts: int) -> None:
        self._clocks[str(source)]["newest"] = max(ts, self.newest(source))

    def forget_sources(self) -> None:
        self._former, self._clocks = self.newest_of_all, {}

    def _look_up(self, names: Sequence[str], codes: Symbols) -> Symbols:
        """Each name's number, or minus one less the reason to refuse it. Unused names take no room."""
        if names is not self._names:
            self._names, self._lookup = names, np.empty(0, dtype=np.int32)
        if len(names) > len(self._lookup):
            self._lookup = np.append(self._lookup, np.full(len(names) - len(self._lookup), _UNSEEN, np.int32))
        position = 0
        while (position := _next_unseen(codes, self._lookup, position)) < len(codes):
            code = int(codes[position])
            if not 0 <= code < len(self._lookup):
                raise InputError(f"tick {position} has code {code}, but there are {len(names)} names")
            self._lookup[code] = self._number(names[code])
        return self._lookup

    def _number(self, name: str) -> int:
        if name not in self.numbers:
            if not 0 < len(name) <= MAX_SYMBOL_LENGTH or not name.isprintable():
                return self._refuse(repr(name[:MAX_SYMBOL_LENGTH]), BAD_SYMBOL)
            if len(self.symbols) >= self.limit:
                return self._refuse(str(name), TOO_MANY_SYMBOLS)
            self.numbers[str(name)] = len(self.symbols)
            self.symbols.append(str(name))
        return self.numbers[name]

    def _refuse(self, name: str, reason: int) -> int:
        if len(self.refused) < _MOST_REFUSED:
            self.refused[name] = None
        return -1 - reason


def _column(values: np.ndarray, dtype: type) -> np.ndarray:
    """One array type for the kernels, whether or not the caller's is writable, so that they compile once."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


@njit(cache=True)
def _next_unseen(codes: Symbols, lookup: Symbols, start: int) -> int:
    for i in range(start, len(codes)):
        if not 0 <= codes[i] < len(lookup) or lookup[codes[i]] == _UNSEEN:
            return i
    return len(codes)


@njit(cache=True, nogil=True)
def _validate(
    codes: Symbols,
    times: Ints,
    prices: Floats,
    lookup: Symbols,
    clocks: np.ndarray,
    leap: int,
    counts: Ints,
    out_symbol: Symbols,
    out_ts: Ints,
    out_price: Floats,
) -> int:
    clock = clocks[0]
    newest, held = clock["newest"], clock["held"]
    kept = 0
    for i in range(len(times)):
        symbol, ts, price = lookup[codes[i]], times[i], prices[i]
        if symbol < 0:
            counts[-1 - symbol] += 1
            continue
        if not 1 / _PRICE_LIMIT < price < _PRICE_LIMIT:
            counts[BAD_PRICE] += 1
            continue
        if not EARLIEST <= ts < LATEST:
            counts[BAD_TIME] += 1
            continue
        # A straggler from before the leap says nothing about it.
        if held and ts > newest:
            if ts >= held - leap:
                out_symbol[kept], out_ts[kept], out_price[kept] = clock["symbol"], held, clock["price"]
                kept += 1
                newest = held
            else:
                counts[FUTURE] += 1
            held = 0
        if ts > newest + leap:
            held, clock["symbol"], clock["price"] = ts, symbol, price
            continue
        newest = max(newest, ts)
        out_symbol[kept], out_ts[kept], out_price[kept] = symbol, ts, price
        kept += 1
    clock["newest"], clock["held"] = newest, held
    return kept
