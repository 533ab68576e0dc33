"""The highs and lows from which a price's swings are measured."""

from typing import NamedTuple

from ..core.state import Stateful

_HOUR = 3600 * 10**9
_HOURS_KEPT = 25  # a whole day, and the hour that has begun


class Point(NamedTuple):
    """A log price at a time."""

    ts: int
    level: float


class Extremes(NamedTuple):
    """The highest and the lowest price of some stretch of time. Of equal prices, the later counts."""

    high: Point
    low: Point

    def including(self, point: Point) -> "Extremes":
        return Extremes(
            point if point.level >= self.high.level else self.high,
            point if point.level <= self.low.level else self.low,
        )

    def including_all(self, times: list[int], levels: list[float]) -> "Extremes":
        """`including` each of these prices in turn."""
        backwards = levels[::-1]
        high, low = (Point(times[-1 - backwards.index(each)], each) for each in (max(levels), min(levels)))
        return Extremes(self.including(high).high, self.including(low).low)

    def start_of(self, direction: int) -> Point:
        """Where a rise (1) or a fall (-1) to the present began."""
        return self.low if direction > 0 else self.high

    def shifted(self, since: int, size: float) -> "Extremes":
        """The same with `size` added to the prices from the time `since` on."""
        return Extremes(*(Point(each.ts, each.level + size * (each.ts >= since)) for each in self))


class _Hour(NamedTuple):
    number: int
    day: int
    extremes: Extremes


class RollingExtremes(Stateful):
    """The extremes of the last 24 to 25 hours that had a price, within this session and the one before.

    It serves a market that never closes. Only each hour's high and low are kept, however short the bars.

    >>> window = RollingExtremes()
    >>> for hour in range(1, 31):
    ...     window.update(Point(hour * _HOUR, -0.01 * hour), day=(hour - 1) // 24)
    >>> window.read().high.ts // _HOUR
    6
    """

    saved = ("_hours",)
    _hours: list[_Hour]

    def __init__(self) -> None:
        self._hours = []

    @property
    def points(self) -> list[Point]:
        """The prices that are kept."""
        return [point for hour in self._hours for point in hour.extremes]

    def update(self, point: Point, day: int) -> None:
        """Take a price of the session numbered `day`."""
        hours, number = self._hours, (point.ts - 1) // _HOUR
        if hours and number <= hours[-1].number:
            hours[-1] = _Hour(hours[-1].number, day, hours[-1].extremes.including(point))
        else:
            kept = [hour for hour in hours[1 - _HOURS_KEPT :] if hour.day >= day - 1]
            self._hours = [*kept, _Hour(number, day, Extremes(point, point))]

    def update_many(self, times: list[int], levels: list[float], day: int) -> float:
        """Take all these prices but the last. Returns the furthest that any lay from earlier extremes."""
        widest, window, hour, start = 0.0, self.read(), self._hours[-1].number, 0
        assert window
        high, low = window.high.level, window.low.level
        for place, (ts, level) in enumerate(zip(times, levels, strict=True)):
            widest, is_last = max(widest, high - level, level - low), place == len(times) - 1
            high, low = max(high, level), min(low, level)
            if not is_last and (ts - 1) // _HOUR <= hour:
                continue
            if start < place:
                extremes = self._hours[-1].extremes.including_all(times[start:place], levels[start:place])
                self._hours[-1] = _Hour(hour, day, extremes)
            if not is_last:
                self.update(Point(ts, level), day)
                window, hour, start = self.read() or window, self._hours[-1].number, place + 1
                high, low = window.high.level, window.low.level
        return widest

    def read(self) -> Extremes | None:
        """None before any price."""
        if not self._hours:
            return None
        high, low = self._hours[0].extremes
        for _, _, (top, bottom) in self._hours:
            if top.level >= high.level:
                high = top
            if bottom.level <= low.level:
                low = bottom
        return Extremes(high, low)

    def shift(self, since: int, size: float) -> None:
        """Add `size` to the prices from the time `since` on."""
        self._hours = [hour._replace(extremes=hour.extremes.shifted(since, size)) for hour in self._hours]
