"""Exchange sessions, from exchange_calendars, with the user's hours and corrections."""

import difflib
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property, lru_cache
from operator import itemgetter
from typing import Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from .errors import InputError
from .settings import Settings
from .settings.hours import Periods, read_periods
from .times import DAY, EARLIEST, HOUR, LATEST, from_datetime, midnight_of, to_datetime

ALWAYS_OPEN = "24/7"
NOTICE = timedelta(31)
"""How long before a calendar's end it is warned of."""

_USUAL_YEAR = (date(2025, 1, 1), date(2025, 12, 31))
_US_EXTENDED = "04:00-20:00"
# Exchanges that have no calendar of their own, and the one whose days they share.
_SAME_DAYS = {"XNSE": "XBOM", "NSE": "XBOM", "XSHE": "XSHG", "SZSE": "XSHG", "XOSE": "XTKS"}
_NEW_YORK = ZoneInfo("America/New_York")
_BLOCK = 100 * DAY
_MARGIN = timedelta(45)  # Longer than any closure.


class TradingDay(NamedTuple):
    """A session's regular periods, and the start and end of its extended hours, if it has any."""

    day: date
    periods: Periods
    first: int
    last: int


class _Listed(NamedTuple):
    periods: Periods
    closes_early: bool = False


class Calendar:
    """The trading periods of each session, in nanoseconds since the epoch.

    Past the last day that the exchange's calendar knows, every usual weekday has the usual hours.
    """

    def __init__(
        self,
        name: str,
        closed_days: Collection[date] = (),
        early_closes: Mapping[date, time] | None = None,
        *,
        hours: str | Sequence[str] = "regular",
        extended_hours: str | None = None,
        extra_days: Mapping[date, Sequence[str]] | None = None,
    ) -> None:
        self.name = name if name == ALWAYS_OPEN else _code(name)
        self.zone = ZoneInfo("UTC") if name == ALWAYS_OPEN else ZoneInfo(str(_exchange(self.name).tz))
        self._closed_days = frozenset(closed_days)
        self._early_closes = early_closes or {}
        self._hours = () if isinstance(hours, str) else read_periods(hours)
        self._extra_days = {day: read_periods(own) if own else () for day, own in (extra_days or {}).items()}
        self._extended = self._read_extended(extended_hours) if hours == "extended" else None
        self._blocks: dict[int, list[tuple[int, int]]] = {}

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The calendar that the settings describe."""
        return cls(
            settings.calendar,
            settings.closed_days,
            settings.early_closes,
            hours=settings.hours,
            extended_hours=settings.extended_hours,
            extra_days=settings.extra_days,
        )

    @cached_property
    def regular_periods(self) -> tuple[int, ...]:
        """The lengths of a usual session's periods. Taken from a fixed year, so that they never move."""
        return tuple(stop - start for start, stop in self._usual)

    @cached_property
    def thin_periods(self) -> tuple[int, int]:
        """The usual lengths of the extended hours before the open and after the close."""
        if not self._extended:
            return 0, 0
        return self._usual[0][0] - self._extended[0], self._extended[1] - self._usual[-1][1]

    @property
    def always_open(self) -> bool:
        """Whether one session runs into the next, every day of the week."""
        return self.name == ALWAYS_OPEN and sum(self.regular_periods) == DAY

    @property
    def trades_overnight(self) -> bool:
        """Whether sessions run through a night in which few trade, as those of currencies and futures do."""
        return self.name != ALWAYS_OPEN and sum(self.regular_periods) >= 20 * HOUR

    def is_night(self, ts: int) -> bool:
        """Whether such a market is between New York's close and London's open."""
        return self.trades_overnight and not 3 <= to_datetime(ts).astimezone(_NEW_YORK).hour < 17

    def is_weekend(self, ts: int) -> bool:
        """Whether the week of a 24/5 market is over. Currencies stop on Friday at 17:00 in New York."""
        if self.name != "24/5":
            return False
        local = to_datetime(ts).astimezone(_NEW_YORK)
        return local.weekday() == 4 and local.hour >= 17

    @property
    def sessions_per_year(self) -> int:
        return len(_listed(self.name, *_USUAL_YEAR))

    @cached_property
    def ends(self) -> date | None:
        """The last day whose holidays are known. None if they follow rules without end."""
        return _bounds(self.name)[1]

    def end_notice(self, day: date) -> Literal["calendar_ending", "calendar_ended"] | None:
        """`calendar_ending` in the month before the calendar's end, and `calendar_ended` after it."""
        if self.ends is None or day <= self.ends - NOTICE:
            return None
        return "calendar_ended" if day > self.ends else "calendar_ending"

    def end_warning(self, today: date) -> str | None:
        """What to tell the user if the calendar has ended by `today`, or is about to."""
        if self.ends is None or not self.end_notice(today):
            return None
        return (
            f"the calendar {self.name} {'ended' if today > self.ends else 'ends'} on {self.ends}; after that "
            "day every usual weekday counts as a session with the usual hours: upgrade exchange-calendars, "
            "or list the holidays in closed_days"
        )

    def sessions(self, first: int, last: int) -> list[tuple[date, Periods]]:
        """The sessions dated from the UTC day of `first` to that of `last`, extended hours included."""
        found = []
        for day, periods, start, stop in self.trading_days(first, last):
            every = ((start, periods[0][0]), *periods, (periods[-1][1], stop))
            found.append((day, tuple(period for period in every if period[0] < period[1])))
        return found

    def period_at(self, ts: int) -> tuple[int, int] | None:
        """The start and stop of the period of trading that holds `ts`, at its edges too. None if shut."""
        if not EARLIEST <= ts < LATEST:
            return None
        block = ts // _BLOCK
        if block not in self._blocks:
            near = self.sessions(block * _BLOCK - DAY, (block + 1) * _BLOCK + 20 * DAY)
            self._blocks[block] = [period for _, periods in near for period in periods]
        periods = self._blocks[block]
        index = bisect_left(periods, ts, key=itemgetter(1))
        return periods[index] if index < len(periods) and periods[index][0] <= ts else None

    def trading_days(self, first: int, last: int) -> list[TradingDay]:
        """The same sessions, with their regular periods told from their extended hours."""
        since, until = to_datetime(first).date(), to_datetime(last).date()
        listed = _listed(self.name, since - _MARGIN, until + _MARGIN)
        found: list[TradingDay] = []
        for day in sorted((listed.keys() | self._extra_days.keys()) - self._closed_days):
            if not since - _MARGIN <= day <= until:
                continue
            previous, taken = (found[-1].day, found[-1].last) if found else (day - timedelta(1), -(2**63))
            periods = self._periods(day, previous, listed.get(day))
            # A day's own hours may reach into its neighbour's, and no time may be in two sessions.
            periods = tuple((max(start, taken), stop) for start, stop in periods if stop > max(start, taken))
            if not periods:
                continue
            start, stop = periods[0][0], periods[-1][1]
            if self._extended and not self._extra_days.get(day):
                early, late = (_moment(day, offset, self.zone) for offset in self._extended)
                start = max(min(start, early), taken)
                stop = max(stop, min(late, stop + self.thin_periods[1]))
            found.append(TradingDay(day, periods, start, stop))
        return [session for session in found if session.day >= since]

    @cached_property
    def _usual(self) -> Periods:
        return self._hours or _usual_hours(self.name, self.zone)

    def _periods(self, day: date, previous: date, listed: _Listed | None) -> Periods:
        own = self._extra_days.get(day)
        if listed and not own and not self._hours:
            periods = listed.periods
        else:
            periods = self._place(own or self._usual, day, previous)
        closes = [listed.periods[-1][1]] if listed and listed.closes_early and not own else []
        if day in self._early_closes:
            closes.append(from_datetime(datetime.combine(day, self._early_closes[day], self.zone)))
        return tuple((start, min([stop, *closes])) for start, stop in periods)

    def _place(self, hours: Periods, day: date, previous: date) -> Periods:
        # Monday's night is Friday's in Shanghai, but Sunday's where trading runs on into the day.
        runs_on = hours[-1][0] < 0 or _usual_hours(self.name, self.zone)[0][0] <= 0
        after_night = day if runs_on else previous + timedelta(1)
        days = [after_night if start < 0 else day for start, _ in hours]
        return tuple(
            (_moment(on, start, self.zone), _moment(on, stop, self.zone))
            for on, (start, stop) in zip(days, hours, strict=True)
        )

    def _read_extended(self, span: str | None) -> tuple[int, int]:
        if span is None and (self.name == ALWAYS_OPEN or _exchange(self.name).name != "XNYS"):
            raise InputError(
                f"the extended hours of {self.name} are not known; state them in the config, "
                'as in extended_hours = "08:00-22:00", or use --hours regular'
            )
        start, stop = read_periods([span or _US_EXTENDED])[0]
        if start > self._usual[0][0] or stop < self._usual[-1][1]:
            raise InputError(
                f"extended_hours = {span} leaves out part of the regular session of {self.name}; "
                "give the span from the first trading of the day to the last"
            )
        return start, stop


