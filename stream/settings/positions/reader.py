"""Reading a whole file of positions: which rows count, whether they add up, and the exchange rates."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...parsing.findings import quote
from ...parsing.vocabulary import key
from ..rows import HUNDREDTHS, PositionRow, PositionsRead
from ..tables import Separated, read_separated
from .account import Account
from .amounts import CODES, Numbers, are_inverted, is_blank, is_number
from .columns import AMOUNTS, NUMERIC, Columns
from .holding import HoldingRow
from .sections import PositionsTable, find_tables

_TOTAL = re.compile(r"(?i)(.*\s)?((sub|grand)[ -]?)?totals?:?|totals?[\s:].*|summe|gesamt|合计")
# SUM, NET and ALL are tickers too, so these are totals only in a last row that adds up.
_PERHAPS_TOTAL = re.compile(r"(?i)(sum|net|gross|all|portfolio|book):?")
# Several words, unless they are a Bloomberg ticker.
_PROSE = re.compile(r"(?s)(?![A-Z\d/ ]+(Equity|Index|Comdty)$)(?=.*[a-z]).*\s.*|.{65,}")


class _Held(NamedTuple):
    line: int
    holding: HoldingRow
    position: PositionRow


def read_positions(path: str | Path) -> PositionsRead:
    """The positions in a file. Raises `InputError` for one that is wrong, empty or visibly half written."""
    table = read_separated(path)
    try:
        return read_rows(table)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def read_rows(file: Separated) -> PositionsRead:
    """The positions in rows of text. An error starts with its line."""
    account = Account()
    tables = [(table, Columns(table.header, table.rows)) for table in find_tables(file.rows, account)]
    texts = (text for _, columns in tables for role in NUMERIC for text in columns.values(role))
    numbers = Numbers([*texts, *account.statement_rates.values()], file.separator)
    unended = file.rows[-1][0] if file.ends_in_row else None
    holdings: list[tuple[int, HoldingRow]] = []
    for table, columns in tables:
        _describe(table, columns, account)
        holdings += _TableReader(table, columns, numbers, account).holdings(unended)
    held: list[_Held] = []
    for line, holding in holdings:
        if holding.kind == "cash":
            account.note("skipped as cash: {}", quote(holding.label))
        else:
            with _at(line):
                held.append(_Held(line, holding, holding.position()))
    rates = _rates([holding for _, holding in holdings], [columns for _, columns in tables], numbers, account)
    rows = _with_usable_deltas(list(_counted(held, account)), account)
    _check_book_names(rows, account)
    notes, warnings = account.notes.sentences(), account.warnings.sentences()
    return PositionsRead(rows=tuple(rows), rates=rates, notes=notes, warnings=warnings)


@contextmanager
def _at(line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def _describe(table: PositionsTable, columns: Columns, account: Account) -> None:
    if table.header is None:
        account.note("there is no header, so each row is {}", "a symbol and a sum of money")
        return
    for used in columns.used():
        account.note("used the columns {}", used)
    for name, warning in columns.unused():
        account.note("did not use the columns {}", name)
        if warning:
            account.warn(warning, "")


class _TableReader:
    """Tells a table's holdings from its totals and its text."""

    def __init__(self, table: PositionsTable, columns: Columns, numbers: Numbers, account: Account) -> None:
        self._table, self._columns, self._numbers, self._account = table, columns, numbers, account
        self._above: list[dict[str, str]] = []
        self._last_total = 0

    def holdings(self, unended: int | None) -> Iterator[tuple[int, HoldingRow]]:
        """Each holding with its line. `unended` is the line, if any, that lacks its line end."""
        rows = [row for row in self._table.rows if not self._is_text(row[1])]
        lines = {line for line, _ in rows}
        for line, cells in (row for row in self._table.rows if row[0] not in lines):
            self._account.pass_over_text(line, cells)
            if rows and line < rows[-1][0]:
                self._account.warn("the text {} among the positions is skipped", quote(max(cells, key=len)))
        if (
            rows[1:]
            and rows[-1][0] == unended
            and len(rows[-1][1]) < min(len(row[1]) for row in rows[:-1]) > 2
        ):
            raise InputError(
                f"line {unended}: it has too few columns and no line end, as if it were half written"
            )
        leading: tuple[int, dict[str, str]] | None = None
        width = len(self._columns.names)
        for line, cells in rows:
            with _at(line):
                if any(cells[width:]):
                    raise InputError(
                        f"{len(cells)} columns, where {width} were expected; "
                        "quote a number that holds commas, and name any further columns in a header"
                    )
                text = self._columns.cells(cells)
                if self._is_total(cells, text, is_last=line == rows[-1][0]):
                    self._account.note("skipped the total at line {}", line)
                    leading, self._last_total = None if self._above else (line, text), len(self._above)
                    continue
                holding = HoldingRow(cells, self._columns, self._numbers, self._account)
            if text["level"].lower() != "lot":
                self._above.append(text)
            yield line, holding
        if leading and self._adds_up(leading[1]) is False:
            raise InputError(
                f"line {leading[0]}: the rows do not add up to this total, as if some were missing"
            )

    def _is_text(self, cells: list[str]) -> bool:
        """Whether a row is a title or a footnote: words, with no ticker and no amount."""
        text, filled = self._columns.cells(cells), [cell for cell in cells if cell]
        if any(is_number(text[role]) for role in AMOUNTS) or (
            text["symbol"] and not _PROSE.match(text["symbol"])
        ):
            return False
        if self._table.header is None and cells is self._table.rows[0][1]:
            return False
        is_sparse = len(filled) <= 2 or all(map(_PROSE.match, filled[:2]))
        return (not text["symbol"] and not any(text[role] for role in AMOUNTS)) or is_sparse

    def _is_total(self, cells: list[str], text: dict[str, str], is_last: bool) -> bool:
        symbol = "" if is_blank(text["symbol"]) else text["symbol"]
        label = symbol or next((cell for cell in cells if not is_blank(cell) and not is_number(cell)), "")
        has_price = is_number(text["price"])
        if _TOTAL.fullmatch(label[:80]) and not has_price:
            if self._above and self._adds_up(text) is False:
                if symbol == "TOTAL" and not is_last:
                    return False
                self._account.warn("the rows do not add up to {}; check that none is missing", quote(label))
            return True
        is_bare = not has_price and is_blank(text["name"]) and len(self._above) > 1
        if not symbol and (is_bare or _PERHAPS_TOTAL.fullmatch(label)):
            return bool(self._adds_up(text))
        if is_last and is_bare and _PERHAPS_TOTAL.fullmatch(symbol) and self._adds_up(text):
            if symbol.isupper():
                self._account.warn(
                    "the last row, {}, is taken for a total; if it is a stock, move it up", symbol
                )
            return True
        return False

    def _adds_up(self, total: dict[str, str]) -> bool | None:
        """Whether the rows so far, or since the last total, have this net or gross sum. None if unknown."""
        role = next((role for role in AMOUNTS if is_number(total[role])), None)
        if role is None:
            return None
        stated = self._numbers.read(total[role], role)
        for rows in (self._above, self._above[self._last_total :]):
            amounts = [
                (self._numbers.read(row[role], role), row["side"]) for row in rows if is_number(row[role])
            ]
            sums = (
                sum(amount for amount, _ in amounts),
                sum(abs(amount) for amount, _ in amounts),
                sum(-abs(amount) if side.lower().startswith("s") else amount for amount, side in amounts),
            )
            if any(math.isclose(stated, own, rel_tol=1e-6, abs_tol=0.5) for own in sums):
                return True
        return None if len(self._columns.values("currency")) > 1 else False


