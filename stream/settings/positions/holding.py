"""Reading one row of a table as a position: its kind, its sign, its size and its currency."""

import math
import re
from typing import Any

from ...errors import InputError
from ...parsing.findings import quote
from ..rows import HUNDREDTHS, PositionRow, currency_code
from .account import Account
from .amounts import CODES, DOLLARS, Numbers, currency_in, is_blank, is_number
from .columns import AMOUNTS, Columns
from .kinds import MONEY_FUND, SIDES, Kind, is_cash, is_future_symbol, kind_named, option_mark

_PAIR = re.compile(r"([A-Z]{3})[./]?([A-Z]{3})")
_RIGHTS = {"c": "C", "call": "C", "p": "P", "put": "P"}


class HoldingRow:
    """A row that is neither a total nor text. Raises `InputError` for a cell that cannot be read."""

    def __init__(self, cells: list[str], columns: Columns, numbers: Numbers, account: Account) -> None:
        self._columns, self._numbers, self._account = columns, numbers, account
        self._raw = columns.cells(cells)
        self.text = text = {role: "" if is_blank(cell) else cell for role, cell in self._raw.items()}
        # NAN and NONE could be tickers.
        self.symbol = self._raw["symbol"] if re.fullmatch("[A-Z]+", self._raw["symbol"]) else text["symbol"]
        self.label = self.symbol or text["name"][:64].strip()
        self._notional, self._value = self._number("notional"), self._number("value")
        self._quantity = self._number("quantity")
        if text["contracts"] and self._quantity:
            self._warn("the contracts of {} are not used, since the row has a quantity too")
        elif text["contracts"]:
            self._quantity = self._number("contracts")
        if text["long"] or text["short"]:
            self._quantity = (self._number("long") or 0.0) - abs(self._number("short") or 0.0)
        self._price = self._number("price") if is_number(text["price"]) else None
        self._multiplier = self._number("multiplier") or None
        self.currency = self._currency()
        self.rate = self._number("rate") or None
        if min(self._multiplier or 1, self.rate or 1) < 0 or (self._multiplier or 1) > 1e9:
            raise InputError("a multiplier and a rate must be above 0, and a multiplier at most 1e9")
        self._mark = option_mark(self.symbol, text["name"])
        self.kind = self._kind()

    def _number(self, role: str) -> float | None:
        text = self.text[role]
        if role == "delta" and text.endswith("%"):
            return self._numbers.read(text[:-1], role) / 100
        return self._numbers.read(text, role) if text else None

    def _warn(self, sentence: str) -> None:
        self._account.warn(sentence, quote(self.label))

    def _currency(self) -> str | None:
        text = self.text["currency"]
        try:
            code = text and (currency_in(text) if text in "$¥" else currency_code(text))
        except ValueError as error:
            raise InputError(str(error)) from None
        return "USD" if code == "$" else code or None

    def _currency_of(self, role: str) -> str | None:
        """The currency of one sum of money: that of its sign, else its heading's, else the row's."""
        code = currency_in(self.text[role]) or self._columns.currencies.get(role)
        if code == "$":
            return self.currency if self.currency in DOLLARS else "USD"
        if code == "JPY" and self.currency in ("CNY", "CNH"):
            return self.currency  # Both are written ¥.
        return code or self.currency

    def _kind(self) -> Kind:
        text = self.text
        stated, typed = kind_named(text["class"]), kind_named(text["type"])
        # To Fidelity, the type `Cash` is the opposite of `Margin`.
        if typed == "cash" and not any(kind_named(own) == "share" for own in self._columns.values("type")):
            typed = None
        has_strike = is_number(text["strike"]) and bool(self._number("strike"))
        if "option" in (stated, typed) or self._right() or has_strike:
            return "option"
        for role, known in (("class", stated), ("type", typed), ("right", None)):
            word = text[role].lower()
            if word and not known and word not in ("cash", "margin", "0", *SIDES):
                self._account.warn("rows of the kind {} are read as plain holdings", quote(text[role]))
        stated = stated or typed
        pair = _PAIR.fullmatch(self.symbol)
        if stated == "cash" and pair and CODES.issuperset(pair.groups()):
            return "share"  # Interactive Brokers' class for a currency pair.
        delta = self._number("delta")
        if stated and delta not in (None, 0, 1):
            self._warn("the delta of {} is not used, since the asset class is not an option's")
        if stated:
            return "cash" if self._at_par() and MONEY_FUND.fullmatch(self.symbol) else stated
        is_derived = text["underlying"] not in ("", self.symbol)
        if delta not in (None, 0, 1) or (is_derived and not text["class"]):
            return "option"
        if is_cash(self.symbol, text["name"], self._at_par(), self.symbol in CODES):
            if self.symbol == "CASH" and not text["name"] and not self._at_par():
                self._warn("{} is taken for cash; if it is the stock, give it the asset class `stock`")
            return "cash"
        return "future" if text["contracts"] or is_future_symbol(self.symbol) else "share"

    def _right(self) -> str | None:
        stated = (_RIGHTS.get(self.text[role].lower()) for role in ("right", "type", "class"))
        return next(filter(None, stated), self._mark.right if self._mark else None)

    def _at_par(self) -> bool | None:
        if self._price:
            return self._price == 1
        if self._quantity and self._value:
            return math.isclose(self._quantity, self._value, rel_tol=1e-3)
        return None

    def position(self) -> PositionRow:
        self._check_symbol()
        role = self._amount_role()
        amount = {"notional": self._notional, "value": self._value, "quantity": self._quantity}[role] or 0.0
        amount = self._signed(amount, role)
        money = "value" if role == "quantity" else role
        currency = self._currency_of(money)
        if currency in HUNDREDTHS and self._is_near(0.01):
            currency = HUNDREDTHS[currency]  # The price is in pence, and the value in pounds.
        elif currency in HUNDREDTHS and role != "quantity" and not self._is_near(1):
            self._warn("the money of {} is read as pence or cents, as its currency says")
        value = (
            None
            if self._value is None or self._currency_of("value") != self._currency_of(money)
            else self._value
        )
        if role == "quantity":
            own = self.currency or (self._currency_of("price") if self.text["price"] else None) or currency
            currency, value = own, value if own == currency and not self._is_converted() else None
        fields: dict[str, Any] = {
            "symbol": self.label,
            "amount": amount,
            "in_units": role == "quantity",
            "book": self.text["book"] or None,
            "multiplier": self._multiplier,
            "currency": currency,
            "is_future": self.kind == "future",
            "value": value if value is None or self.kind == "future" else math.copysign(value, amount),
        }
        return PositionRow(**fields | (self._option_terms(role) if self.kind == "option" else {}))

    def _check_symbol(self) -> None:
        symbol, book = self.label, self.text["book"]
        if (raw := self._raw["symbol"]).startswith("#"):
            raise InputError(f"{quote(raw)} is a spreadsheet's error, not a symbol; mend that cell")
        if not symbol:
            raise InputError("a symbol and a notional are needed, like AAPL,250000")
        if len(symbol) > 64 or not symbol.isprintable():
            raise InputError(f"{quote(symbol)} is not a symbol; mend that cell")
        if len(book) > 64 or not book.isprintable():
            raise InputError(f"{quote(book)} is not a book's name; write one line, of up to 64 characters")
        if not self.symbol:
            self._warn("there is no symbol for {}, so the description stands for it and will match no price")

    def _amount_role(self) -> str:
        """Which of the row's amounts is its size. Money comes first, unless it need not be the exposure."""
        if self._notional is self._value is self._quantity is None:
            if raw := next((self._raw[role] for role in AMOUNTS if self._raw[role]), None):
                self._numbers.read(raw, "notional")
            raise InputError("a symbol and a notional are needed, like AAPL,250000")
        money = "notional" if self._notional or self._value is None else "value"
        if self._quantity is not None and (self.kind == "option" or not (self._notional or self._value)):
            return "quantity"
        if money == "notional":
            return money
        if self._quantity is not None:
            if self._multiplier not in (None, 1) or (self.kind == "future" and self._multiplier):
                return "quantity"
            if self._is_converted():
                self._warn("the value of {} is not in the row's currency, so the quantity is used")
                return "quantity"
            ratio = self._ratio()
            if ratio and not 1 / 3 < ratio < 3 and not (self.currency and self._is_near(0.01)):
                self._warn("the value of {} is used, though it is far from the quantity times the price")
        if self.kind == "future":
            self._warn("the value of the future {} is taken for its notional; if not, give a multiplier")
        return money

    def _ratio(self) -> float | None:
        """The value over what the quantity, the price and the multiplier make it."""
        worth = (self._quantity or 0.0) * (self._price or 0.0) * (self._multiplier or 1.0)
        return abs(self._value / worth) if worth and self._value else None

    def _is_near(self, ratio: float) -> bool:
        return math.isclose(self._ratio() or 0.0, ratio, rel_tol=0.02)

    def _is_converted(self) -> bool:
        """Whether the value seems to be in the account's currency, though nothing says so."""
        is_foreign = self.currency not in (None, "USD") or self.rate not in (None, 1)
        is_off = self._ratio() is not None and not self._is_near(1) and not self._is_near(0.01)
        return is_foreign and is_off and self._currency_of("value") == self.currency

    def _signed(self, amount: float, role: str) -> float:
        typed = self.text["type"].lower()
        side = "-1" if self._raw["side"] == "-" and "+" in self._columns.values("side") else self.text["side"]
        side = side or (typed if typed in ("long", "short") else "")
        sign = SIDES.get(side.lower(), None if side and amount else 0)
        if sign is None or sign > 0 > min(amount, self._quantity or 0.0):
            raise InputError(
                f"the side {quote(side)} does not fit {amount:g}; write long or short, or sign the amount"
            )
        if not sign and role != "quantity" and amount * (self._quantity or 0.0) < 0:
            self._warn("the quantity and the money of {} differ in sign, and are read as short")
            sign = -1
        return -abs(amount) if sign < 0 else amount

    def _option_terms(self, role: str) -> dict[str, Any]:
        text, right, symbol = self.text, self._right(), self.label
        root = self._mark.root if self._mark else None
        underlying = text["underlying"] or root or self.symbol or None
        if underlying == symbol:  # The option is listed under its stock, from which it must be kept apart.
            terms = " ".join(filter(None, [text["expiry"], text["strike"], right]))
            symbol = f"{symbol} {terms or 'option'}"[:64]
        delta, gamma = self._number("delta"), self._number("gamma")
        if delta is not None and role != "quantity":
            self._warn("the delta of {} is not used, since its size is in money; give a quantity")
            delta = None
        if delta and right and (delta < 0) != (right == "P"):
            self._warn(
                "the delta of {} has its sign reversed, since a put's is negative and a call's positive"
            )
            delta = -delta
        if gamma and gamma < 0:
            self._warn("the gamma of {} has its sign reversed, since it is that of one option held long")
            gamma = -gamma
        return {"symbol": symbol, "is_option": True, "underlying": underlying, "delta": delta, "gamma": gamma}