def calendar_warning(settings: Settings, today: date | None = None) -> str | None:
    """What a live run should say as it starts if its calendar has ended, or ends within a month."""
    calendar = Calendar.of(settings)
    return calendar.end_warning(today or datetime.now(calendar.zone).date())


def _moment(day: date, offset: int, zone: ZoneInfo) -> int:
    """The time at which the wall clock is `offset` past the midnight that starts `day`."""
    return from_datetime(to_datetime(midnight_of(day) + offset).replace(tzinfo=zone))


@cache
def _code(name: str) -> str:
    """The calendar's code as exchange_calendars spells it."""
    import exchange_calendars

    known, wanted = {code.upper(): code for code in exchange_calendars.get_calendar_names()}, name.upper()
    if wanted in known:
        return known[wanted]
    if wanted in _SAME_DAYS:
        raise InputError(f"there is no calendar {name!r}; use {_SAME_DAYS[wanted]}, which has the same days")
    close = [known[code] for code in difflib.get_close_matches(wanted, known)] or ["XNYS", "XLON", "XTKS"]
    raise InputError(f"there is no calendar {name!r}; use 24/7 or a code such as {', '.join(close)}")


@cache
def _exchange(name: str, years: tuple[int, int] | None = None) -> Any:
    """The calendar from the first to the last of `years`, or else from 20 years ago to a year ahead."""
    import exchange_calendars

    if years is None:
        return exchange_calendars.get_calendar(name)
    (begins, ends), first, last = _bounds(name), date(years[0], 1, 1), date(years[1], 12, 31)
    first, last = max(first, begins or first), min(last, ends or last)
    return exchange_calendars.get_calendar(name, start=first.isoformat(), end=last.isoformat())


