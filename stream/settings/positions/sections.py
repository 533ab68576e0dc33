"""Finding the tables of positions among the titles, trades and other sections of an export."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError
from ...parsing.findings import quote
from ..tables import Row
from .account import Account
from .amounts import is_number
from .columns import is_header, is_other_header, lists_trades, names_symbol

# Several words, of which the first is no ticker.
_TITLE = re.compile(r"\S*[a-z]\S* ")
# The records with which Interactive Brokers' Flex files may begin and end a file, an account and a section.
_FLEX_RECORDS = frozenset(["BOF", "BOA", "BOS", "EOS", "EOA", "EOF"])


class PositionsTable(NamedTuple):
    header: Row | None
    rows: list[Row]


def find_tables(rows: list[Row], account: Account) -> list[PositionsTable]:
    """The tables of positions, of which there is at least one. What else the file holds goes on `account`."""
    if rows and rows[0][1][0] == "BOF" and len(rows[0][1]) > 3:
        if rows[-1][1][0] != "EOF":
            raise InputError(f"line {rows[-1][0]}: the EOF record is missing, as if it were half written")
        rows = [row for row in rows if row[1][0] not in _FLEX_RECORDS]
    if any(cells[1:2] == ["Header"] and len(cells) > 3 for _, cells in rows[:20]):
        rows = _open_positions(rows, account)
    elif rows and rows[0][1][0] == "HEADER":
        rows = [(line, cells[2:]) for line, cells in rows if cells[1:2] == ["POST"]]
        if not rows:
            raise InputError("line 1: this Flex query has no section POST; add Open Positions to it")
    first = next((n for n, (_, cells) in enumerate(rows) if is_header(cells)), None)
    if first is None:
        return [_without_header(rows, account)]
    for line, cells in rows[:first]:
        account.pass_over_text(line, cells)
    starts = [n for n in range(first, len(rows)) if n == first or is_other_header(rows[n][1])]
    tables = [
        PositionsTable(rows[start], rows[start + 1 : end]) for start, end in pairwise([*starts, len(rows)])
    ]
    return list(_of_positions(tables, account))


def _of_positions(tables: list[PositionsTable], account: Account) -> Iterator[PositionsTable]:
    headers = [table.header or (0, []) for table in tables]
    has_positions = any(is_header(cells) and not lists_trades(cells) for _, cells in headers)
    for table, (line, cells) in zip(tables, headers, strict=True):
        if lists_trades(cells) and has_positions:
            account.note("skipped the trades at line {}", line)
        elif not is_header(cells):
            account.warn("the table at line {} names no symbol and amount, and is skipped", line)
        else:
            if lists_trades(cells):
                account.warn("the table at line {} looks like trades, which are added up as positions", line)
            yield table


def _open_positions(rows: list[Row], account: Account) -> list[Row]:
    """The open positions of an Interactive Brokers statement, whose rows start with a section and a kind."""
    found: list[Row] = []
    for line, (section, *rest) in rows:
        kind, cells = "".join(rest[:1]), rest[1:]
        if section.lower().endswith("open positions") and kind in ("Header", "Data"):
            found.append((line, cells))
        elif section == "Base Currency Exchange Rate" and len(pair := _filled(cells)) == 2 and kind == "Data":
            account.statement_rates[pair[0]] = pair[1]
        elif section == "Account Information" and cells[:1] == ["Base Currency"] and cells[1:]:
            account.statement_rates[cells[1]] = "1"
    if not found:
        raise InputError(
            "line 1: this statement has no section Open Positions; export one that has it, in English, "
            "or for a flat book write only the header symbol,quantity"
        )
    account.note("read the {} of an Interactive Brokers statement", "open positions")
    return found


def _without_header(rows: list[Row], account: Account) -> PositionsTable:
    while rows and _TITLE.match(rows[0][1][0]) and not any(rows[0][1][1:]):
        account.pass_over_text(*rows[0])
        rows = rows[1:]
    if not rows:
        raise InputError("line 1: it holds no positions; for a flat book, write the header symbol,quantity")
    named = next((row for row in rows[:100] if any(map(names_symbol, row[1])) and row[1][1:]), None)
    line, cells = named if named and not any(map(is_number, named[1])) else rows[0]
    if any(cells[1:]) and not re.search(r"\d", cells[1]):
        absent = "notional or quantity" if any(map(names_symbol, cells)) else "symbol"
        raise InputError(
            f"line {line}: no column is named {absent}, among {quote(', '.join(cells))}; "
            "use the header symbol,notional for money, or symbol,quantity for shares"
        )
    return PositionsTable(None, rows)


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell]
