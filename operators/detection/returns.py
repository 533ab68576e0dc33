"""Bar returns from each bar's last prints, without stale prices and bad prints."""

import math

import numpy as np
from numba import njit

from ..core.arrays import Floats, Ints, rows_before, widened
from ..core.state import Stateful
from .pauses import Pauses

_SUSPECT_SD = 4.0
_SUPPORT_SD = 3.0
_STALLED_BARS = 3


class BarReturns(Stateful):
    """Log returns of many symbols, the market first, with stale prices and lone bad prints left out.

    A last print more than 4 standard deviations from the prints just before it is replaced by
    their median, unless others moved too: a third of the other symbols for the market, the market
    for any other. If it was a true move, the next bar shows it.

    Parameters
    ----------
    frozen_after
        A price that repeats for this many bars is taken as stale until it changes. The market's may
        repeat for longer if it has seldom changed of late.

    >>> bars = BarReturns(frozen_after=10)
    >>> none = np.array([np.nan])
    >>> _ = bars.update(np.array([100.0]), none, none, none, adjacent=False)
    >>> bars.update(np.array([101.0]), none, none, none, adjacent=True)[1].round(4)
    array([0.01])
    """

    saved = ("previous", "_last_seen", "_repeats", "_unmoved", "_pauses")
    _pauses: Pauses

    def __init__(self, frozen_after: int) -> None:
        self._frozen_after = frozen_after
        self.previous: Floats = np.empty(0)
        """The prices from which the next bar's returns start."""
        self._last_seen = np.empty(0)
        self._repeats = np.empty(0, dtype=np.int64)
        self._unmoved = False  # whether the market has shown no new price since the last break
        self._pauses = Pauses()  # between the changes of the market's price

    @property
    def repeats(self) -> int:
        """For how many bars the market's price has repeated. Bars without a print do not count."""
        return self._repeats.item(0) if len(self._repeats) else 0

    @property
    def stale_after(self) -> int:
        """The `repeats` from which the market's price is stale."""
        return max(self._frozen_after, self._pauses.limit)

    @property
    def catch_up(self) -> float:
        """Standard deviations that the market may move in the next bar only because its feed had stalled."""
        bars = self.repeats
        return _SUSPECT_SD * math.sqrt(bars + 1) if bars >= _STALLED_BARS else 0.0

    def is_leftover(self, opening: float) -> bool:
        """Whether the market's opening price only repeats its last one from before the break."""
        return bool(len(self._last_seen) and opening == self._last_seen[0])

    def expect_new_price(self) -> None:
        """The market's next price is new even if it equals the last, as it does after a roll."""
        self._last_seen[:1] = np.nan

    def update(
        self, last: Floats, median: Floats, opening: Floats, sd: Floats, adjacent: bool
    ) -> tuple[Floats, Floats]:
        """Return a bar's prices and returns. Arrays run over symbols, and NaN means there is none.

        `last` is the last print, `median` that of the prints just before the close, and `sd` the
        return's standard deviation. The return starts from the previous bar if that is `adjacent`,
        else from `opening`.
        """
        width = len(last)
        if width > len(self.previous):
            self.previous = widened(self.previous, width)
            self._last_seen = widened(self._last_seen, width)
            self._repeats = widened(self._repeats, width, 0)
        prices, returns = np.empty(width), np.empty(width)
        start = self.previous if adjacent else opening
        # A feed that still shows the price from before a break would pass the night off as a jump.
        if not adjacent and self.is_leftover(opening[0]):
            start = np.append(np.nan, opening[1:])
        self._unmoved = (self._unmoved or not adjacent) and (math.isnan(last[0]) or self.is_leftover(last[0]))
        catch_up, repeats, seen = self.catch_up, self.repeats, self._last_seen.item(0)
        limits = self.stale_after, self._frozen_after
        _take_prices(last, median, start, sd, self._last_seen, self._repeats, *limits, prices, returns)
        if abs(prices.item(0) - seen) > 0:
            self._pauses = self._pauses.after(repeats, self._frozen_after)
        if catch_up and _SUSPECT_SD * sd[0] < abs(returns[0]) <= catch_up * sd[0]:
            returns[0] = np.nan
        self.previous = np.append(np.nan, prices[1:]) if self._unmoved else prices
        return prices, returns

    def preview(self, last: Floats) -> tuple[Floats, Floats]:
        """The prices and returns of the next adjacent bars, which are the rows of `last`. Changes nothing.

        They stop before a bar in which the market has no return, or may have stalled. They hold only as far
        as `count_believed` says.
        """
        state = self._last_seen.copy(), self._repeats.copy()
        return _take_bars(last, self.previous, *state, self._frozen_after)[:2]

    def count_believed(self, last: Floats, median: Floats, sd: Floats) -> int:
        """The bars before the first with a last print that its `median` may have to replace."""
        return rows_before(np.abs(last - median) > _SUSPECT_SD * sd * median)

    def update_many(self, last: Floats) -> None:
        """Take bars for which `preview` holds."""
        prices, _, pauses = _take_bars(
            last, self.previous, self._last_seen, self._repeats, self._frozen_after
        )
        self.previous, self._pauses = prices[-1].copy(), self._pauses.after_many(pauses, self._frozen_after)


@njit(cache=True)
def _take_bars(
    last: Floats, start: Floats, last_seen: Floats, repeats: Ints, frozen_after: int
) -> tuple[Floats, Floats, Ints]:
    """The prices, the returns, and the market's repeats before each change of its price."""
    prices, returns, none = np.empty(last.shape), np.empty(last.shape), np.full(len(start), np.nan)
    pauses, changes, count = np.empty(len(last), np.int64), 0, 0
    while count < len(last) and last[count, 0] > 0 and start[0] > 0:
        pauses[changes] = repeats[0]
        if repeats[0] >= min(_STALLED_BARS, frozen_after - 1):
            break
        row = prices[count]
        _take_prices(
            last[count],
            none,
            start,
            none,
            last_seen,
            repeats,
            frozen_after,
            frozen_after,
            row,
            returns[count],
        )
        start, changes, count = row, changes + (repeats[0] == 0), count + 1
    return prices[:count], returns[:count], pauses[:changes]


@njit(cache=True)
def _take_prices(
    last: Floats,
    median: Floats,
    start: Floats,
    sd: Floats,
    last_seen: Floats,
    repeats: Ints,
    market_frozen_after: int,
    frozen_after: int,
    prices: Floats,
    returns: Floats,
) -> None:
    for j in range(len(last)):
        price = last[j]
        if abs(price - median[j]) > _SUSPECT_SD * sd[j] * median[j]:
            moved = known = 0
            for other in range(1, len(last) if j == 0 else 1):
                z = abs(last[other] / start[other] - 1) / sd[other]
                known += z >= 0
                moved += z > _SUPPORT_SD
            supported = 3 * moved >= max(known, 1) if j == 0 else abs(returns[0]) > _SUPPORT_SD * sd[0]
            if not supported:
                price = median[j]
        if not np.isnan(price):
            repeats[j] = repeats[j] + 1 if price == last_seen[j] else 0
            last_seen[j] = price
            if repeats[j] >= (frozen_after if j else market_frozen_after):
                price = np.nan
        prices[j] = price
        returns[j] = np.log(price) - np.log(start[j])
