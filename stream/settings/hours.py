"""Trading hours as the user writes them: local periods such as `09:00-11:30`."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from ..times import DAY, HOUR, MINUTE

Periods = tuple[tuple[int, int], ...]
"""The start and stop of each stretch of trading, in order."""

_CLOCK = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"


def read_periods(texts: Sequence[str]) -> Periods:
    """Periods as wall-clock time since the midnight that starts their trading day. A night's is negative."""
    periods: list[tuple[int, int]] = []
    for text in texts:
        start, stop = _read_period(text)
        if periods and start < periods[-1][1]:
            start, stop = start + DAY, stop + DAY
        if (periods and start < periods[-1][1]) or stop - (periods[0][0] if periods else start) > DAY:
            raise ValueError(f"{text} overlaps another period; list them in order, within 24 hours")
        periods.append((start, stop))
    if not periods:
        raise ValueError('give at least one period, such as ["09:30-16:00"]')
    if len(periods) > 1 and periods[-1][0] < DAY < periods[-1][1]:
        raise ValueError(f"list {texts[-1]} first: a night belongs to the trading day that follows it")
    night = DAY if periods[-1][1] > DAY else 0
    return tuple((start - night, stop - night) for start, stop in periods)


def _read_period(text: Any) -> tuple[int, int]:
    match = re.fullmatch(f"{_CLOCK}-{_CLOCK}", text) if isinstance(text, str) else None
    if not match:
        raise ValueError(f'{text!r} is not a period; write it in local time, like "09:30-16:00"')
    start, stop = (int(match[i]) * HOUR + int(match[i + 1]) * MINUTE for i in (1, 3))
    return start % DAY, stop if stop > start % DAY else stop + DAY


def _checked(value: Any) -> tuple[str, ...]:
    """A list of periods, or one text of them with commas, in one spelling."""
    texts = value.split(",") if isinstance(value, str) else value
    if not isinstance(texts, list | tuple):
        raise ValueError('give a list of periods, such as ["09:00-11:30", "13:00-15:00"]')
    return tuple("-".join(map(_clock, period)) for period in read_periods(texts))


def _clock(offset: int) -> str:
    return f"{offset % DAY // HOUR:02}:{offset % HOUR // MINUTE:02}"


def _read_hours(value: Any) -> Any:
    if not isinstance(value, str) or ":" in value:
        return _checked(value)
    if value.lower() not in ("regular", "extended"):
        raise ValueError(f"give regular, extended or periods such as 09:00-11:30,13:00-15:00, not {value!r}")
    return value.lower()


def _read_extra_days(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(day, str | date) for day in value):
        return dict.fromkeys(value, ())
    if not isinstance(value, dict):
        raise ValueError('give a list of dates, or a table such as {2024-03-02 = ["09:15-10:00"]}')
    return {day: () if own in ("regular", [], ()) else _checked(own) for day, own in value.items()}


def _within_a_day(text: str) -> str:
    if _read_period(text)[1] > DAY:
        raise ValueError(f"{text} crosses midnight; give a night as a period of `hours`")
    return text


Hours = Annotated[Literal["regular", "extended"] | tuple[str, ...], BeforeValidator(_read_hours)]
ExtraDays = Annotated[dict[date, tuple[str, ...]], BeforeValidator(_read_extra_days)]
Span = Annotated[str, AfterValidator(_within_a_day)]
