"""The sections of the settings that state positions, and how a file or a frame fills them."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from ..errors import InputError
from .base import MAX_NOTIONAL, Section, fill_from_file, split_at_commas
from .frames import as_amounts, is_frame, read_frame
from .rows import Amount, PositionRow, PositionsRead

# The key, in pydantic's validation context, that leaves the files of positions and actions unread.
LEAVE_UNREAD = "leave_positions_unread"

LossLimits = Annotated[
    tuple[Annotated[float, Field(gt=0, le=MAX_NOTIONAL)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, int | float | str) else given),
    AfterValidator(lambda limits: tuple(sorted(set(limits)))),
    Field(max_length=100),
]
MAX_INSTRUMENTS = 50

HedgeWith = Annotated[
    tuple[Annotated[str, Field(min_length=1)], ...],
    BeforeValidator(split_at_commas),
    AfterValidator(lambda symbols: tuple(dict.fromkeys(symbols))),
    Field(max_length=MAX_INSTRUMENTS),
]
HedgeLegs = Annotated[int, Field(ge=1, le=MAX_INSTRUMENTS + 1)]


class BookPositions(Section):
    """The settings that say what a book holds. Both `[books.NAME]` and `[betas]` have them."""

    positions: dict[str, Amount] = Field(default_factory=dict)
    """Notional by symbol, negative if short. Or the path of a file of positions."""

    quantities: dict[str, Amount] = Field(default_factory=dict)
    """Units by symbol, which are marked to the latest price."""

    positions_file: Path | None = None
    """The file that `positions` and `quantities` came from. A live run reads it again when it changes."""

    positions_read: PositionsRead | None = Field(default=None, repr=False)
    """Records the rows of that file in full, so that dumped settings need no file."""

    @model_validator(mode="before")
    @classmethod
    def _read_positions(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, str | Path) or is_frame(given) or _is_table_of_tickers(given):
            given = {"positions": given} if issubclass(cls, BookSettings) else given
        unread = bool(info.context and info.context.get(LEAVE_UNREAD))
        return fill_from_file(cls, given, "positions", lambda values: _filled(values, unread))

    def stated(self) -> PositionsRead | None:
        """The rows that these settings state. None if they state no book, or their file is unread."""
        read = self.positions_read
        # A program may have replaced the tables since the file was read.
        if read is not None and read.sums() == (self.positions, self.quantities):
            return read
        rows = [
            PositionRow(symbol=symbol, amount=amount, in_units=table is self.quantities)
            for table in (self.positions, self.quantities)
            for symbol, amount in table.items()
        ]
        return PositionsRead(rows=tuple(rows)) if rows else None


class BookSettings(BookPositions):
    """A `[books.NAME]` section. One without positions is about the book of that name in a `book` column."""

    loss_limits: LossLimits | None = None
    """This book's own limits, in place of the general ones."""

    hedge_with: HedgeWith | None = None
    """The symbols that this book may be hedged with, in place of the general ones."""

    hedge_legs: HedgeLegs | None = None
    """The most symbols in this book's hedge, in place of the general number."""


def _is_table_of_tickers(given: Any) -> bool:
    """Whether it has no key that could be a setting's name, even misspelt."""
    return isinstance(given, dict) and bool(given) and all(str(name) == str(name).upper() for name in given)


def _filled(given: dict[str, Any], unread: bool) -> dict[str, Any]:
    """The settings that a file or a frame fills. Dumped settings hold them all, and need no file."""
    source = given.get("positions", None if "quantities" in given else given.get("positions_file"))
    more = as_amounts(given.get("quantities"))
    if isinstance(source, str | Path):
        if more:
            raise InputError(
                f"the book is read from {source}, so put the quantities there too, under `quantity`"
            )
        path = Path(source).expanduser().absolute()
        return fields_of(None if unread else read_file(source)) | {"positions_file": path}
    if (read := read_frame(source)) is None:
        return {name: as_amounts(given[name]) for name in ("positions", "quantities") if name in given}
    units = BookPositions(quantities=more or {}).stated()
    read = read.model_copy(update={"rows": read.rows + units.rows}) if units else read
    return fields_of(read) | {"positions_file": None}


def read_file(path: str | Path) -> PositionsRead:
    from .positions import read_positions  # It imports Arrow, which is slow.

    return read_positions(path)


def fields_of(read: PositionsRead | None) -> dict[str, Any]:
    notionals, quantities = read.sums() if read else ({}, {})
    return {"positions": notionals, "quantities": quantities, "positions_read": read}
