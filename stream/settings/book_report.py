"""Saying how each book was read."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from ..phrases import listed, tally
from .books import DeskSettings, sections
from .instruments import SHARES_PER_OPTION, InstrumentSettings, file_rates
from .rows import HUNDREDTHS, PositionsRead

log = logging.getLogger(__name__)


class Remark(NamedTuple):
    """One line of the report. A warning is about something that could change a sum of money."""

    text: str
    is_warning: bool = False


def book_report(settings: DeskSettings) -> list[Remark]:
    """How each file or frame was read, what each book then holds, and what was assumed."""
    remarks: list[Remark] = []
    for name, section in sections(settings):
        if read := section.stated():
            source = section.positions_file.name if section.positions_file else name or "the positions"
            remarks += [Remark(f"{source}: {note}") for note in read.notes]
            remarks += [
                Remark(f"{source}: {text}", True) for text in (*read.warnings, *_doubts(read, settings))
            ]
    books = settings.all_books
    for book in books:
        held = [position for position in book.positions if not position.is_option]
        counts = {
            "in money": sum(not position.in_units for position in held),
            "in units": sum(position.in_units for position in held),
            "in options": len(book.positions) - len(held),
        }
        shorts = sum(position.amount < 0 for position in book.positions)
        currencies = listed(dict.fromkeys(position.currency for position in book.positions))
        said = f"{len(book.positions):,} position(s): {tally(counts)}; {shorts:,} short; in {currencies}"
        remarks.append(Remark(f"The book {book.name} has {said if book.positions else 'no positions'}"))
        own = settings.books.get(book.name)
        if own and own.stated() is None and not book.positions:
            remarks.append(Remark(f"[books.{book.name}] has no positions, and no file has that book", True))
    return list(dict.fromkeys(remarks))


def log_book_warnings(settings: DeskSettings) -> None:
    for text, is_warning in book_report(settings):
        if is_warning:
            log.warning("%s", text)


def _doubts(read: PositionsRead, settings: DeskSettings) -> Iterator[str]:
    """What the rows leave open, or contradict, once the other settings are known."""
    found: dict[str, dict[str, None]] = {}
    rates, plain = (
        {*file_rates(read, settings.currency), *settings.rates, settings.currency},
        InstrumentSettings(),
    )
    for row in read.rows:
        terms = settings.instruments.get(row.symbol, plain)
        under = settings.instruments.get(row.underlying or "", plain)
        is_sized = not row.in_units or row.multiplier or terms.multiplier or under.multiplier
        currency = row.currency or terms.currency or settings.currency
        doubts = {
            "the future {} has no multiplier, so 1 is taken; give it in a column or under [instruments]": (
                row.is_future and not is_sized
            ),
            "the option {} has no delta, and is left out": row.is_option and row.delta is None,
            f"the option {{}} has no multiplier, so {SHARES_PER_OPTION:g} is taken": (
                row.delta is not None and not is_sized
            ),
            "[instruments] overrides the file's multiplier of {}": (
                row.in_units and row.multiplier and terms.multiplier not in (None, row.multiplier)
            ),
            "[instruments] overrides the file's currency of {}": (
                row.in_units and row.currency and terms.currency not in (None, row.currency)
            ),
            f"the money of {{}} is read as {currency}, as [instruments] says": (
                not row.in_units and not row.currency and currency != settings.currency
            ),
            f"{{}} is in {currency}, for which the file and `rates` give no rate to {settings.currency}": (
                HUNDREDTHS.get(currency, currency) not in rates
            ),
        }
        for sentence in (sentence for sentence, holds in doubts.items() if holds):
            found.setdefault(sentence, {})[row.symbol] = None
    for sentence, symbols in found.items():
        yield sentence.replace("{}", listed(symbols))
    if "currency" not in settings.model_fields_set and settings.currency != "USD":
        yield f"every position is in {settings.currency}, so all sums are too; or set currency and rates"
