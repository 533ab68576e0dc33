"""Positions as a file or a table states them, before `[instruments]` and the other settings apply."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from .base import MAX_NOTIONAL, Section

# Prices in these units are in hundredths of the currency beside them.
HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
_SPELLINGS = {"GBp": "GBX", "USd": "USX", "ZAr": "ZAC", "ILs": "ILA", "PENCE": "GBX", "P": "GBX"} | {
    **{"US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "YEN": "JPY", "EURO": "EUR", "RMB": "CNY"}
}


def currency_code(text: str) -> str:
    """A currency's code in capitals. Pence, which the markets write `GBp`, become `GBX`.

    >>> currency_code("usd"), currency_code("GBp"), currency_code("gbp")
    ('USD', 'GBX', 'GBP')
    """
    text = text.strip()
    code = _SPELLINGS.get(text) or _SPELLINGS.get(text.upper(), text.upper())
    if not re.fullmatch("[A-Z]{3,5}", code):
        raise ValueError(f"{text[:40]!r} is not a currency; write its code, like USD, or GBX for pence")
    return code


Amount = Annotated[float, Field(ge=-MAX_NOTIONAL, le=MAX_NOTIONAL)]
Currency = Annotated[str, AfterValidator(currency_code)]
Multiplier = Annotated[float, Field(gt=0, le=1e9)]


class PositionRow(Section):
    """One stated position. The fields are those of `Position`, and None means that nothing was stated."""

    symbol: str
    amount: Amount
    in_units: bool = False
    book: str | None = None
    multiplier: Multiplier | None = None
    currency: Currency | None = None
    is_option: bool = False
    is_future: bool = False
    underlying: str | None = None
    delta: float | None = None
    gamma: float | None = None
    value: float | None = None


class PositionsRead(Section):
    """The rows of a file or a frame, and the account of how they were read."""

    rows: tuple[PositionRow, ...] = ()
    rates: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """By currency, what one of it is worth in the file's base currency, which need not be the desk's."""

    notes: tuple[str, ...] = ()
    """Which columns were used, and what was rightly skipped."""

    warnings: tuple[str, ...] = ()
    """What was assumed or left unused, and could change a position's sign, size or kind."""

    def sums(self) -> tuple[dict[str, float], dict[str, float]]:
        """Notionals and quantities by symbol, over all the books and without the options."""
        sums: tuple[dict[str, float], dict[str, float]] = ({}, {})
        for row in self.rows:
            if not row.is_option:
                own = sums[row.in_units]
                own[row.symbol] = own.get(row.symbol, 0.0) + row.amount
        return sums
