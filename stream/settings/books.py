"""Settings for the desk's books and for the instruments that they hold, and the books that they add up to."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from ..errors import InputError
from .base import Section
from .betas import BetaSettings
from .book_sections import (
    MAX_INSTRUMENTS,
    BookPositions,
    BookSettings,
    HedgeLegs,
    HedgeWith,
    LossLimits,
    fields_of,
    read_file,
)
from .frames import is_frame, names_books
from .instruments import InstrumentSettings, Position, Rate, file_rates, positions_of
from .rows import HUNDREDTHS, Currency, PositionRow, PositionsRead

log = logging.getLogger(__name__)

MAX_BOOKS = 100
UNNAMED_BOOK = "main"


class BookSpec(NamedTuple):
    """One book as the settings give it. It is flat if it has no positions."""

    name: str
    """Its section's name, its value in a `book` column, its file's stem, or else `main`."""

    positions: tuple[Position, ...] = ()
    """The open ones. A symbol comes twice only if its rows differ in kind, as money and units do."""

    loss_limits: tuple[float, ...] = ()
    """Its own, or else the general ones. They are positive, and rise."""

    file: Path | None = None


class HedgeTerms(NamedTuple):
    """A book's `hedge_with` and `hedge_legs`."""

    instruments: tuple[str, ...]
    legs: int


class DeskSettings(Section):
    """The part of `Settings` that says what the desk holds."""

    currency: Currency = "USD"
    """The currency of every sum of money that is reported, and of positions that state none."""

    rates: dict[Currency, Rate] = Field(default_factory=dict)
    """By currency, the worth of one unit in `currency`, or the feed's symbol for the pair."""

    loss_limits: LossLimits = ()
    """Losses on the day that page as each is passed: for the total, and for each book without its own."""

    hedge_with: HedgeWith = ()
    """The symbols that a book may be hedged with, besides the market."""

    hedge_legs: HedgeLegs = 3
    """The most symbols in a hedge, the market included."""

    books: dict[str, BookSettings] = Field(default_factory=dict)
    """The desk's books, by name. `all_books` has those that are given in other ways too."""

    instruments: dict[str, InstrumentSettings] = Field(default_factory=dict)
    """By symbol, the contract terms of those instruments that are not plain shares."""

    betas: BetaSettings = BetaSettings()

    @property
    def all_books(self) -> tuple[BookSpec, ...]:
        """Every book, however it was given, with the terms of `instruments`. It is worked out at each use."""
        return books_of(self)

    @property
    def book_files(self) -> tuple[Path, ...]:
        """The files of positions, read or not."""
        return tuple({own.positions_file: None for _, own in sections(self) if own.positions_file})

    @property
    def hedge_instruments(self) -> list[str]:
        """Every symbol of a `hedge_with`, general or a book's, once."""
        own = (symbol for book in self.books.values() for symbol in book.hedge_with or ())
        return list(dict.fromkeys([*self.hedge_with, *own]))

    def hedge_terms(self, name: str | None) -> HedgeTerms:
        """Those of a book's own section, or of the section whose file holds it, or else the general ones.

        None is the total of several books.
        """
        own = [self.books[name]] if name in self.books else []
        for section in self.books.values():
            if name and (section.hedge_with is not None or section.hedge_legs) and section.positions_read:
                own += [section] * any(row.book == name for row in section.positions_read.rows)
        return HedgeTerms(
            next((each.hedge_with for each in own if each.hedge_with is not None), self.hedge_with),
            next((each.hedge_legs for each in own if each.hedge_legs), self.hedge_legs),
        )

    @model_validator(mode="before")
    @classmethod
    def _spread_books(cls, given: Any) -> Any:
        return spread_books(given)

    @model_validator(mode="after")
    def _check_books(self) -> Self:
        if small := next((code for code in (self.currency, *self.rates) if code in HUNDREDTHS), None):
            raise ValueError(
                f"{small} is a hundredth of {HUNDREDTHS[small]}; give that in currency and rates"
            )
        self._adopt_currency()
        if (count := len(self.hedge_instruments)) > MAX_INSTRUMENTS:
            raise ValueError(
                f"hedge_with names {count} symbols over all the books; keep at most {MAX_INSTRUMENTS}"
            )
        books_of(self)
        return self

    def _adopt_currency(self) -> None:
        """A desk that says nothing of currencies, and holds just one, has its sums in that one."""
        if "currency" in self.model_fields_set or self.rates:
            return
        reads = [read for _, section in sections(self) if (read := section.stated())]
        codes = {HUNDREDTHS.get(row.currency or "", row.currency) for read in reads for row in read.rows}
        if (
            len(codes) == 1
            and (code := codes.pop())
            and not any(code in file_rates(read, "USD") for read in reads)
        ):
            object.__setattr__(
                self, "currency", code
            )  # The settings are frozen, and this is still a default.


