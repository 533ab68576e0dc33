"""Which named column is the time, the symbol and the price."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...parsing import vocabulary as words
from ...parsing.cells import Kind, usual_kind
from ...parsing.findings import NotATape, quote, quote_all
from ...parsing.numbers import rough_numbers
from ...parsing.numeric_times import ExactNumbers, epoch_unit
from ...parsing.stamps import Holds, time_held
from ...parsing.vocabulary import TICKER, key
from .headerless import holds_bars, is_ohlc

_MIDNIGHT = re.compile(r"[^:]*([ T]0?0:00(:00(\.0+)?)?(Z|[-+][\d:]+)?| 12:00(:00)? ?AM)?")
_NEVER_TICKERS = frozenset(["date", "time", "timestamp", "datetime", "volume", "size", "index"])
_QUOTE = re.compile("bid|ask|offer")
_OTHER_DATE = re.compile("expir|exdate|maturity|settle|delivery|listing|download")
_SYMBOL_BESIDE = "(?:{0})[^A-Za-z0-9^]+(?P<after>{1})|(?P<before>{1})[^A-Za-z0-9]+(?:{0})"
CLOSE_OF = re.compile(_SYMBOL_BESIDE.format("(?i:close)", ".+?"))
OPEN_OF = re.compile(_SYMBOL_BESIDE.format("(?i:open)", ".+?"))
SPLIT_OF = re.compile(_SYMBOL_BESIDE.format("(?i:(?:stock[ _]?)?splits?)", "[^ ]+?"))
DIVIDEND_OF = re.compile(_SYMBOL_BESIDE.format("(?i:dividends?)", ".+?"))
PRICE_OF = re.compile(_SYMBOL_BESIDE.format("[Pp]rice", r"\^?[A-Z][-A-Z0-9./=]*?"))
_PERHAPS_SYMBOL = re.compile(r"s|t|name|variable|(index)?level\d")
_SYMBOL_CODE = re.compile(
    "(securit(y|ies)|secu?|stock|stk|share|instrument|issue|product|ticker|symbol|asset)"
    "(code|cd|id|no|number|symbol|ticker)|cusip|sedol|figi"
)
_NO_CODE = re.compile("size|vol|qty|quantity|amount|count|price|px|bid|ask|time|date|seq|cond|flag|side")
_MAY_HOLD_SYMBOLS = ("id", "currency", "source")
_QUALIFIER = re.compile("adj|adjusted|prev|previous|pre|bid|ask|mid|price|time|date|raw|last")


class TapeColumns:
    """A table's named columns. Each search leaves out the columns that earlier ones took."""

    def __init__(self, names: list[str], sample: list[list[str]]) -> None:
        self.names, self.sample = names, sample
        self.keys = [key(name) for name in names]
        self.kinds: list[Kind] = [usual_kind(cells[:40] if len(names) > 99 else cells) for cells in sample]
        self.taken: set[int] = set()

    def find(self, wanted: Sequence[str], kinds: Collection[Kind] | None = None) -> int | None:
        """The column with the most preferred of some names."""
        for word in wanted:
            found = [
                n for n in self._free() if self.keys[n] == word and (not kinds or self.kinds[n] in kinds)
            ]
            if len({tuple(self.sample[n]) for n in found}) > 1:
                raise InputError(
                    f"columns {' and '.join(str(n + 1) for n in found)} are each named "
                    f"{quote(self.names[found[0]])}; rename them with --columns"
                )
            if found:
                return found[0]
        return None

    def chosen(self, name: str | None, option: str) -> int | None:
        """The column that an option names, or numbers from 1."""
        if name is None:
            return None
        for found in (
            [n for n, own in enumerate(self.names) if own == name],
            [n for n, own in enumerate(self.keys) if own and own == key(name)],
            [int(name) - 1] if name.isdecimal() and 0 < int(name) <= len(self.names) else [],
        ):
            if len(found) == 1:
                self.taken.add(found[0])
                return found[0]
        raise InputError(f"{option} {quote(name)} is not one of the columns: {quote_all(self.names)}")

    def time(self, chosen: int | None, unit: str | None) -> tuple[int, int | None, Holds]:
        """The time column, the date column that goes with it, and what the first holds."""
        named = [n for word in words.TIME for n in self._free() if self.keys[n] == word]
        hinted = [n for n in self._free() if re.search("time|date|stamp|epoch|^ts", self.keys[n])]
        written = [n for n in self._free() if self.kinds[n] in ("stamp", "date", "clock")]
        # pandas writes an unnamed index after the columns in Parquet, and before them in CSV.
        indexes = [n for n in self._free() if self.keys[n].startswith("indexlevel")]
        written += [n for n in indexes if self._held(n, unit) == "stamp"]
        first = (
            [0] if self.keys[0] in ("", "index", "unnamed0", "indexlevel0") and 0 not in self.taken else []
        )
        hinted, written = (
            [n for n in tier if not _OTHER_DATE.search(self.keys[n])] for tier in (hinted, written)
        )
        held = {n: self._held(n, unit) for n in [*named, *hinted, *written, *first]}
        if chosen is not None:
            held[chosen] = self._held(chosen, unit)
        if first and self.kinds[0] == "number" and held[0] == "clock" and chosen != 0:
            first = []

        def best(holds: Holds, *tiers: list[int]) -> int | None:
            for tier in tiers:
                found = [n for n in tier if held[n] == holds]
                if tier is named:
                    found = [n for n in found if self.names[n].lower() == self.names[found[0]].lower()]
                if len({tuple(self.sample[n]) for n in found}) > 1:
                    listed = quote_all([self.names[n] for n in found])
                    raise InputError(f"each of {listed} could be the time; choose one with --time-column")
                if found:
                    return found[0]
            return None

        own = [] if chosen is None else [chosen]
        clocks = [n for n in held if held[n] == "clock" and (self.kinds[n] == "clock" or n in named + own)]
        for n in held:
            if clocks and self.kinds[n] == "stamp" and all(map(_MIDNIGHT.fullmatch, self.sample[n])):
                held[n] = "date"
        others = list(dict.fromkeys(hinted + written + first))
        for tier in [own] if own and held[own[0]] != "date" else [named, others]:
            if (stamp := best("stamp", tier)) is not None:
                return self._take(self._epoch_for(stamp, named if not own else [])), None, "stamp"
            if (clock := best("clock", tier)) is not None:
                date = best("date", own, named, others)
                return self._take(clock), date if date is None else self._take(date), "clock"
        unread = [n for n in named if self.kinds[n] == "text" and re.search(r"\d[:.h]\d", self.sample[n][0])]
        if (own or not unread) and (date := best("date", own, named, others)) is not None:
            return self._take(date), None, "date"
        if meant := [n for n in own + unread + named if len(self.keys[n]) != 1]:
            example = quote(self.sample[meant[0]][0])
            raise InputError(
                f"{example} in column {quote(self.names[meant[0]])} is not a time; "
                "write times like 2024-01-31 09:30:00, or choose another column with --time-column"
            )
        raise NotATape(f"none of the columns {quote_all(self.names)} holds times; give --time-column")

    def symbol(self) -> int | None:
        found = self.find(words.SYMBOL, ("text", "number", "blank"))
        if found is None:
            # Polygon, Alpaca and Binance name it with one letter, which elsewhere is the size or the side.
            short = [
                n for n in self._free() if _PERHAPS_SYMBOL.fullmatch(self.keys[n]) and self.kinds[n] == "text"
            ]
            tickers = [n for n in short if all(map(TICKER.fullmatch, self.sample[n]))]
            found = next((n for n in tickers if max(map(len, self.sample[n])) > 1), None)
        if found is None:
            coded = [n for n in self._free() if _SYMBOL_CODE.fullmatch(self.keys[n])]
            found = next((n for n in coded if self.kinds[n] == "text" or self._is_whole(n)), None)
        elif self.keys[found] in ("code", "stock", "asset") and self.kinds[found] == "number":
            found = found if all(cell.isdigit() for cell in self.sample[found]) else None
        return found if found is None else self._take(found)

    def price(self) -> tuple[int, bool] | None:
        """The price column, and whether it is a bar's close."""
        letters = [self.find([letter], ["number"]) for letter in "ohlc"]
        if None not in letters and is_ohlc(*(rough_numbers(self.sample[n or 0]) for n in letters)):
            return letters[3] or 0, True
        close = self.find(words.CLOSE + words.ADJUSTED_CLOSE)
        prices = [n for n in self._free() if self.keys[n] in words.PRICE]
        filled = [n for n in prices if np.nan_to_num(rough_numbers(self.sample[n])).any()]
        prices = filled or ([] if self.quotes() else prices)
        prices = [n for n in prices if not self.keys[n].startswith("mid")] or prices
        if close is not None and prices and self._is_daily(close, prices[0]):
            close = None
        found = prices if close is None else [close, *prices]
        if len({tuple(self.sample[n]) for n in found}) > 1:
            raise self._unclear(found)
        return (found[0], close is not None) if found else None

    def open_of(self, close: int) -> int | None:
        """The column that opens the bars which `close` closes."""
        if self.keys[close] not in (*words.CLOSE, *words.PRICE, "c"):
            return None
        found = [n for n in self._free() if self.keys[n] in (*words.OPEN, "o") and self.kinds[n] == "number"]
        return found[0] if len(found) == 1 and not self._is_daily(found[0], close) else None

    def has_range(self, price: int) -> bool:
        """Whether an open, a high and a low belong to the price's bar."""
        return self._has_own(price, words.OPEN, words.HIGH, words.LOW)

    def may_have_range(self, price: int) -> bool:
        """Like `has_range`, on weaker evidence: a high and a low, or the numbers alone."""
        if self._has_own(price, words.HIGH, words.LOW):
            return True
        unknown = [n for n in self._free() if self.kinds[n] == "number" and n != price]
        unknown = [n for n in unknown if not self._is_daily(n, price) and not _QUOTE.search(self.keys[n])]
        return len(unknown) > 2 and holds_bars([self.sample[n] for n in unknown], self.sample[price])

    def _has_own(self, price: int, *fields: Sequence[str]) -> bool:
        return all((n := self.find(names)) is not None and not self._is_daily(n, price) for names in fields)

    def _is_daily(self, n: int, price: int) -> bool:
        """Whether a column is a daily figure, such as the day's high, which changes less than the price."""
        return 5 * len(set(self.sample[n])) <= len(set(self.sample[price]))

    def quotes(self) -> tuple[int, int, bool] | None:
        """The bid and ask columns, and whether they close bars."""
        for bids, asks in ((words.BID_CLOSE, words.ASK_CLOSE), (words.BID, words.ASK)):
            bid, ask = self.find(bids), self.find(asks)
            if bid is not None and ask is not None:
                return bid, ask, bids is words.BID_CLOSE
        return None

    def lesser_price(self) -> int:
        """The price when no column has one of its usual names."""
        numbers = [n for n in self._free() if self.kinds[n] == "number"]
        hinted = [n for n in numbers if re.search("price|prc|px|close", self.keys[n])]
        found = hinted or [n for n in numbers if self.keys[n] in words.WEAK_PRICE]
        found = found or [n for n in numbers if self.names[n] in words.UNNAMED and len(numbers) == 1]
        if len(found) == 1 and not re.search("open|high|low|prev|strike|avg|bid|ask", self.keys[found[0]]):
            return found[0]
        if not numbers:
            raise NotATape(f"none of the columns {quote_all(self.names)} holds prices")
        raise self._unclear(numbers)

    def by_symbol(self, pattern: re.Pattern[str]) -> dict[int, str]:
        """Columns named like `SPY.Close`, `close_SPY` or `('Close', 'SPY')`."""
        found: dict[int, str] = {}
        for n in self._free():
            if parts := pattern.fullmatch(self.names[n].strip("()'\"")):
                symbol = parts["after"] or parts["before"]
                if not any(map(_QUALIFIER.fullmatch, re.split("[ _.|',]+", symbol.lower()))):
                    found[n] = symbol
        return found

    def tickers(self, known: Collection[str], forced: bool) -> dict[int, str]:
        """The columns of a wide table. Unless `forced`, their names must look like tickers."""
        found = {n: self.names[n] for n in self._free() if self.kinds[n] in ("number", "blank")}
        found = {n: name for n, name in found.items() if name and not name.startswith(("Unnamed", "__"))}
        # LOW, OPEN and ET are tickers, in a table of tickers.
        plain = {n: name for n, name in found.items() if self.keys[n] not in words.KNOWN}
        if plain or forced:
            sizes = () if forced or len(plain) > 3 else words.SIZE + words.OTHER
            found = {n: name for n, name in found.items() if self.keys[n] not in sizes}
            plain |= {
                n: name for n, name in found.items() if name.isupper() and self.keys[n] not in _NEVER_TICKERS
            }
        plain = dict(sorted(plain.items(), key=lambda item: item[1]))
        shaped = sum(bool(TICKER.fullmatch(name)) for name in plain.values())
        wanted = any(name.upper() in known for name in plain.values())
        return plain if forced or wanted or 2 * shaped > len(plain) else {}

    def surely_tickers(self) -> dict[int, str]:
        """The columns of a table that is nearly all tickers, where SYM, DT, BP and PX are tickers too."""
        found = {
            n: self.names[n]
            for n in self._free()
            if n and self.kinds[n] in ("number", "blank") and TICKER.fullmatch(self.names[n])
            if self.keys[n] not in _NEVER_TICKERS
        }
        unknown = sum(self.keys[n] not in words.KNOWN for n in found)
        is_long = "text" in self.kinds or not {"price", "close", "last", "ltp"}.isdisjoint(self.keys)
        is_long |= len(found) < 10 and self.find(words.PRICE) is not None and any(map(self.leaps, found))
        is_long |= {"o", "h", "l", "c"} <= set(self.keys) and len(self.keys) < 10
        is_long |= any(re.search("(?i)price|close|_", name) for name in found.values()) and len(found) < 10
        is_long |= {"bid", "ask"} <= set(self.keys)
        return found if unknown >= max(2, 0.6 * len(found)) and not is_long else {}

    def leaps(self, n: int) -> bool:
        """Whether a column moves as sizes do and prices do not."""
        values = rough_numbers(self.sample[n])
        moves = np.abs(np.diff(np.log(values[values > 0])))
        return len(moves) >= 5 and bool((moves > 0.3).mean() > 0.3)

    def spare_text(self) -> list[int]:
        """Columns of words that nothing explains, one of which may be the symbol."""
        spare = [n for n in self._free() if self.kinds[n] == "text" and self.keys[n] not in words.OTHER]
        return [n for n in spare if not any(cell.startswith("[") for cell in self.sample[n])]

    def spare(self) -> list[int]:
        """`spare_text`, and then the other columns that may tell symbols apart, such as numbered ones."""
        others = [
            n
            for n in self._free()
            if self.keys[n] in _MAY_HOLD_SYMBOLS
            or not (self.keys[n] in words.KNOWN or _NO_CODE.search(self.keys[n]))
            if self._is_whole(n) or (self.kinds[n] == "text" and self.keys[n] in _MAY_HOLD_SYMBOLS)
        ]
        return self.spare_text() + [n for n in others if len(set(self.sample[n])) < len(self.sample[n])]

    def _is_whole(self, n: int) -> bool:
        return all(cell.isdigit() for cell in self.sample[n])

    def holding(self, market: str) -> int | None:
        """The one `spare_text` column that has the market's symbol among others, whatever its name."""
        found = [n for n in self.spare_text() if {market} < set(self.sample[n])]
        return self._take(found[0]) if len(found) == 1 else None

    def _epoch_for(self, stamp: int, named: list[int]) -> int:
        """An epoch column to use in place of a written time, whose zone may be unknown."""
        if self.kinds[stamp] == "stamp" and self.keys[stamp] not in words.BAR_START:
            for n in named:
                usual = (
                    ExactNumbers.parse(pa.array(self.sample[n])).usual if self.kinds[n] == "number" else -1
                )
                if self.keys[n] in words.EPOCH and epoch_unit(usual):
                    return n
        return stamp

    def _held(self, n: int, unit: str | None) -> Holds | None:
        named_date = bool(re.search("^dat|date$|^day$", self.keys[n]))
        held = time_held(self.sample[n], named_date)
        if held == "clock" and unit == "excel" and (rough_numbers(self.sample[n]) > 1).any():
            return "stamp"
        if (
            held == "date"
            and unit in ("s", "ms", "us", "ns")
            and self.kinds[n] == "number"
            and not named_date
        ):
            return "clock"
        if held == "stamp" and unit == "s" and (rough_numbers(self.sample[n]) < 86_400).any():
            return "clock"
        return held

    def _free(self) -> list[int]:
        return [n for n in range(len(self.names)) if n not in self.taken]

    def _take(self, n: int) -> int:
        self.taken.add(n)
        return n

    def _unclear(self, found: list[int]) -> InputError:
        return InputError(
            f"it is unclear which of {quote_all([self.names[n] for n in found])} is the price; choose one "
            "with --price-column, or give --layout wide if each is a symbol"
        )
