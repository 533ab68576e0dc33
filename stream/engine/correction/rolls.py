"""Joining the contracts of a future into one series of prices."""

import numpy as np
from numba import njit

from ....operators.core.arrays import Floats, Ints
from ....operators.core.state import Stateful
from ...settings import Settings
from ..grid import Grid
from ..interfaces import Records
from ..releases import nanoseconds
from ..sampler import Sampler
from ..validation import Columns, Symbols

_NEVER = 2**63 - 1
# A quote `q` is adjusted to `q / quote * level`, which is exactly `level` when the price has not moved.
_SERIES = np.dtype(
    [
        ("at", "i8"),  # the time of the latest tick within hours
        ("last", "f8"),  # its adjusted price
        ("rolled_at", "i8"),
        ("quote", "f8", (2,)),  # before `rolled_at`, and from then on
        ("level", "f8", (2,)),
    ]
)


class Rolls(Stateful):
    """Scales a symbol's prices from each of its `rolls` on, so that they carry on from the last before it.

    The true move between those two ticks is unknown, and counts as none. So an asset that rolls in the bar
    of a market jump, with under three prints in it, has no return there and is left out of that jump.
    """

    saved = ("_series",)

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._grid = grid
        self._listed = {
            symbol: sorted(nanoseconds(moment, grid.calendar.zone) for moment in moments)
            for symbol, moments in settings.rolls.items()
        }
        self._series = np.zeros(0, _SERIES)
        self._starts = self._times = np.zeros(0, np.int64)  # each symbol's rolls, one list after another
        self._active = False

    def widen(self, symbols: list[str]) -> None:
        """Make room for `symbols`, indexed by number."""
        self._active = bool(self._listed) or len(self._series) > 0
        if not self._active:
            return
        new = np.zeros(len(symbols) - len(self._series), _SERIES)
        new["quote"] = new["level"] = 1.0
        self._series = np.concatenate([self._series, new])
        lists = [[*self._listed.get(symbol, ()), _NEVER] for symbol in symbols]
        self._starts = np.cumsum([0, *map(len, lists)])
        self._times = np.array([time for times in lists for time in times], np.int64)

    def resume(self, sampler: Sampler) -> None:
        """After a restart, start each symbol from its last tick, in case rolls have only now been set."""
        for number, series in enumerate(self._series):
            at, price = sampler.last_tick(number)
            if at > series["at"]:
                series["at"], series["last"] = at, price

    def adjust(self, ticks: Columns) -> None:
        """Adjust the prices of `ticks` in place."""
        if self._active:
            symbol, ts, price = ticks
            self._grid.cover(int(ts.min()), int(ts.max()))
            hours = (self._grid.opens, self._grid.closes)
            _adjust(symbol, ts, price, *hours, self._starts, self._times, self._series)

    def note_scales(self, bars: Records) -> None:
        """Fill in the `scale` of the sampler's records."""
        if self._active:
            series = self._series[bars["symbol"]]
            side = (np.arange(len(bars)), (bars["at"] >= series["rolled_at"]).astype(np.int64))
            bars["scale"] = series["quote"][side] / series["level"][side]

    def scale(self, symbol: int, ts: int) -> float:
        """A symbol's quoted price at `ts` over its adjusted one."""
        if not self._active:
            return 1.0
        series = self._series[symbol]
        side = int(ts >= series["rolled_at"])
        return float(series["quote"][side] / series["level"][side])

    def next_cut(self, ticks: Columns) -> int:
        """How many of `ticks` may be taken together: only one roll of a symbol is remembered at a time."""
        if not self._active:
            return len(ticks[0])
        return _before_second_roll(ticks[0], ticks[1], self._starts, self._times, self._series["at"].copy())


def quoted(price: float, scale: float) -> float:
    """An adjusted price as the feed gave it."""
    return price if scale == 1 else float(f"{price * scale:.12g}")


@njit(cache=True)
def _latest_roll(symbol: np.int64, ts: int, starts: Ints, times: Ints) -> int:
    own = times[starts[symbol] : starts[symbol + 1]]
    passed = np.searchsorted(own, ts, side="right")
    return own[passed - 1] if passed else 0


@njit(cache=True)
def _before_second_roll(symbols: Symbols, times: Ints, starts: Ints, rolls: Ints, latest: Ints) -> int:
    rolled = np.zeros(len(latest), np.bool_)
    for i in range(len(times)):
        symbol = np.int64(symbols[i])
        if 0 < latest[symbol] < _latest_roll(symbol, times[i], starts, rolls):
            if rolled[symbol]:
                return i
            rolled[symbol] = True
        latest[symbol] = max(latest[symbol], times[i])
    return len(times)


@njit(cache=True)
def _adjust(
    symbols: Symbols,
    times: Ints,
    prices: Floats,
    opens: Ints,
    closes: Ints,
    starts: Ints,
    rolls: Ints,
    all_series: np.ndarray,
) -> None:
    for i in range(len(times)):
        symbol, ts = np.int64(symbols[i]), times[i]
        series = all_series[symbol]
        segment = np.searchsorted(closes, ts)
        # A print outside hours is never checked, so the join must not rest on one.
        is_latest = ts >= series["at"] and segment < len(closes) and ts >= opens[segment]
        roll = _latest_roll(symbol, ts, starts, rolls)
        if is_latest and 0 < series["at"] < roll:
            series["quote"][0], series["level"][0] = series["quote"][1], series["level"][1]
            series["rolled_at"], series["quote"][1], series["level"][1] = roll, prices[i], series["last"]
        side = 1 if ts >= series["rolled_at"] else 0
        prices[i] = prices[i] / series["quote"][side] * series["level"][side]
        if is_latest:
            series["at"], series["last"] = ts, prices[i]
