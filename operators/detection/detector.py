"""The causal jump threshold."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, widened
from ..core.bipower import BIPOWER_SCALE
from ..core.state import Stateful
from .profile import TimeOfDayProfile

# Rows of the running figures, which have a column per symbol.
_LAST, _LONG_SUM, _SHORT_SUM, _COUNT, _STEP_TODAY, _STEP_BEFORE = range(6)
# A session of hourly bars is too few for the long mean: its noise would raise false alerts.
_LEAST_LONG = 39
# A bad print, or a crash and its rebound, is two huge returns in a row. Uncapped, their product would
# hide every jump for a session.
_CAP_SD = 10.0
_MOST_BARS = 10**8


class JumpDetector(Stateful):
    """The local standard deviation of each symbol's next bar, from earlier bars only.

    Returns are divided by the root of the time-of-day profile. The local variance is the larger of
    two rolling bipower means of them, one a session long (39 bars at least) and one short. Both run
    across sessions and skip missing returns. It is floored at half the smallest recent move, the tick.
    A return counts in the means as 10 standard deviations at most.
    A bar is a jump when its absolute return exceeds `scale` times its standard deviation.

    Parameters
    ----------
    bars
        Bars in a regular session.
    multiplier
        The threshold in standard deviations; `scale` is this times bars ** 0.01.
    short_window
        Bars in the short mean. Default: 30 with 390 bars a session or more, else 12.
    warm_up
        Returns needed before there is a standard deviation. Default: 60, or `bars` if fewer.
    u_shaped
        Whether the profile starts U-shaped or flat.

    >>> detector = JumpDetector(78, multiplier=5, u_shaped=False)
    >>> for slot in range(70):
    ...     detector.update(np.array([0.001 * (-1) ** slot]), slot)
    >>> (detector.scale * detector.sd(70)).round(4)
    array([0.0065])
    """

    saved = ("profile", "_running", "_products", "_today")

    def __init__(
        self,
        bars: int,
        multiplier: float,
        short_window: int | None = None,
        warm_up: int | None = None,
        u_shaped: bool = True,
    ) -> None:
        bars = checks.count("bars", bars, 1, _MOST_BARS)
        short_window = checks.count("short_window", 0 if short_window is None else short_window, 0)
        warm_up = checks.count("warm_up", 0 if warm_up is None else warm_up, 0)
        self.scale: float = checks.number("multiplier", multiplier, infinite=True) * bars**0.01
        self.warm_up = warm_up or min(60, bars)
        self.profile = TimeOfDayProfile(bars, checks.flag("u_shaped", u_shaped))
        self._long = max(bars, _LEAST_LONG)
        self._short = min(short_window or (30 if bars >= 390 else 12), self._long)
        self._running = np.empty((6, 0))
        self._products = np.empty((self._long, 0))
        self._today = np.empty((bars, 0))

    def widen(self, width: int) -> None:
        """Make room for `width` symbols."""
        width = checks.count("width", width, 0)
        if width > self._today.shape[1]:
            self.profile.widen(width)
            self._running = widened(self._running, width, 0.0)
            self._products = widened(self._products, width, 0.0)
            self._today = widened(self._today, width)

    def sd(self, slot: int) -> Floats:
        """Standard deviations for the next bar, if it is bar `slot` of its day. NaN while warming up."""
        slot = checks.count("slot", slot, 0, len(self._today) - 1)
        sd = np.empty(self._today.shape[1])
        _local_sd(self._running, self.profile.factors[slot], self._long, self._short, self.warm_up, sd)
        return sd

    def rough_sd(self, slot: int) -> Floats:
        """`sd` from however few returns: too rough to flag a jump, but enough to see a bad print."""
        sd = np.empty(self._today.shape[1])
        _local_sd(self._running, self.profile.factors[slot], self._long, self._short, 5, sd)
        return sd

    def update(self, returns: ArrayLike, slot: int) -> None:
        """Take every symbol's return in bar `slot` of the day; NaN is missing, or still to come."""
        returns, width = checks.floats("returns", returns), self._today.shape[1]
        slot = checks.count("slot", slot, 0, len(self._today) - 1)
        if returns.ndim != 1 or len(returns) < width:
            raise ValueError(
                f"returns must hold one value for each symbol, {width} so far, not shape {returns.shape}; "
                "give NaN for a missing one"
            )
        if len(returns) > width:
            self.widen(len(returns))
        self.update_many(returns[None], slot)

    def preview(self, returns: Floats, slot: int) -> Floats:
        """`sd` for each row of `returns`, the bars from `slot` on, up to the first jump. Changes nothing."""
        return self._roll_bars(self._running.copy(), self._products.copy(), returns, slot, self.scale)

    def update_many(self, returns: Floats, slot: int) -> None:
        """`update` for each row of `returns`, the bars from `slot` on."""
        self._roll_bars(self._running, self._products, returns, slot, np.inf)
        np.copyto(self._today[slot : slot + len(returns)], returns, where=returns == returns)

    def _roll_bars(
        self, running: Floats, products: Floats, returns: Floats, slot: int, most: float
    ) -> Floats:
        factors = self.profile.factors[slot : slot + len(returns)]
        if factors.shape != returns.shape:
            raise ValueError(
                f"returns must have a row for each bar left in the session at most, and a column for each "
                f"symbol: shape {factors.shape} here, not {returns.shape}"
            )
        return _roll_bars(running, products, returns, factors, self._short, self.warm_up, most)

    def close_session(self) -> None:
        """Learn the profile from the bars since the last call."""
        self.profile.update(self._today)
        self._today[:] = np.nan
        moved = self._running[_STEP_TODAY] > 0
        self._running[_STEP_BEFORE, moved] = self._running[_STEP_TODAY, moved]
        self._running[_STEP_TODAY] = 0


