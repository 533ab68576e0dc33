"""Times that the settings give: scheduled releases, and the rolls of contracts."""

from bisect import bisect_left, bisect_right
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from ...operators.core.arrays import Floats, Ints
from ..settings import Settings
from ..times import format_time, from_datetime


def nanoseconds(moment: datetime, zone: ZoneInfo) -> int:
    """A time from the settings, which is in `zone` unless it has an offset."""
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))


class Rolls:
    """The times of `settings.rolls`."""

    def __init__(self, settings: Settings, zone: ZoneInfo) -> None:
        self._times = {
            symbol: sorted(nanoseconds(moment, zone) for moment in moments)
            for symbol, moments in settings.rolls.items()
        }

    def columns(self, symbols: list[str], prices: Floats, priced_at: Ints, end: int) -> list[int]:
        """The symbols with a price in the bar that ends at `end`, and a roll since their last one."""
        rolled = []
        for symbol, times in self._times.items():
            column = symbols.index(symbol) if symbol in symbols else len(priced_at)
            if column < len(priced_at) and prices[column] > 0:
                rolled += [column] * (bisect_right(times, priced_at.item(column)) < bisect_right(times, end))
        return rolled


class Releases:
    """The schedule of `betas.announcements`."""

    def __init__(self, settings: Settings, zone: ZoneInfo) -> None:
        names = settings.betas.announcement_names
        self._names = {
            nanoseconds(moment, zone): names.get(moment) for moment in settings.betas.announcements
        }
        self._times = sorted(self._names)

    def latest(self, start: int, end: int) -> int | None:
        """The time of the last release at or after `start`, and before `end`."""
        place = bisect_left(self._times, end)
        return self._times[place - 1] if place and self._times[place - 1] >= start else None

    def fields(self, start: int, end: int) -> dict[str, Any]:
        """The `release` field of an event about the time from `start` to `end`, if one fell in it."""
        time = self.latest(start, end)
        return {} if time is None else {"release": {"name": self._names[time] or "", "ts": format_time(time)}}