def _counted(held: list[_Held], account: Account) -> Iterator[PositionRow]:
    """The positions, less the lots of those that have a summary."""
    if len(dates := {row.holding.text["date"] for row in held} - {""}) > 1:
        raise InputError(f"line {held[-1].line}: the rows are of {len(dates)} dates; export only the latest")
    groups: dict[tuple[str | None, ...], list[_Held]] = defaultdict(list)
    for row in held:
        groups[row.position.book, row.holding.text["account"], row.position.symbol].append(row)
    if len(accounts := {number for _, number, _ in groups if number}) > 1:
        account.note("added up {} accounts; a column named book would keep them apart", len(accounts))
    for (_, _, symbol), rows in groups.items():
        summaries = [row for row in rows if row.holding.text["level"].lower() not in ("lot", "lots")]
        if summaries and len(summaries) < len(rows):
            account.note("skipped the lots of {}, which their summaries hold", quote(symbol))
        first, *rest = (row.position.amount for row in summaries or rows)
        if (
            rest
            and summaries
            and first
            and any(math.isclose(2 * end, first + sum(rest)) for end in (first, rest[-1]))
        ):
            account.warn(
                "the rows of {} are added up, though one may repeat or sum the others", quote(symbol)
            )
        elif rest:
            account.note("added up the rows of {}", quote(symbol))
        yield from (row.position for row in summaries or rows)


