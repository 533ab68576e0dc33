"""One file's rows as ticks, with their times as labelled."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa

from ...operators.core.arrays import Bools, Floats, Ints
from ..calendars import Calendar
from ..errors import InputError
from ..parsing import vocabulary
from ..parsing.cells import MISSING, as_listed, as_mask, as_text, cell_at, compute, distinct, matches
from ..parsing.dates import DateReader
from ..parsing.findings import BAD_ROW, FileFindings, quote
from ..parsing.numbers import NumberReader
from ..parsing.stamps import TimeColumnReader
from ..parsing.zones import UNCLEAR, zone_named
from ..settings import Settings
from ..times import SECOND
from .actions import Marked, marked_rows
from .filenames import date_in, symbol_in
from .formats import Block, Table
from .layouts import Plan
from .layouts.side_by_side import side_by_side
from .mixing import PricesByValue
from .quotes import TopOfBook
from .rolls import Contracts
from .sources import TapeFile
from .spool import Records, records_of
from .symbols import NO_SYMBOL, Codes, Symbols

_MISSING = "(?i:" + "|".join(map(re.escape, sorted(MISSING))) + ")"
_UNDEFINED = 9e18  # Binary formats write the largest integer for no price.


class RowReader:
    """Turns a table's blocks into ticks. Every row that is not blank gives a tick or is counted.

    A bar's open is a record of its own, with the complement of its symbol's code. So is a quote's ask, beside
    its bid: quotes are priced later, once they are in order of time.
    """

    def __init__(
        self,
        source: TapeFile,
        table: Table,
        plan: Plan,
        settings: Settings,
        findings: FileFindings,
        symbols: Symbols,
        calendar: Callable[[], Calendar],
        date_order: str | None,
    ) -> None:
        self._source, self._table, self._plan, self._settings = source, table, plan, settings
        self._findings, self._symbols, self._calendar = findings, symbols, calendar
        given = settings.tapes
        self.zone: str | None = None
        self.flat = True
        self.opens_differ = False
        self.contracts = Contracts()
        self.actions: list[Marked] = []
        self.by_value = {n: PricesByValue(n in plan.spare_numbers) for n in plan.spare}
        self.used_symbol_option = False
        self._times = TimeColumnReader(
            plan.holds,
            given.time_unit or plan.layout.time_unit,
            DateReader(date_order, date_in(source.path)),
            self._zone,
            self._day,
            findings,
            zone_given=given.tz is not None,
        )
        others = [
            cell
            for n, cells in enumerate(table.sample[:20])
            if n not in (plan.time, plan.date)
            for cell in cells
        ]
        self._numbers = NumberReader(given.decimal, others)
        self._others = others
        self._book = TopOfBook()
        self._first_good_line = np.inf
        self._own_codes = self._codes_outside_rows()

    def read(self, block: Block) -> Records:
        plan = self._plan
        alive = np.full(len(block.lines), True)
        prices = [self._numbers.read(block.columns[n]) for n in plan.prices]
        ts = self._times.read(
            block.columns[plan.time], None if plan.date is None else block.columns[plan.date]
        )
        if plan.labelled_at_end:
            ts = np.where(-ts % SECOND <= 10**6, ts + -ts % SECOND, ts)  # 09:30:59.999 ends at 09:31.
        self._first_good_line = min([self._first_good_line, *block.lines[ts >= 0][:1]])
        if (ts < 0).any():
            self._pass_over_blanks(block, ts, alive)
        for n, test in plan.filters:
            values, places = distinct(as_listed(block.columns[n]))
            self._drop(alive, ~np.array(list(map(test.passes, values)))[places], test.reason)
        if (ts < 0).any():
            self._reject_times(block, ts, alive)
        for n, rule in plan.rules.items():
            self._drop(alive, ~matches(as_text(block.columns[n]), rule.keep), rule.reason)
        if self._numbers.mark == "comma":
            self._findings.note("the decimal mark is a comma")
        self._check_prices(block, prices, alive)
        if plan.wide:
            return self._wide(block, ts, prices, alive)

        codes = self._codes(block, alive)
        if plan.sides:
            price, ask = self._sides(block, ts, codes, prices, alive)
        else:
            price, ask = self._price(block, prices[0], alive), None
        if plan.contract is not None:
            self.contracts.add(ts[alive], codes[alive], block.columns[plan.contract].filter(pa.array(alive)))
        self._note_actions(block, plan.prices[0], ts, codes, alive)
        for n, by_value in self.by_value.items():
            priced = alive & (price > 0)
            by_value.add(ts[priced], as_listed(block.columns[n]).filter(pa.array(priced)), price[priced])
        opens = self._opens(block, plan.prices[0], price)
        if plan.range and (self.flat or plan.opens):
            high, low = (self._numbers.read(block.columns[n]) for n in plan.range)
            self.flat &= not (high > low)[alive].any()
            # Outside the bar's range, one of the two is wrong or adjusted.
            opens[(np.maximum(opens, price) > high) | (np.minimum(opens, price) < low)] = np.nan
        records = records_of(ts[alive], codes[alive], price[alive] / plan.scale)
        if ask is not None:
            return np.append(records, records_of(ts[alive], ~codes[alive], ask[alive] / plan.scale))
        if not (opened := alive & (opens > 0)).any():
            return records
        return np.append(records, records_of(ts[opened], ~codes[opened], opens[opened] / plan.scale))

    def _check_prices(self, block: Block, prices: list[Floats], alive: Bools) -> None:
        plan = self._plan
        for own, first in plan.own_times.items():
            times, others = as_text(block.columns[own]), as_text(block.columns[first])
            if (as_mask(compute.not_equal(times, others)) & ~matches(times, "")).any():
                raise side_by_side(*sorted((first, own)))
        if not (plan.canonical or plan.sides) and any((values[alive] < 0).any() for values in prices):
            self._findings.warn(
                "some prices have a minus sign, and a replay skips those; "
                "if the signs only mark a rise or a fall, take them off"
            )

    def _opens(self, block: Block, n: int, closes: Floats) -> Floats:
        """The opens of the closes in column `n`. NaN where there is none: a bad open costs no row."""
        if n in self._plan.opens:
            with suppress(InputError):
                opens = NumberReader(self._numbers.mark, self._others).read(
                    block.columns[self._plan.opens[n]]
                )
                opens = np.where((closes > 0) & (opens < _UNDEFINED), opens, np.nan)
                self.opens_differ |= bool(((opens > 0) & (opens != closes)).any())
                return opens
        return np.full(len(closes), np.nan)

    def _note_actions(self, block: Block, price: int, ts: Ints, codes: Codes, alive: Bools) -> None:
        """Keep the splits and dividends that belong to a column of prices."""
        columns = self._plan.splits.get(price), self._plan.dividends.get(price)
        if columns != (None, None):
            splits, dividends = (self._action_column(block, n)[alive] for n in columns)
            self.actions += marked_rows(ts[alive], codes[alive], splits, dividends)

    def _action_column(self, block: Block, n: int | None) -> Floats:
        """A column of splits or dividends. NaN where there is none: a bad cell costs no row."""
        if n is None:
            return np.full(len(block.lines), np.nan)
        values = NumberReader(self._numbers.mark or "point").read(block.columns[n])
        unread = np.flatnonzero(~(values >= 0))
        if len(unread) and not matches(as_text(block.columns[n].take(unread)), _MISSING).all():
            name = quote(self._plan.names[n])
            self._findings.warn(f"some cells of {name} are not positive numbers; state those with --actions")
        return values

    def _drop(self, alive: Bools, rows: Bools, reason: str) -> None:
        self._findings.skip(reason, (alive & rows).sum())
        alive &= ~rows

    def _reject(
        self, block: Block, alive: Bools, rows: Bools, why: Callable[[int], str], reason: str = BAD_ROW
    ) -> None:
        self._findings.reject_all(np.flatnonzero(alive & rows), block.lines, why, reason)
        alive &= ~rows

    def _pass_over_blanks(self, block: Block, ts: Ints, alive: Bools) -> None:
        rows = np.flatnonzero(ts < 0)
        texts = {n: as_text(as_listed(column.take(rows))) for n, column in block.columns.items()}
        alive[rows] = ~np.all([as_mask(compute.equal(text, "")) for text in texts.values()], axis=0)
        self._refuse_other_header(texts, block.lines[rows])

    def _reject_times(self, block: Block, ts: Ints, alive: Bools) -> None:
        plan = self._plan

        def why(row: int) -> str:
            text = " ".join(cell_at(block.columns[n], row) for n in (plan.date, plan.time) if n is not None)
            if ts[row] == UNCLEAR:
                return f"a change of the clocks in {self.zone or 'its zone'} skips or repeats {quote(text)}"
            return f"{quote(text)} is not a time from 1971 to 2099" if text.strip() else "it has no time"

        self._reject(block, alive, ts < 0, why)

    def _refuse_other_header(self, texts: dict[int, pa.Array], lines: Ints) -> None:
        """Files joined end to end may each have brought a header, and the columns must not move."""
        plan = self._plan
        for row, line in enumerate(lines[:100].tolist()):
            found = {n: vocabulary.key(text[row].as_py()) for n, text in texts.items()}
            is_header = found[plan.time] in vocabulary.KNOWN and not any(
                word.isdigit() for word in found.values()
            )
            moved = any(
                found[n] not in ("", vocabulary.key(plan.names[n])) for n in [plan.time, *plan.prices]
            )
            if is_header and moved and line > self._first_good_line:
                raise InputError(f"line {line} is a second header, with other columns; split the file there")

    def _codes(self, block: Block, alive: Bools) -> Codes:
        plan = self._plan
        if plan.symbol is None:
            return np.broadcast_to(self._own_codes, len(alive))
        column = block.columns[plan.symbol]
        if plan.suffix is not None:
            joined = compute.binary_join_element_wise(
                as_text(column), as_text(block.columns[plan.suffix]), "."
            )
            column = compute.utf8_rtrim(joined, ".")
        names, places = distinct(column)
        codes = self._symbols.codes(names, plan.canonical and block.exact)[places]
        if "" in names:
            codes[places == names.index("")] = NO_SYMBOL

        def why(row: int) -> str:
            return (
                f"{quote(name)} is not a symbol"
                if (name := names[places[row]].strip())
                else "it has no symbol"
            )

        self._reject(block, alive, codes == NO_SYMBOL, why)
        return codes

    def _unreadable(self, block: Block, n: int, values: Floats, alive: Bools) -> None:
        """Reject the rows whose cell in a price column is neither a number nor empty."""
        column = block.columns[n]
        rows = alive & ~np.isfinite(values)
        if not rows.any():
            return
        rows[rows] = ~matches(as_text(column.filter(pa.array(rows))), _MISSING)

        def why(row: int) -> str:
            text = cell_at(column, row)
            mend = "; give --encoding" if vocabulary.UNDECODED in text else ""
            mend += f" with a decimal {self._numbers.mark} (see --decimal)" * bool(
                re.fullmatch(r"[\d.,]+", text)
            )
            return f"{quote(text)} in {quote(self._plan.names[n])} is not a price{mend}"

        self._reject(block, alive, rows, why)

    def _price(self, block: Block, price: Floats, alive: Bools) -> Floats:
        n = self._plan.prices[0]
        absent = ~(np.abs(price) < _UNDEFINED)
        if self._plan.canonical and absent.any():
            # The canonical form keeps any float, for the engine to count.
            absent &= np.isnan(price) & ~matches(as_text(block.columns[n]), "-?(?i:nan)")
            self._unreadable(block, n, np.where(absent, np.nan, 0), alive)
        else:
            self._unreadable(block, n, price, alive)
        self._reject(block, alive, absent, lambda _: "it has no price", "no_price")
        return price

    def _sides(self, block: Block, ts: Ints, codes: Codes, sides: list[Floats], alive: Bools) -> list[Floats]:
        """The best bid and ask at each row."""
        plan = self._plan
        for n, values in zip(plan.prices, sides, strict=True):
            self._unreadable(block, n, values, alive)
        defined: list[Floats] = [np.where(values < _UNDEFINED, values, np.nan) for values in sides]
        bid, ask = defined
        if plan.sides != "both" and alive.any():
            venues = None
            if plan.venue is not None:
                names, places = distinct(block.columns[plan.venue])
                venues = self._book.venue_codes(names)[places][alive]
            bid[alive], ask[alive] = self._book.best(ts[alive], codes[alive], bid[alive], ask[alive], venues)
        return [bid, ask]

    def _wide(self, block: Block, ts: Ints, prices: list[Floats], alive: Bools) -> Records:
        for n, values, code in zip(self._plan.prices, prices, self._own_codes, strict=True):
            self._unreadable(block, n, values, alive.copy())
            self._note_actions(block, n, ts, np.broadcast_to(code, len(ts)), alive)
        table = np.column_stack(prices)
        present = np.isfinite(table)
        self._drop(alive, present.sum(axis=1) == 0, "no_price")
        rows, columns = np.nonzero(present & alive[:, None])
        records = records_of(ts[rows], self._own_codes[columns], table[rows, columns])
        if not self._plan.opens:
            return records
        table = np.column_stack(
            [self._opens(block, *pair) for pair in zip(self._plan.prices, prices, strict=True)]
        )
        rows, columns = np.nonzero((table > 0) & alive[:, None])
        return np.append(records, records_of(ts[rows], ~self._own_codes[columns], table[rows, columns]))

    def _codes_outside_rows(self) -> Codes:
        """The symbols of a wide table's header, or the one symbol of a file with no symbol column."""
        names = self._plan.wide or ([self._file_symbol()] if self._plan.symbol is None else [])
        codes = self._symbols.codes(names, exact=False)
        if NO_SYMBOL in codes:
            raise InputError(
                f"{quote(names[int(codes.argmin())])} cannot be a symbol; give --symbol or --columns"
            )
        return codes

    def _file_symbol(self) -> str:
        settings, path = self._settings, self._source.path
        if self._source.symbol:
            return self._source.symbol
        if settings.tapes.symbol:
            self.used_symbol_option = True
            return settings.tapes.symbol
        if self._table.symbol:
            self._findings.note(f"the symbol is {self._table.symbol}, as the file says")
            return self._table.symbol
        if self._source.in_memory:
            self._findings.note(f"it names no symbol, so it is taken for the market, {settings.market}")
            return settings.market
        if path is None:
            raise InputError("it has no symbol column and no name to take a symbol from; give --symbol")
        symbol, plain = symbol_in(path, [settings.market, *filter(None, [settings.vix])])
        if plain:
            self._findings.note("the symbol is taken from the file's name")
        else:
            self._findings.warn(f"the symbol {quote(symbol)} is a guess from the file's name; give --symbol")
        return symbol

    def _zone(self) -> str:
        if self.zone is None:
            plan = self._plan
            stated = zone_named(self._table.zone or "") or plan.zone
            choices = (
                (self._settings.tapes.tz, "as --tz says"),
                (stated, "as the file says"),
                (plan.layout.zone, "as in that layout (--tz changes it)"),
            )
            zone, reason = next((choice for choice in choices if choice[0]), (None, None))
            self.zone = zone or self._calendar().zone.key
            self._findings.note(
                f"times are in {self.zone}, {reason or 'the zone of the calendar (--tz changes it)'}"
            )
        return self.zone

    def _day(self) -> date:
        given, named = self._settings.tapes.date, date_in(self._source.path)
        if given and named and given != named:
            self._findings.warn(f"--date {given} is used, although the file's name has another date")
        if not given and named:
            self._findings.note("the date is taken from the file's name")
        if not (day := given or named):
            example = quote(self._table.sample[self._plan.time][0])
            raise InputError(f"times such as {example} have no date, nor has the file's name; give --date")
        return day
