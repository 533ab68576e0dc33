"""Settings for jump betas and the hedge."""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..parsing.zones import in_zone, zone_named
from .base import Section, fill_from_file, parse_datetime
from .book_sections import BookPositions
from .exclusions import Exclusion

SET_ZONE = "if they are not, give --announcements-tz, which is the setting betas.announcements_tz"


class AnnouncementsRead(Section):
    """How a file of announcements was read."""

    path: str
    warnings: tuple[str, ...] = ()
    """What was assumed or skipped."""

    likely_zone: str | None = None
    """The zone that puts its well-known releases at their usual hours."""


class BetaSettings(BookPositions):
    """The `[betas]` section. It also takes the positions of a book: see `Settings.all_books`."""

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

    announcements_tz: str | None = None
    """The zone of those `announcements` that state none. Default: the calendar's, or a known site's own."""

    announcements_read: AnnouncementsRead | None = None
    """Set by the reading of a file of `announcements`."""

    announcement_names: dict[datetime, str] = Field(default_factory=dict)
    """The names of those `announcements` that have one."""

    announcements: tuple[datetime, ...] = ()
    """Times of scheduled news, in `announcements_tz` unless they have an offset. Or the path of a file."""

    @model_validator(mode="before")
    @classmethod
    def _read_announcements_file(cls, given: Any) -> Any:
        return fill_from_file(cls, given, "announcements", _announcements_from_file)

    @field_validator("announcements", mode="before")
    @classmethod
    def _read_announcements(cls, value: Any) -> Any:
        return [parse_datetime(str(item)) for item in value] if isinstance(value, list | tuple) else value

    @field_validator("announcements_tz")
    @classmethod
    def _check_zone(cls, text: str | None) -> str | None:
        zone = zone_named(text) if text else None
        if text and not zone:
            raise ValueError(
                f"{text[:60]!r} is not one time zone; write it like America/New_York, UTC or +02:00"
            )
        return zone

    @field_validator("announcements", "announcement_names")
    @classmethod
    def _put_in_zone(cls, value: Any, info: ValidationInfo) -> Any:
        zone = info.data.get("announcements_tz")
        if isinstance(value, dict):
            return {in_zone(time, zone): name for time, name in value.items()}
        return tuple(in_zone(time, zone) for time in value)


def _announcements_from_file(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that a file of announcements fills. Names of the same time are joined."""
    path = given.get("announcements")
    if not isinstance(path, str | Path):
        return {}
    from .announcements import read_announcements  # It imports Arrow, which is slow.
    from .release_hours import likely_zone

    found, site_zone, untimed = read_announcements(Path(path))
    zone, warnings = None if given.get("announcements_tz") else site_zone, []
    if zone and not all(each.time.tzinfo for each in found):
        warnings.append(f"its times are read as {zone}, as in Forex Factory's weekly file; {SET_ZONE}")
    if untimed:
        warnings.append(f"rows without a time of day are skipped: {len(untimed):,}, from {untimed[0]}")
    listed: dict[datetime, dict[str, None]] = {}
    for time, name, _ in found:
        listed.setdefault(in_zone(time, zone), {}).update({name: None} if name else {})
    names = {time: " and ".join(own) for time, own in listed.items() if own}
    stated = given.get("announcement_names", {})
    return {
        "announcements": list(listed),
        "announcements_read": {"path": str(path), "warnings": warnings, "likely_zone": likely_zone(found)},
        "announcement_names": names | stated if isinstance(stated, dict) else stated,
    }