def _check_book_names(rows: list[PositionRow], account: Account) -> None:
    """A slip in a book's name would split it in two, and so would an empty cell."""
    names = dict.fromkeys(row.book for row in rows)
    spellings = Counter(key(name) for name in names if name)
    for name in names:
        if name and spellings[key(name)] > 1:
            account.warn("the books {} are kept apart, though their names are nearly the same", quote(name))
    if len(names) > 1:
        for row in (row for row in rows if row.book is None):
            account.warn("no book is given for {}, which go in one named after the file", quote(row.symbol))


def _with_usable_deltas(rows: list[PositionRow], account: Account) -> list[PositionRow]:
    """A delta beyond 1 shows that the column is in percent, or else for the whole position."""
    if not (beyond := [row for row in rows if abs(row.delta or 0.0) > 1]):
        return rows
    sentence = "no delta is used, since that of {} is beyond 1; give each for one unit, from -1 to 1"
    account.warn(sentence, quote(beyond[0].symbol))
    return [row.model_copy(update={"delta": None, "gamma": None}) for row in rows]


def _rates(
    holdings: list[HoldingRow], tables: list[Columns], numbers: Numbers, account: Account
) -> dict[str, float]:
    """By currency, what one of it is worth in the file's base currency."""
    rates: dict[str, float] = {}
    for holding in holdings:
        if holding.rate and holding.currency:
            code, rate = HUNDREDTHS.get(holding.currency, holding.currency), holding.rate
            # No base currency is worth twenty pounds, so this is the rate of a penny.
            rate = rate * 100 if holding.currency == "GBX" and rate < 0.05 else rate
            if not math.isclose(rates.setdefault(code, rate), rate, rel_tol=0.01):
                account.warn("the rows give several rates for {}, and the first is used", code)
        elif holding.rate not in (None, 1):
            account.warn("the rate of {} is not used, since the row has no currency", quote(holding.label))
    name = next((columns.name("rate") for columns in tables if "rate" in columns.places), "")
    if set(rates.values()) - {1.0} and "base" not in name.lower():
        inverted = are_inverted(rates)
        if inverted:
            rates = {code: 1 / rate for code, rate in rates.items()}
            account.warn("{} gives each currency for one of the base, so it is inverted", quote(name))
        elif inverted is None:
            sentence = "{} is read as the worth of one of the row's currency; to say so, name it rate_to_base"
            account.warn(sentence, quote(name))
    for code, text in account.statement_rates.items():
        if (code in CODES or re.fullmatch("[A-Z]{3}", code)) and is_number(text):
            rates.setdefault(code, numbers.read(text, "rate"))
    return {code: rate for code, rate in rates.items() if rate > 0}