def _bounds(name: str) -> tuple[date | None, date | None]:
    if name == ALWAYS_OPEN:
        return None, None
    first, last = _exchange(name).bound_min(), _exchange(name).bound_max()
    return first and first.date(), last and last.date()


@cache
def _usual_hours(name: str, zone: ZoneInfo) -> Periods:
    """The commonest periods of a session, on the wall clock, from its midnight."""

    def clock(ts: int) -> int:
        return from_datetime(to_datetime(ts).astimezone(zone).replace(tzinfo=UTC))

    year = Counter(
        tuple((clock(start) - midnight_of(day), clock(stop) - midnight_of(day)) for start, stop in periods)
        for day, (periods, _) in _listed(name, *_USUAL_YEAR).items()
    )
    return year.most_common(1)[0][0]


@lru_cache(maxsize=16)
def _listed(name: str, first: date, last: date) -> dict[date, _Listed]:
    """The exchange's own sessions."""
    if name == ALWAYS_OPEN:
        return {day: _Listed(((midnight_of(day), midnight_of(day) + DAY),)) for day in _days(first, last)}
    begins, ends = _bounds(name)
    found = _read_table(name, max(first, begins or first), min(last, ends or last))
    if ends and last > ends:
        zone = ZoneInfo(str(_exchange(name).tz))
        weekdays, hours = Counter(d.weekday() for d in _listed(name, *_USUAL_YEAR)), _usual_hours(name, zone)
        for day in _days(max(first, ends + timedelta(1)), last):
            if weekdays[day.weekday()] > 26:
                found[day] = _Listed(tuple((_moment(day, a, zone), _moment(day, b, zone)) for a, b in hours))
    return found


def _read_table(name: str, first: date, last: date) -> dict[date, _Listed]:
    if first > last:
        return {}
    # Making a calendar holds up ticks for 0.2 s whatever its span, so few are made.
    table = _exchange(name)
    if not table.default_start().date() <= first <= last <= table.default_end().date():
        table = _exchange(name, (first.year // 10 * 10, last.year // 10 * 10 + 9))
    return {day: listed for day, listed in _sessions(table).items() if first <= day <= last}


@cache
def _sessions(table: Any) -> dict[date, _Listed]:
    early = set(table.early_closes.date)
    columns = (table.opens_nanos, table.break_starts_nanos, table.break_ends_nanos, table.closes_nanos)
    return {
        day: _Listed(
            ((start, pause), (resume, stop)) if start < pause < resume < stop else ((start, stop),),
            day in early,
        )
        for day, start, pause, resume, stop in zip(
            table.sessions.date, *(c.tolist() for c in columns), strict=True
        )
    }


def _days(first: date, last: date) -> list[date]:
    return [first + timedelta(count) for count in range((last - first).days + 1)]
