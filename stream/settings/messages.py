"""Settings for the shape of a topic's messages."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from ..times import HOUR, SECOND
from .base import Duration, Section
from .filters import Filter
from .presets import PRESETS, RECOGNISED

FieldPath = Annotated[str, Field(min_length=1, max_length=200)]
_BAR_SETTINGS = ("bar_label", "bar_length", "bar_length_field", "sent_at", "resends_bars")


class MessageSettings(Section):
    """The `[kafka.message]` section: where a tick's parts are.

    In a path, a dot steps into an object, a number is a position in an array, and a leading `$.`
    starts from the whole message instead of the tick.
    """

    preset: str | None = None
    """A common feed by name, such as `alpaca-trades`. Other settings override its own."""

    time: FieldPath = "ts"
    """The field of the time: a number of `time_unit` since the epoch, or ISO 8601 text."""

    symbol: FieldPath = "symbol"
    """The field of the symbol."""

    price: FieldPath = "price"
    """The field of the price."""

    bid: FieldPath | None = None
    """The field of the bid. With `ask`, the price is their mid, unless one is empty or a stub."""

    ask: FieldPath | None = None
    """The field of the ask."""

    ticks: FieldPath | None = None
    """The field of an envelope that holds the tick or the ticks. It steps through arrays on its way."""

    newest_first: bool = False
    """Read a message's ticks from last to first, unless the first is older than the last."""

    time_unit: Literal["s", "ms", "us", "ns"] = "ns"
    """The unit of a time that is a number."""

    time_zone: str | None = None
    """The zone of ISO text that has no offset. Without it such text is refused."""

    symbol_from_key: bool = False
    """Take the symbol from the record's key."""

    symbol_from_topic: bool = False
    """Take the symbol from the topic's name: the part that `*` stands for, or else all of it."""

    fixed_symbol: str | None = Field(default=None, min_length=1, max_length=64)
    """The symbol of every tick."""

    time_from_record: bool = False
    """Take the time from the record's timestamp."""

    price_decimals: int = Field(default=0, ge=0, le=18)
    """A price that is written as a whole number has this many implied decimals."""

    filters: Annotated[tuple[Filter, ...], Field(max_length=32)] | None = None
    """What fails one of these is skipped and counted. Default: those of a feed known by its fields."""

    bar_label: Literal["start", "end"] | None = None
    """Whether the time of a bar is its start or its end. Default: its end."""

    bar_length: Duration | None = Field(default=None, ge=SECOND, le=HOUR)
    """The length of the feed's bars."""

    bar_length_field: FieldPath | None = None
    """The field that holds the bar's length, as text such as `5m`."""

    sent_at: FieldPath | None = None
    """The field of the time at which a bar was sent, perhaps unfinished. Default: the record's timestamp."""

    resends_bars: bool = False
    """Whether the feed sends a bar again when a late trade changes it. The first stands."""

    schema_file: str | None = None
    """An Avro `.avsc` file, or a Protobuf `.proto` file or descriptor set, in place of a registry."""

    message_type: str | None = None
    """The Protobuf message in `schema_file`, if it has several."""

    framed: bool | None = None
    """Whether values under `schema_file` begin with a registry's five bytes. Default: told from each."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("preset") is None:
            return given
        if not isinstance(given["preset"], str) or given["preset"] not in PRESETS:
            raise ValueError(f"there is no preset {given['preset']!r}; the presets are {', '.join(PRESETS)}")
        replaced = (
            ["bar_length", "bar_length_field"] if {"bar_length", "bar_length_field"} & set(given) else []
        )
        return {
            name: value for name, value in PRESETS[given["preset"]].items() if name not in replaced
        } | given

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone; write it like America/New_York") from None

    @model_validator(mode="after")
    def _check(self) -> "MessageSettings":
        if (self.bid is None) != (self.ask is None):
            raise ValueError("set both bid and ask, or neither")
        used = [path for path in self.paths() if path]
        if len(set(used)) < len(used):
            raise ValueError("two parts of a tick are mapped to the same field")
        if self.symbol_from_key + self.symbol_from_topic + bool(self.fixed_symbol) > 1:
            raise ValueError("set only one of symbol_from_key, symbol_from_topic and fixed_symbol")
        if self.fixed_symbol and not self.fixed_symbol.isprintable():
            raise ValueError("fixed_symbol must be printable text")
        if (self.message_type or self.framed is not None) and not self.schema_file:
            raise ValueError("message_type and framed go with schema_file")
        if self.bar_length and self.bar_length_field:
            raise ValueError("set bar_length or bar_length_field, not both")
        if (self.bar_label == "start" or self.sent_at) and not (self.bar_length or self.bar_length_field):
            raise ValueError('to find a bar\'s end, its length is needed: set bar_length, such as "1m"')
        return self

    def completed(self) -> "MessageSettings":
        """With the filters and bar settings of the preset whose fields these are, unless filters are set."""
        if self.filters is not None:
            return self
        for name in RECOGNISED:
            known = MessageSettings(preset=name)
            if (known.ticks, *known.paths()) == (self.ticks, *self.paths()):
                # A producer may have left out the field that a filter looks at.
                filters = tuple(
                    each.model_copy(update={"keep": each.keep and each.keep | {""}})
                    for each in known.filters or ()
                )
                unset = not any(getattr(self, setting) for setting in _BAR_SETTINGS)
                bars = {setting: getattr(known, setting) for setting in _BAR_SETTINGS if unset}
                return self.model_copy(update={"preset": name, "filters": filters, **bars})
        return self

    def paths(self) -> tuple[str | None, ...]:
        """The fields of time, symbol, price, bid and ask, with None for those that are not read."""
        time = None if self.time_from_record else self.time
        symbol = None if self.symbol_from_key or self.symbol_from_topic or self.fixed_symbol else self.symbol
        return time, symbol, None if self.bid else self.price, self.bid, self.ask
