"""Settings for reading tapes."""

import codecs
import datetime
import re
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from ..times import SECOND
from .base import Duration, Section
from .filters import Filter


class TapeSettings(Section):
    """The `[tapes]` section. Whatever is left unset is worked out from each file."""

    tz: str | None = None
    """The zone of times without an offset: a name such as `Europe/London`, or `+02:00`."""

    bar_label: Literal["start", "end"] | None = None
    """Whether a bar's time is its start or its end. Default: as the sessions show, else its start."""

    bar_length: Duration | None = None
    """The length of the file's bars. Default: the step between their times."""

    symbol: str | None = Field(default=None, min_length=1, max_length=64)
    """The symbol of a file that holds one. Default: its symbol column, else its name."""

    date: datetime.date | None = None
    """The day of a file that holds only times of day. Default: the date in its name."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2024."""

    time_unit: Literal["s", "ms", "us", "ns", "hhmm", "hhmmss", "excel"] | None = None
    """What a time that is written as a number counts. Default: told from its size."""

    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""

    encoding: str | None = None
    """The encoding of text that is neither UTF-8 nor UTF-16, such as `cp1252`."""

    layout: str | None = None
    """A vendor's layout by name, or `wide` for a column per symbol."""

    columns: str | None = None
    """Names for all the columns, in order and joined by commas, such as `time,price,size`."""

    time_column: str | None = None
    """The column that holds the time."""

    price_column: str | None = None
    """The column that holds the price."""

    symbol_column: str | None = None
    """The column that holds the symbol."""

    filters: tuple[Filter, ...] = ()
    """Tests of columns. A row that fails one is skipped and counted."""

    @field_validator("tz")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is None or re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", name):
            return name
        try:
            return ZoneInfo("UTC" if name.upper() in ("UTC", "Z", "GMT") else name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"there is no time zone {name!r}; write it like America/New_York, UTC or +02:00"
            ) from None

    @field_validator("bar_length")
    @classmethod
    def _check_length(cls, length: int | None) -> int | None:
        if length is not None and length < SECOND // 1000:
            raise ValueError("a bar must be 1ms or longer")
        return length

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"there is no encoding {name!r}; write it like cp1252 or shift_jis") from None
        return name and codecs.lookup(name).name
