"""The base class of every section of the settings, and the value types that several sections share."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, ValidationError

from ..times import DAY, format_duration, parse_duration

MAX_NOTIONAL = 1e15
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


class Nanoseconds(int):
    """A duration given in nanoseconds. A plain number has no unit, so it is refused as a duration."""


def _read_duration(value: Any) -> int:
    return int(value) if isinstance(value, Nanoseconds) else parse_duration(str(value))


Duration = Annotated[
    int, BeforeValidator(_read_duration), Field(ge=0, le=36_500 * DAY), PlainSerializer(format_duration)
]


def split_at_commas(given: Any) -> Any:
    """Text such as `"QQQ, SMH"` as a list of its names. Anything else is returned as it is."""
    return [part.strip() for part in given.split(",") if part.strip()] if isinstance(given, str) else given


class Section(BaseModel):
    """Frozen settings that refuse unknown names. An attribute's docstring is its documentation."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,  # A simulation worker imports every section, and makes none.
    )


def fill_from_file(
    section: type[Section], given: Any, name: str, read: Callable[[dict[str, Any]], dict[str, Any]]
) -> Any:
    """Add to a section's raw values those that `read` takes from the file which the setting `name` names."""
    try:
        return given | read(given) if isinstance(given, dict) else given
    except ValueError as error:
        # Raised so, it is reported under the setting's own name.
        problem: Any = {"type": "value_error", "loc": (name,), "input": None, "ctx": {"error": error}}
        raise ValidationError.from_exception_data(section.__name__, [problem]) from None


def parse_datetime(text: str) -> datetime:
    """Read a date and a time of day, with or without a zone."""
    with suppress(ValueError):
        if _ISO.match(text):
            return datetime.fromisoformat(text)
    from .announcements import read_time  # It imports Arrow, which is slow.

    return read_time(text.strip())
