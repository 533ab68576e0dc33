"""When the market last ticked and last changed its price, and how often it usually does."""

import numpy as np

from ...operators.core.arrays import Floats, Ints
from ...operators.core.state import Stateful
from ..times import DAY, HOUR, MINUTE, SECOND

_GAPS, _ENOUGH = 64, 4
_LONGEST_DELAY = HOUR
_FIRST_FETCHES = 2.0
# Some producers stamp a record with a tape's time, so only a recent one shows that a feed is live.
_LONGEST_CLOSURE = 5 * DAY


class MarketPulse(Stateful):
    """The market's latest tick, the feed's delay and its recent gaps. Times are in nanoseconds."""

    saved = ("ts", "delay", "is_timed", "_seen_at", "_stamp_gaps", "_arrival_gaps")
    saved += ("price", "changed_at", "_change_gaps")

    def __init__(self) -> None:
        self.ts = 0
        """The time of the latest tick; 0 before any."""
        self.delay: int | None = None
        """How long after its time that tick came. None unless the feed has been live."""
        self.is_timed = False
        """Whether `delay` is by our own clock, and not by a record's timestamp."""
        self._first_seen_at: float | None = None
        self._seen_at = 0
        # In whole seconds, so that a burst counts once. A poller has small gaps of one kind only.
        self._stamp_gaps: list[int] = []
        self._arrival_gaps: list[int] = []
        self.price = 0.0
        self.changed_at = 0
        """The time of the first tick at the latest `price`; 0 before any."""
        self._change_gaps: list[int] = []

    @property
    def seen_at(self) -> int:
        """When the latest tick was read, in seconds."""
        return self._seen_at

    @property
    def age(self) -> int:
        """How old the latest tick was when it was read."""
        return self._seen_at * SECOND - self.ts

    def note_prices(self, times: Ints, prices: Floats) -> None:
        """Take the market's ticks from one fetch, before `update` does."""
        times, prices = times[times >= self.ts], prices[times >= self.ts]
        changes = times[prices != np.append(self.price, prices[:-1])] if len(times) else times
        if len(changes):
            latest = int(changes.max())
            if latest // SECOND > self.changed_at // SECOND:
                seconds = np.unique(np.append(changes, self.changed_at or latest) // SECOND)
                self._change_gaps = [*self._change_gaps, *np.diff(seconds[-_GAPS - 1 :]).tolist()][-_GAPS:]
            self.price, self.changed_at = prices.item(-1), latest

    def usual_change_gap(self) -> int:
        """A wait for the next change of price that is hardly ever exceeded; 0 until enough were seen."""
        return _long_gap(self._change_gaps) * SECOND if len(self._change_gaps) >= _GAPS // 2 else 0

    def update(self, times: Ints, produced_at: float, seen_at: float) -> None:
        """Take the market's times from one fetch. A quote that is repeated is no sign of life."""
        self._first_seen_at = self._first_seen_at or seen_at
        if not len(times) or (latest := int(times.max())) <= self.ts:
            return
        if latest // SECOND > self.ts // SECOND:
            seconds = np.unique(np.append(times[times > self.ts], self.ts or latest) // SECOND)
            self._stamp_gaps = [*self._stamp_gaps, *np.diff(seconds[-_GAPS:]).tolist()][-_GAPS:]
        # What was there when this process began to read came at a time that only its record tells.
        timed = seen_at > self._first_seen_at + _FIRST_FETCHES
        if (seen := int(seen_at)) > self._seen_at > 0 and timed:
            self._arrival_gaps = [*self._arrival_gaps, seen - self._seen_at][-_GAPS:]
        self.ts, self._seen_at = latest, seen
        came = seen_at if timed or produced_at <= 0 else min(produced_at, seen_at)
        delay = int(came * SECOND) - latest
        if delay <= _LONGEST_DELAY and seen * SECOND - latest <= _LONGEST_CLOSURE:
            self.delay, self.is_timed = delay, timed

    def usual_gap(self, interval: int) -> int:
        """A wait for the next tick that is hardly ever exceeded.

        For a regular feed, such as one of bars, it is the spacing; for random arrivals, twelve mean gaps.
        """
        if len(self._stamp_gaps) < _ENOUGH:
            may_be_bars = self.ts > 0 and self.ts % MINUTE == 0
            return max(interval, min(self._stamp_gaps, default=may_be_bars * HOUR // SECOND) * SECOND)
        # Random trading shows in the stamps. Arrivals add a poller's rhythm, and their scatter is outages.
        polled = min(_long_gap(self._arrival_gaps), 2 * _high(self._arrival_gaps))
        return max(_long_gap(self._stamp_gaps), polled) * SECOND


def _high(gaps: list[int]) -> int:
    """The gap that nine in ten are within."""
    return sorted(gaps)[(len(gaps) - 1) * 9 // 10] if gaps else 0


def _long_gap(gaps: list[int]) -> int:
    """From quantiles, so that neither a night nor an outage lengthens it."""
    if len(gaps) < _ENOUGH:
        return 0
    median, high = sorted(gaps)[(len(gaps) - 1) // 2], _high(gaps)
    return high + 6 * (high - median)
