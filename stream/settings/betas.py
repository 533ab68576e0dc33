"""Settings for jump betas and the hedge."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, field_validator, model_validator

from .base import Section
from .beta_files import MAX_NOTIONAL, book_settings, news_settings, parse_announcement
from .exclusions import Exclusion

_Notional = Annotated[float, Field(ge=-MAX_NOTIONAL, le=MAX_NOTIONAL)]


class BetaSettings(Section):
    """The `[betas]` section."""

    window: int = Field(default=27, ge=10, le=500)
    """Bars on each side of a jump from which spot covariances are taken."""

    scale: int = Field(default=1, ge=1, le=3)
    """Bars summed in a jump's return. Use 2 or 3 for thin stocks that react late."""

    form: Literal["corrected", "printed"] = "corrected"
    """Inference with finite-sample corrections, or as the paper prints it."""

    period: Literal["year", "quarter", "month"] = "quarter"
    """The calendar periods that get jump betas of their own."""

    continuous_sessions: int = Field(default=20, ge=1, le=260)
    """Sessions that the continuous beta covers."""

    break_rate: float = Field(default=0.01, ge=0, le=0.5)
    """The false discovery rate of `beta_break` across assets, at each jump. 0 turns the event off."""

    movers: int = Field(default=5, ge=0, le=100)
    """The most assets that a `market_jump` lists as out of line."""

    exclude: tuple[Exclusion, ...] = Field(default=(), max_length=1000)
    """Times, or tables of `time`, `until` and `symbol`, to keep out of the betas, earlier jumps included."""

    positions: dict[str, _Notional] = Field(default_factory=dict)
    """The book: notional by symbol, negative if short. Or the path of a file of positions."""

    quantities: dict[str, _Notional] = Field(default_factory=dict)
    """More of the book: units by symbol, which are marked to the latest price."""

    positions_file: Path | None = None
    """The file that `positions` and `quantities` came from. A live run reads it again when it changes."""

    announcement_names: dict[datetime, str] = Field(default_factory=dict)
    """The names of those `announcements` that have one."""

    announcements: tuple[datetime, ...] = ()
    """Times of scheduled news, in the calendar's zone unless they have an offset. Or the path of a list."""

    @model_validator(mode="before")
    @classmethod
    def _read_files(cls, given: Any) -> Any:
        for name, read in (("positions", book_settings), ("announcements", news_settings)):
            try:
                given = given | read(given) if isinstance(given, dict) else given
            except ValueError as error:
                # Raised so, it is reported under the setting's own name.
                problem: Any = {"type": "value_error", "loc": (name,), "input": None, "ctx": {"error": error}}
                raise ValidationError.from_exception_data(cls.__name__, [problem]) from None
        return given

    @field_validator("announcements", mode="before")
    @classmethod
    def _read_announcements(cls, value: Any) -> Any:
        return [parse_announcement(str(item)) for item in value] if isinstance(value, list | tuple) else value
