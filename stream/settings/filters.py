"""Filters on fields: which messages of a topic, or rows of a file, are skipped as no price."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from .base import Section

Reason = Literal["not_a_trade", "corrected", "special_condition", "unfinished", "snapshot", "filtered"]

_WHOLE = re.compile(r"[+-]?\d{1,18}(\.0*)?", re.ASCII)
_IN_A_LIST = re.compile(r"[^\s,;\[\]{}'\"]+")


def _code(value: Any) -> str:
    """One spelling for `52`, `52.0` and `"052"`, and one for `true` and `"True"`."""
    is_empty = value is None or (isinstance(value, float) and not math.isfinite(value))
    text = "" if is_empty else str(value).strip()
    if _WHOLE.fullmatch(text):
        return str(int(text.partition(".")[0]))
    return text.lower() if text.lower() in ("true", "false") else text


def _codes(value: Any) -> list[str]:
    if isinstance(value, str) and ("," in value or ";" in value or value.startswith(("[", "{"))):
        value = _IN_A_LIST.findall(value)
    items = value if isinstance(value, list | tuple) else [value]
    return [code for code in map(_code, items) if code] or [""]


def _read_values(given: Any) -> frozenset[str]:
    values = given if isinstance(given, list | tuple | set | frozenset) else [given]
    if not values or not all(isinstance(value, str | int | float) for value in values):
        raise ValueError("give one value or a list of them: text, numbers, true or false")
    return frozenset(map(_code, values))


Values = Annotated[frozenset[str], BeforeValidator(_read_values), PlainSerializer(sorted, list[str])]


class Filter(Section):
    """A test of one field. The field may hold a list, also as text such as `53,52`.

    A field that is missing, null or empty has the value `""`.

    >>> conditions = Filter.of("c", skip=[52, 53])
    >>> conditions.passes([14, 41]), conditions.passes("53,41"), conditions.passes(None)
    (True, False, True)
    """

    field: str = Field(min_length=1, max_length=200)
    """The field's path in a message, or a column's name."""

    keep: Values | None = None
    """Skip whatever has a value that is not among these."""

    skip: Values | None = None
    """Skip whatever has a value that is among these."""

    reason: Reason = "filtered"
    """The outcome under which it is counted."""

    @classmethod
    def of(cls, field: str, reason: Reason = "filtered", **values: Any) -> "Filter":
        """A filter whose `keep` or `skip` is written as in a config file."""
        return cls.model_validate({"field": field, "reason": reason, **values})

    @model_validator(mode="after")
    def _check(self) -> "Filter":
        if (self.keep is None) == (self.skip is None):
            raise ValueError("a filter takes either keep or skip")
        return self

    def passes(self, value: Any) -> bool:
        """Whether a message or row with `value` in the field is read."""
        if self.keep is not None:
            return self.keep.issuperset(_codes(value))
        return self.skip is None or self.skip.isdisjoint(_codes(value))


# Trades whose price is not the market's at their time: average price, late, out of sequence, cash, next day,
# seller's option, derived, contingent, and the official open and close. Odd lots and extended hours stay.
_SIP_SPECIAL = list("BCGHLMNPQRUVWZ479")
_POLYGON_SPECIAL = [2, 4, 5, 7, 10, 13, 15, 16, 20, 21, 22, 29, 30, 32, 33, 38, 52, 53]

ALPACA_TRADES = (
    Filter.of("T", "corrected", skip=["x", "c"]),
    Filter.of("T", "not_a_trade", keep=["t", ""]),
    Filter.of("c", "special_condition", skip=_SIP_SPECIAL),
)
"""Alpaca's stream, where `T` is the kind of message and `t` the time: the case of a name matters."""

POLYGON_TRADES = (
    Filter.of("ev", "not_a_trade", keep=["T", ""]),
    Filter.of("c", "special_condition", skip=_POLYGON_SPECIAL),
)
"""Polygon's stream of stock trades. Its crypto and options trades use the same numbers for other things."""

POLYGON_TRADE_FILES = (
    Filter.of("correction", "corrected", keep=[0, ""]),
    Filter.of("conditions", "special_condition", skip=_POLYGON_SPECIAL),
)
"""Polygon's flat files and REST answers of stock trades."""
