"""Reading a time, a symbol or a price from the value of a field."""

import math
import re
from datetime import datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from ..engine.ticks import MAX_SYMBOL_LENGTH
from ..settings.messages import MessageSettings
from ..times import EARLIEST, HOUR, LATEST, SECOND, from_datetime, parse_duration

MILLISECOND = SECOND // 1000
UNITS = {"s": SECOND, "ms": MILLISECOND, "us": 1000, "ns": 1}

_EPOCH_TEXT = re.compile(r"\d{1,19}(\.\d{1,19})?", re.ASCII)
_ISO_TEXT = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?)(?:(?<=:\d\d:\d\d)[.,](\d{1,18}))? ?(Z|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_WHOLE_TEXT = re.compile(r"-?\d{1,30}", re.ASCII)
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){0,5}[A-Za-z0-9+/]{2}(?:[A-Za-z0-9+/][A-Za-z0-9+/=]|==)")
_NO_PRICE = 2**63 - 1


class MalformedError(Exception):
    """A message, or an element of one, is no tick. The text never quotes the message."""


class Instant(int):
    """Nanoseconds since the epoch, from a format whose times carry their own unit."""


class TimeReader:
    """Reads numbers since the epoch, ISO 8601 text, and the times of Avro and Protobuf."""

    def __init__(self, settings: MessageSettings) -> None:
        self._unit_name = settings.time_unit
        self._zone = ZoneInfo(settings.time_zone) if settings.time_zone else None
        self._last_text, self._last_second = ("", ""), 0
        self.unit = UNITS[settings.time_unit]

    def read(self, value: Any) -> int:
        kind = type(value)
        if kind is int:
            ts = value * self.unit
        elif (kind is float and math.isfinite(value)) or (kind is str and _EPOCH_TEXT.fullmatch(value)):
            # Through decimal digits, so that 1700000000.1 is not a few nanoseconds off.
            ts = int(Decimal(str(value)) * self.unit)
        elif kind is str and (match := _ISO_TEXT.fullmatch(value)):
            return in_range(self._read_iso(*match.groups("")))
        elif kind is Instant:
            return in_range(int(value))
        elif kind is datetime:
            return in_range(self._place(value))
        else:
            raise MalformedError("the time is neither a number nor an ISO 8601 date and time")
        if not EARLIEST <= ts < LATEST:
            raise MalformedError(
                f"the time, read as {self._unit_name} since the epoch, is not in 1971 to 2099; "
                "check kafka.message.time_unit"
            )
        return ts

    def _read_iso(self, whole: str, fraction: str, offset: str) -> int:
        # Most ticks fall in the same second as the one before.
        if (whole, offset) != self._last_text:
            try:
                moment = datetime.fromisoformat(whole + offset.upper())
            except ValueError:
                raise MalformedError("the time is not a date and time that exists") from None
            self._last_text, self._last_second = (whole, offset), self._place(moment)
        return self._last_second + int(fraction[:9].ljust(9, "0"))

    def _place(self, moment: datetime) -> int:
        if moment.tzinfo is None:
            if not self._zone:
                raise MalformedError("the time has no offset; set kafka.message.time_zone")
            moment = moment.replace(tzinfo=self._zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise MalformedError("the time has no offset and falls in a change of the clocks")
        return from_datetime(moment)


def in_range(ts: int) -> int:
    if not EARLIEST <= ts < LATEST:
        raise MalformedError("the time is not in 1971 to 2099")
    return ts


def read_length(value: Any) -> int:
    try:
        length = parse_duration(value) if type(value) is str and value.islower() else 0  # 1M is a month
    except ValueError:
        length = 0
    if not SECOND <= length <= HOUR:
        raise MalformedError("the bar's length is not text such as 5m, from 1s to 1h")
    return length


def read_symbol(value: Any) -> str:
    symbol = str(value) if type(value) is int else value
    if type(symbol) is not str or not 0 < len(symbol) <= MAX_SYMBOL_LENGTH or not symbol.isprintable():
        raise MalformedError(f"the symbol is not text of 1 to {MAX_SYMBOL_LENGTH} printable characters")
    return symbol


def read_price(value: Any, decimals: int = 0) -> float:
    """Null is NaN. So is the greatest 64-bit integer among prices with implied `decimals`."""
    kind = type(value)
    if decimals and (kind is int or (kind is str and _WHOLE_TEXT.fullmatch(value))):
        return math.nan if int(value) == _NO_PRICE else int(value) / 10**decimals
    if kind is float or kind is int:
        return float(value)
    if value is None:
        return math.nan
    if kind is str and "_" not in value:
        try:
            return float(value)
        except ValueError:
            pass
    if kind is bytes or (kind is str and _BASE64.fullmatch(value)) or (kind is dict and "scale" in value):
        raise MalformedError(
            "the price is not a number but looks like an encoded decimal; if Debezium wrote it, "
            "set decimal.handling.mode to double or string in its connector"
        )
    raise MalformedError("the price is not a number")