AnySettings = TypeVar("AnySettings", bound=DeskSettings)


def spread_books(given: Any) -> Any:
    """Raw settings in which several books under `betas.positions` have become a `[books.NAME]` each."""
    betas = given.get("betas") if isinstance(given, dict) else None
    if not isinstance(betas, dict) or not isinstance(books := given.get("books", {}), Mapping):
        return given
    several: Any = betas.get("positions")
    if isinstance(several, list | tuple) and any(map(is_frame, several)):
        raise InputError("several frames of positions need names; give a dict of them, by book")
    if isinstance(several, list | tuple) and all(isinstance(path, str | Path) for path in several):
        if len(several) < 2:
            return given | {"betas": betas | {"positions": several[0] if several else {}}}
        stems = [Path(path).stem for path in several]
        if twice := [stem for stem in stems if stems.count(stem) > 1]:
            raise InputError(f"two files of positions are named {twice[0]}, which names the book; rename one")
        several = dict(zip(stems, several, strict=True))
    elif not names_books(several):
        return given
    books = dict(books)
    for name, positions in dict[str, Any](several).items():
        own = books.get(name, {})
        own = own.model_dump() if isinstance(own, BookSettings) else own
        kept = {field: own[field] for field in own if field not in BookPositions.model_fields}
        books[name] = kept | {"positions": positions}
    return given | {"books": books, "betas": {name: betas[name] for name in betas if name != "positions"}}


def sections(settings: DeskSettings) -> Iterator[tuple[str | None, BookPositions]]:
    """Each section that may state positions, with its name. `[betas]` has none."""
    yield None, settings.betas
    yield from settings.books.items()


def books_of(settings: DeskSettings) -> tuple[BookSpec, ...]:
    """The books that the settings hold, in the order given. Raises `InputError` if two have one name."""
    found: dict[str, BookSpec] = {}
    for section_name, section in sections(settings):
        file, read = section.positions_file, section.stated()
        if read is None:
            continue
        usual = section_name or (file.stem if file else UNNAMED_BOOK)
        for name, rows in _by_book(read.rows, usual, section_name in settings.books).items():
            if name in found and file and found[name].file == file:
                continue  # Two sections name the file that holds both books.
            if name in found:
                raise InputError(
                    f"two books are named {name:.64}, from {found[name].file or 'the settings'} and "
                    f"{file or 'the settings'}; rename one, or put their positions in one file"
                )
            positions = positions_of(
                rows, file_rates(read, settings.currency), settings.instruments, settings.currency
            )
            found[name] = BookSpec(name, positions, _limits(settings, name, section_name), file)
    for name, section in settings.books.items():
        if name not in found and section.stated() is None and section.positions_file is None:
            found[name] = BookSpec(name, (), _limits(settings, name))
    if len(found) > MAX_BOOKS:
        raise InputError(f"there are {len(found):,} books, over the limit of {MAX_BOOKS}; merge some")
    return tuple(found.values())


def _by_book(rows: tuple[PositionRow, ...], usual: str, is_named: bool) -> dict[str, list[PositionRow]]:
    """The rows by their `book` column. A section keeps its own name for a file that holds one book."""
    books: dict[str, list[PositionRow]] = {}
    for row in rows:
        books.setdefault(row.book or usual, []).append(row)
    return {usual: list(rows)} if not books or (is_named and len(books) == 1) else books


def _limits(settings: DeskSettings, *names: str | None) -> tuple[float, ...]:
    own = (settings.books[name].loss_limits for name in names if name in settings.books)
    return next((limits for limits in own if limits is not None), settings.loss_limits)


def with_files_read(settings: AnySettings) -> AnySettings:
    """The settings with each file of positions read afresh. New warnings about them are logged.

    Raises `InputError` for a file that is wrong.
    """
    read = {path: read_file(path) for path in settings.book_files}
    log_new_warnings(settings, read)
    return with_readings(settings, read)


def log_new_warnings(settings: DeskSettings, read: Mapping[Path, PositionsRead]) -> None:
    """Log what is doubtful in these readings of files, unless it was so when the settings were read."""
    known = {
        text for _, own in sections(settings) if own.positions_read for text in own.positions_read.warnings
    }
    for path, found in read.items():
        for text in (text for text in found.warnings if text not in known):
            log.warning("%s: %s", path.name, text)


def with_readings(settings: AnySettings, read: Mapping[Path, PositionsRead]) -> AnySettings:
    """The settings with these readings of their files. Raises `InputError` if the books then clash."""
    fresh = {
        name: own.model_copy(update=fields_of(read[file]))
        if (file := own.positions_file) and file in read
        else own
        for name, own in sections(settings)
    }
    was_unread = any(own.positions_file and own.stated() is None for _, own in sections(settings))
    settings = settings.model_copy(update={"betas": fresh.pop(None), "books": fresh})
    if was_unread:
        settings._adopt_currency()
    books_of(settings)
    return settings