@njit(cache=True)
def _roll_bars(
    running: Floats, products: Floats, returns: Floats, factors: Floats, short: int, warm_up: int, most: float
) -> Floats:
    """Each bar's standard deviations. It stops before a bar with a return of over `most` of them."""
    sd = np.empty(returns.shape)
    for bar in range(len(returns)):
        _local_sd(running, factors[bar], len(products), short, warm_up, sd[bar])
        for j in range(returns.shape[1]):
            if abs(returns[bar, j]) > most * sd[bar, j]:
                return sd[:bar]
        _roll(running, products, returns[bar], factors[bar], short, sd[bar])
    return sd


@njit(cache=True)
def _roll(
    running: Floats, products: Floats, returns: Floats, factors: Floats, short: int, sd: Floats
) -> None:
    long = len(products)
    for j in range(len(returns)):
        size = abs(returns[j])
        if np.isnan(size):
            continue
        if size > 0 and (running[_STEP_TODAY, j] == 0 or size < running[_STEP_TODAY, j]):
            running[_STEP_TODAY, j] = size
        if size > _CAP_SD * sd[j]:
            size = _CAP_SD * sd[j]
        size /= np.sqrt(factors[j])
        product = size * running[_LAST, j]
        at = int(running[_COUNT, j]) % long
        running[_LONG_SUM, j] += product - products[at, j]
        running[_SHORT_SUM, j] += product - products[at - short, j]
        products[at, j] = product
        running[_LAST, j] = size
        running[_COUNT, j] += 1
        if at == long - 1:  # Sum afresh once a lap, so that rounding cannot build up.
            running[_LONG_SUM, j] = running[_SHORT_SUM, j] = 0.0
            for i in range(long):
                running[_LONG_SUM, j] += products[i, j]
                if i >= long - short:
                    running[_SHORT_SUM, j] += products[i, j]


@njit(cache=True)
def _local_sd(running: Floats, factors: Floats, long: int, short: int, warm_up: int, sd: Floats) -> None:
    for j in range(len(sd)):
        pairs = running[_COUNT, j] - 1
        today, before = running[_STEP_TODAY, j], running[_STEP_BEFORE, j]
        step = min(today, before) if today > 0 and before > 0 else max(today, before)
        if pairs < max(warm_up - 1, 1) or step == 0:
            sd[j] = np.nan
        else:
            mean = max(running[_LONG_SUM, j] / min(pairs, long), running[_SHORT_SUM, j] / min(pairs, short))
            sd[j] = np.sqrt(max(BIPOWER_SCALE * mean * factors[j], step * step / 4))
