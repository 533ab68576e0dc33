"""How one table is to be read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...errors import InputError
from ...parsing import vocabulary as words
from ...parsing.findings import FileFindings, NoRows, NotATape, quote
from ...parsing.numbers import rough_numbers
from ...parsing.stamps import Holds
from ...parsing.zones import zone_in, zone_named
from ...settings import Settings
from ...settings.filters import Filter
from ...times import EARLIEST
from ..formats import Table
from .headerless import guess_names
from .roles import CLOSE_OF, DIVIDEND_OF, OPEN_OF, PRICE_OF, SPLIT_OF, TapeColumns
from .side_by_side import own_times, repeated_times, side_by_side
from .vendors import GENERIC, WIDE, Layout, Rule, Sides, layout_named, recognise

Bars = Literal["yes", "if_regular", "no"]

_ONLY_TRADES = Rule("type eventtype ticktype event", "(?i:trade( nb)?|last)", "not_a_trade")
_QUOTE_EVENT = re.compile(r"(?i)((best|quote)[ _])?(bid|ask)( nb)?|quote")
_PARTS_OF_TIME = re.compile("ms|[mn]sec|seconds|.*(milli|micro|nano)(s|secs?|seconds?)")
_MAX_SPARE = 6
_NOT_A_TICKER = re.compile("price|close|volume|..(prc|qty)|trd(prc|vol)")


@dataclass
class Plan:
    """How to read a table: which column holds what.

    Columns by number. `prices` is a price, a bid and an ask, or one for each of `wide`'s symbols.
    `opens`, `splits` and `dividends` give the column of those for a column of closes.
    """

    layout: Layout
    names: list[str]
    time: int
    date: int | None
    holds: Holds
    symbol: int | None = None
    suffix: int | None = None
    prices: list[int] = field(default_factory=list)
    wide: list[str] = field(default_factory=list)
    sides: Sides | None = None
    venue: int | None = None
    zone: str | None = None
    bars: Bars = "no"
    range: tuple[int, int] | None = None
    bar_length: int | None = None
    labelled_at_end: bool = False
    scale: int = 1
    rules: dict[int, Rule] = field(default_factory=dict)
    canonical: bool = False
    spare_text: list[str] = field(default_factory=list)
    spare: list[int] = field(default_factory=list)
    """Columns that nothing explains, in a file with no symbol column."""
    opens: dict[int, int] = field(default_factory=dict)
    contract: int | None = None
    filters: list[tuple[int, Filter]] = field(default_factory=list)
    own_times: dict[int, int] = field(default_factory=dict)
    """The times of further tables beside the first, each with the column that it must agree with."""
    spare_numbers: list[int] = field(default_factory=list)
    """Those of `spare` that hold whole numbers."""
    splits: dict[int, int] = field(default_factory=dict)
    dividends: dict[int, int] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        wanted = [self.time, self.date, self.symbol, self.suffix, self.venue, *self.prices, *self.rules]
        wanted += [self.contract, *self.opens.values(), *(self.range or ()), *(n for n, _ in self.filters)]
        wanted += [*self.splits.values(), *self.dividends.values(), *self.spare, *self.own_times]
        return sorted({n for n in wanted if n is not None})


def make_plan(table: Table, file_name: str, settings: Settings, findings: FileFindings) -> Plan:
    if not table.sample or not table.sample[0]:
        raise NoRows("it has a header but no rows")
    try:
        plan = _make_plan(table, file_name, settings, findings)
    except InputError as error:
        if twins := repeated_times(table):
            raise side_by_side(*twins) from None
        if any(words.UNDECODED in name for name in table.names or ()):
            raise type(error)(
                f"its header is not in UTF-8; give --encoding, such as gbk or cp1251 ({error})"
            ) from None
        raise
    plan.own_times = own_times(table, (plan.date, plan.time), plan.prices, bool(plan.wide))
    return plan


def _make_plan(table: Table, file_name: str, settings: Settings, findings: FileFindings) -> Plan:
    given = settings.tapes
    if given.columns:
        table = Table(_given_names(given.columns, len(table.sample)), table.sample, table.blocks)
    layout = layout_named(given.layout) if given.layout else recognise(table, file_name)
    if layout.refusal:
        raise NotATape(layout.refusal)
    if layout not in (GENERIC, WIDE):
        findings.note(f"the layout is {layout.name}")
    if layout.caution and getattr(given, layout.caution[0]) is None:
        findings.warn(layout.caution[1])

    columns = TapeColumns(
        table.names or _names_without_header(table, layout, settings, findings), table.sample
    )
    price = columns.chosen(given.price_column, "--price-column")
    symbol = columns.chosen(given.symbol_column, "--symbol-column")
    time = columns.chosen(given.time_column or layout.time, "--time-column")
    if symbol is None and sorted(columns.names) == sorted(words.CANONICAL):
        symbol = columns.chosen("symbol", "--symbol-column")
    # The canonical columns keep their meaning, whatever stands beside them.
    stamped = layout is GENERIC and price is None and time is None and _has_canonical(columns)
    if stamped:
        time, price = (columns.chosen(name, "--columns") for name in ("ts", "price"))
    undecided = layout in (GENERIC, WIDE) and price is None and symbol is None
    tickers = columns.surely_tickers() if undecided and not columns.by_symbol(CLOSE_OF) else {}
    columns.taken.update(tickers)
    plan = Plan(layout, columns.names, *columns.time(time, given.time_unit or layout.time_unit))
    columns.taken.difference_update(tickers)
    is_wide = layout is WIDE or bool(tickers)
    plan.symbol = columns.symbol() if symbol is None and not is_wide else symbol
    if plan.symbol is None and not is_wide and not given.symbol:
        plan.symbol = columns.holding(settings.market)
    plan.suffix = columns.find(["symsuffix"]) if plan.symbol is not None else None
    if price is None:
        _choose_prices(plan, columns, settings, is_wide)
    else:
        plan.prices = [price]
        plan.bars = "no" if stamped else _bars_around(price, columns)
        if columns.keys[price] in words.OPEN:
            findings.warn("an open is stamped at its bar's end, like a close; --bar-label end keeps its time")
    _add_filters(plan, given.filters, findings)
    _add_details(plan, columns)
    _describe(plan, columns, findings)
    _doubt(plan, columns, findings)
    return plan


def _has_canonical(columns: TapeColumns) -> bool:
    if any(columns.names.count(name) != 1 for name in words.CANONICAL):
        return False
    ts, price = (rough_numbers(columns.sample[columns.names.index(name)]) for name in ("ts", "price"))
    return bool((ts >= EARLIEST).any() and (price > 0).any())


def _given_names(text: str, width: int) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if len(names) != width:
        raise InputError(f"--columns has {len(names)} names but the rows have {width} fields")
    return names


def _names_without_header(
    table: Table, layout: Layout, settings: Settings, findings: FileFindings
) -> list[str]:
    width = len(table.sample)
    if names := layout.columns.split():
        if len(names) > width:
            raise InputError(f"the layout {layout.name} has {len(names)} fields but the rows have {width}")
        return names + [""] * (width - len(names))
    numbered = TapeColumns([str(n + 1) for n in range(width)], table.sample)
    price = numbered.chosen(settings.tapes.price_column, "--price-column")
    names = guess_names(table.sample, price, numbered.chosen(settings.tapes.symbol_column, "--symbol-column"))
    findings.note(f"there is no header; the columns are read as {','.join(name or '-' for name in names)}")
    return names


def _choose_prices(plan: Plan, columns: TapeColumns, settings: Settings, forced: bool) -> None:
    quotes = None if forced else columns.quotes()
    price = None if forced or (quotes and plan.layout.prefer_quotes) else columns.price()
    if price:
        plan.prices, plan.bars = [price[0]], "yes" if price[1] else _bars_around(price[0], columns)
    elif quotes:
        plan.prices, plan.bars, plan.sides = list(quotes[:2]), "yes" if quotes[2] else "no", plan.layout.sides
        bid, ask = (rough_numbers(columns.sample[n]) > 0 for n in plan.prices)
        if plan.sides == "both" and bid.any() and ask.any() and not (bid & ask).any():
            plan.sides = "changed"
        if plan.sides == "by_venue" and columns.keys[quotes[0]].startswith("best"):
            plan.sides = "both"
        plan.venue = columns.find(["exchange", "ex"]) if plan.sides == "by_venue" else None
    elif plan.symbol is None and (closes := columns.by_symbol(CLOSE_OF)):
        plan.prices, plan.wide, plan.bars = list(closes), list(closes.values()), "yes"
        for found, pattern in ((plan.opens, OPEN_OF), (plan.splits, SPLIT_OF), (plan.dividends, DIVIDEND_OF)):
            beside = {symbol: n for n, symbol in columns.by_symbol(pattern).items()}
            found.update({n: beside[symbol] for n, symbol in closes.items() if symbol in beside})
    elif plan.symbol is None and (wide := _wide_columns(columns, settings, forced)):
        plan.prices, plan.wide = list(wide), list(wide.values())
        # `ts` is the canonical name for the moment that a price was true.
        plan.bars = "no" if columns.names[plan.time] == "ts" else "if_regular"
    else:
        plan.prices = [columns.lesser_price()]
        plan.bars = _bars_around(plan.prices[0], columns)
    if not any(name.isupper() for name in plan.wide):
        plan.wide = [name.upper() for name in plan.wide]
    if len(set(plan.wide)) < len(plan.wide):
        twice = next(name for name in plan.wide if plan.wide.count(name) > 1)
        raise InputError(f"two columns hold prices of {quote(twice)}; rename one with --columns")


def _bars_around(price: int, columns: TapeColumns) -> Bars:
    if "close" in columns.keys[price] or columns.has_range(price):
        return "yes"
    return "if_regular" if columns.may_have_range(price) else "no"


def _wide_columns(columns: TapeColumns, settings: Settings, forced: bool) -> dict[int, str]:
    if len(prices := columns.by_symbol(PRICE_OF)) > 1:
        return prices
    found = columns.tickers({settings.market.upper(), (settings.vix or settings.market).upper()}, forced)
    keys = [columns.keys[n] for n in found]
    is_price = any(map(_NOT_A_TICKER.search, keys)) or (len(keys) < 3 and set(keys) & {"p", "value"})
    is_price = is_price or (len(found) == 1 and set(found.values()) <= set(words.UNNAMED))
    return {} if is_price and not forced else found


def _add_filters(plan: Plan, given: Sequence[Filter], findings: FileFindings) -> None:
    names = plan.names
    plan.filters = [(names.index(own.field), own) for own in plan.layout.filters if own.field in names]
    for own in given:
        # A nested field is a column under its last name. In one-letter names the case tells fields apart.
        last = own.field.rpartition(".")[2]
        found = [
            names.index(name) for name in (own.field, own.field.replace(".", " "), last) if name in names
        ]
        found += [n for n, name in enumerate(names) if len(last) > 1 and name.lower() == last.lower()]
        if found:
            plan.filters.append((found[0], own))
        else:
            findings.warn(f"the filter on {quote(own.field)} is not used, because no column has that name")


def _add_details(plan: Plan, columns: TapeColumns) -> None:
    layout = plan.layout
    plan.canonical = (
        sorted(columns.names) == sorted(words.CANONICAL)
        and columns.kinds[plan.time] == "number"
        and plan.holds == "stamp"
    )
    ends = [cells for key, cells in zip(columns.keys, columns.sample, strict=True) if key in words.BAR_END]
    plan.labelled_at_end = columns.sample[plan.time] in ends
    if plan.labelled_at_end or columns.keys[plan.time] in words.BAR_START:
        plan.bars = "if_regular" if plan.bars == "no" else plan.bars
    plan.rules = {n: rule for rule in layout.rules if (n := columns.find(rule.column.split())) is not None}
    if not plan.sides and (kind := columns.find(_ONLY_TRADES.column.split(), ["text"])) is not None:
        events = {cell.lower() for cell in columns.sample[kind]}
        # Alone, bid and ask may be the sides of trades.
        if any(map(_QUOTE_EVENT.fullmatch, events)) and events - {"bid", "ask", "quote"}:
            plan.rules[kind] = _ONLY_TRADES
    if (zones := columns.find(["timezone", "tz", "zone"], ["text"])) is not None:
        named = set(columns.sample[zones])
        plan.zone = zone_named(named.pop()) if len(named) == 1 else None
    plan.zone = plan.zone or zone_in(" ".join(plan.names[n] for n in (plan.time, plan.date) if n is not None))
    if plan.bars == "yes" and not plan.wide:
        high, low = columns.find([*words.HIGH, "h"]), columns.find([*words.LOW, "l"])
        plan.range = None if high is None or low is None else (high, low)
        if not plan.sides and (opens := columns.open_of(plan.prices[0])) is not None:
            plan.opens = {plan.prices[0]: opens}
    if (kind := columns.find(["rtype"])) is not None:
        plan.bar_length = layout.bar_lengths.get(columns.sample[kind][0])
    if layout.scale > 1:
        prices = np.concatenate([rough_numbers(columns.sample[n]) for n in plan.prices])
        prices = prices[prices > 0]
        # A file that was saved again may hold them in dollars already.
        if not len(prices) or ((prices % 1 == 0).mean() > 0.9 and np.median(prices) >= layout.scale / 10):
            plan.scale = layout.scale
    columns.taken.update(plan.columns)
    plan.spare = columns.spare()[:_MAX_SPARE] if plan.symbol is None and not plan.wide else []
    plan.spare_numbers = [n for n in plan.spare if columns.kinds[n] != "text"]
    plan.spare_text = [plan.names[n] or str(n + 1) for n in columns.spare_text()]
    if not plan.wide:
        for found, names in ((plan.splits, words.SPLIT), (plan.dividends, words.DIVIDEND)):
            if (n := columns.find(names, ("number", "blank"))) is not None:
                found[plan.prices[0]] = n
        plan.contract = columns.find(words.CONTRACT + words.CONTRACT_NUMBER)


def _describe(plan: Plan, columns: TapeColumns, findings: FileFindings) -> None:
    if plan.canonical:
        findings.note("the layout is canonical")
        return

    def named(*places: int | None) -> str:
        return " and ".join(
            quote(plan.names[n]) if plan.names[n] else f"column {n + 1}" for n in places if n is not None
        )

    if plan.wide:
        price = f"each symbol has its own column{' of closes' * (plan.bars == 'yes')}"
    elif plan.sides:
        best = ", each the best across venues" if plan.venue is not None else ""
        price = f"the price is the mid of {named(*plan.prices)}{best}"
    else:
        price = f"the price is {named(*plan.prices)}"
    price += f", divided by {plan.scale:,}" if plan.scale > 1 else ""
    symbol = f"; the symbol is {named(plan.symbol, plan.suffix)}" if plan.symbol is not None else ""
    findings.note(f"the time is {named(plan.date, plan.time)}; {price}{symbol}")
    if not plan.wide and columns.find(words.ADJUSTED_CLOSE) is not None:
        findings.note("the adjusted close is not used; --price-column chooses it")


def _doubt(plan: Plan, columns: TapeColumns, findings: FileFindings) -> None:
    if plan.wide and (sizes := [n for n in plan.prices[:20] if columns.leaps(n)]):
        findings.warn(
            f"{quote(plan.names[sizes[0]])} is read as a symbol, but leaps from row to row as no price does; "
            "if the file holds one symbol, give --price-column"
        )
    side = columns.find(["side", *_ONLY_TRADES.column.split()], ["text"])
    if side is not None and {cell.lower() for cell in columns.sample[side]} == {"bid", "ask"}:
        findings.warn(
            f"rows that {quote(plan.names[side])} calls bid or ask are read as trades; if they are quotes, "
            "the price will bounce between the sides, so put each side in its own column"
        )
    if (
        not plan.wide
        and (part := columns.find(list(filter(_PARTS_OF_TIME.fullmatch, columns.keys)))) is not None
    ):
        name = quote(plan.names[part])
        findings.warn(f"{name} is not added to the time; if it is part of it, join the two columns")
