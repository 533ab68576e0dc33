"""`Settings`: the general settings, and a field for each section."""

from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from ..times import DAY, HOUR, MINUTE, SECOND
from .actions import Action
from .alerts import AlertSettings
from .base import Duration, fill_from_file, split_at_commas
from .book_sections import LEAVE_UNREAD
from .books import DeskSettings, sections
from .detection import DetectionSettings
from .factor import FactorSettings
from .hours import ExtraDays, Hours, Span
from .kafka import KafkaSettings
from .leverage import LeverageSettings
from .live import LiveSettings
from .robust import RobustSettings
from .server import ServerSettings
from .source import SourceSettings, with_source_defaults
from .tapes import TapeSettings
from .volatility import VolatilitySettings

MOST_OTHER_MARKETS = 20


def _read_markets(value: Any) -> Any:
    """A list, or one text with commas."""
    names = split_at_commas(value)
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        return names
    if len(names := tuple(dict.fromkeys(names))) > MOST_OTHER_MARKETS:
        raise ValueError(f"give at most {MOST_OTHER_MARKETS}: each costs a pass over every symbol's bars")
    if not all(name and name.isprintable() for name in names):
        raise ValueError("a symbol is empty or not printable")
    return names


class Settings(DeskSettings):
    """Everything that can be set. Durations are given as text, such as `"5m"`."""

    market: str = Field(default="SPY", min_length=1)
    """The symbol that stands for the market."""

    other_markets: Annotated[tuple[str, ...], BeforeValidator(_read_markets)] = ()
    """Further symbols that get a market's jumps, moves, pages and betas. They share its calendar."""

    vix: str | None = Field(default=None, min_length=1)
    """The volatility index. Without it no volatility jump is looked for."""

    calendar: str = "XNYS"
    """An exchange_calendars code, or `24/7` for sessions that are UTC days."""

    hours: Hours = "regular"
    """`regular`, `extended`, or a session's local periods in order, such as `["09:00-11:30"]`."""

    extended_hours: Span | None = None
    """The local span that `hours = "extended"` stands for. Default: `04:00-20:00` on US exchanges."""

    extra_days: ExtraDays = Field(default_factory=dict)
    """Days of trading that the calendar lacks: a list of dates, or a table of each date's own periods."""

    closed_days: tuple[date, ...] = ()
    """Days on which the exchange is shut although the calendar says otherwise."""

    early_closes: dict[date, time] = Field(default_factory=dict)
    """Days that end early although the calendar says otherwise, with the local closing time."""

    rolls: dict[str, tuple[datetime, ...]] = Field(default_factory=dict)
    """By symbol, the times from which its prices are of another contract. No move spans one."""

    actions: tuple[Action, ...] = ()
    """Splits and dividends to take out of the moves: a file of symbol, date, split and dividend."""

    actions_file: Path | None = None
    """The file that `actions` came from. A live run reads it again when it changes."""

    interval: Duration | None = None
    """The length of a bar, 1s to 1h. Default: a bar tape's own, else 1m."""

    lateness: Duration = 2 * SECOND
    """How long a bar waits, in event time, for ticks that are out of order."""

    max_leap: Duration = MINUTE
    """A tick further ahead of its source than this, or than a bar, waits for the next to confirm it."""

    horizon: Duration = 365 * DAY
    """The trailing period that estimates cover."""

    draws: int = Field(default=999, ge=99, le=100_000)
    """Draws in each simulation."""

    max_symbols: int = Field(default=10_000, ge=1, le=100_000)
    """Ticks of symbols beyond this many are counted and skipped."""

    workers: int = Field(default=1, ge=1, le=64)
    """Processes that run simulations."""

    max_pending_jobs: int = Field(default=256, ge=1)
    """With more simulations than this waiting, a live run drops the oldest that a newer one replaces."""

    detection: DetectionSettings = DetectionSettings()
    volatility: VolatilitySettings = VolatilitySettings()
    leverage: LeverageSettings = LeverageSettings()
    robust: RobustSettings = RobustSettings()
    factor: FactorSettings = FactorSettings()
    tapes: TapeSettings = TapeSettings()
    kafka: KafkaSettings = KafkaSettings()
    source: SourceSettings = SourceSettings()
    live: LiveSettings = LiveSettings()
    alerts: AlertSettings = AlertSettings()
    server: ServerSettings = ServerSettings()

    @model_validator(mode="before")
    @classmethod
    def _read_actions(cls, given: Any, info: ValidationInfo) -> Any:
        if info.context and info.context.get(LEAVE_UNREAD) and isinstance(given, dict):
            path = given.get("actions", given.get("actions_file"))
            if isinstance(path, str | Path):
                rest = {name: value for name, value in given.items() if name != "actions"}
                return rest | {"actions_file": Path(path).expanduser().absolute()}
        return fill_from_file(cls, given, "actions", _actions_from_table)

    @property
    def unread_files(self) -> tuple[Path, ...]:
        """The files of positions and of actions that these settings name, but hold nothing of."""
        books = [own.positions_file for _, own in sections(self) if own.stated() is None]
        actions = None if "actions" in self.model_fields_set else self.actions_file
        return tuple(path for path in (*books, actions) if path)

    @model_validator(mode="before")
    @classmethod
    def _take_source_defaults(cls, given: Any) -> Any:
        return with_source_defaults(given)

    @model_validator(mode="after")
    def _check(self) -> "Settings":
        if self.interval is not None and (self.interval % SECOND or not SECOND <= self.interval <= HOUR):
            raise ValueError("interval must be a whole number of seconds, from 1s to 1h")
        if self.vix == self.market:
            raise ValueError("vix and market name the same symbol; give the volatility index as vix")
        for role, symbol in (("market", self.market), ("vix", self.vix)):
            if symbol in self.other_markets:
                raise ValueError(f"{symbol} is the {role} already; take it out of other_markets")
        if both := sorted(self.extra_days.keys() & set(self.closed_days)):
            raise ValueError(f"{both[0]} is in both extra_days and closed_days; take it out of one")
        if self.horizon < DAY:
            raise ValueError("horizon must be 1d or more")
        return self


def _actions_from_table(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that a file or a frame of actions fills. Dumped settings need no file."""
    source = given.get("actions", given.get("actions_file"))
    if not isinstance(source, str | Path) and not hasattr(source, "columns"):
        return {}
    from .action_files import actions_in_frame, read_actions  # It imports Arrow, which is slow.

    if isinstance(source, str | Path):
        return {"actions": read_actions(source), "actions_file": Path(source).expanduser().absolute()}
    return {"actions": actions_in_frame(source), "actions_file": None}
