"""The books as the dashboard shows them. Its scripts only format these figures."""

import math
from typing import Any

from ..analyses.betas.hedge import MARKET_SIZE
from ..book.desk import Holding
from ..book.estimates import region_of
from ..events import Row
from ..monitor.monitor import Monitor

# A range is of other positions once the profit that it is around is off by this share of the gross.
_OUTDATED = 0.05


def positions_part(monitor: Monitor) -> dict[str, Any]:
    """The only book or the total, with each of several `books` inside it."""
    books = [_book_part(monitor, name) for name in monitor.engine.book.names]
    shared = {"market_jump": MARKET_SIZE, "currency": monitor.settings.currency, "books": books}
    return _book_part(monitor, None) | shared


def _book_part(monitor: Monitor, name: str | None) -> dict[str, Any]:
    """A book and its holdings as the API gives them, with the profit of each `at_jump` of the market."""
    desk = monitor.engine.book
    book, standing, held = desk.view(name), desk.standing(name), desk.holdings(name)
    priced = {symbol for symbol, is_priced in zip(book.names, book.is_priced, strict=True) if is_priced}
    holdings = [
        holding.form()
        | {"at_jump": MARKET_SIZE * holding.exposure}
        | ({} if holding.symbol in priced or holding.day_profit else {"day_profit": None})
        for holding in held
    ]
    if holdings and not (priced or standing["day_profit"]):  # A sum of nothing is unknown, and not zero.
        standing["day_profit"] = None
    at_jump = MARKET_SIZE * standing["exposure"]
    row = monitor.estimates.get(monitor.settings.market, "book_next_jump_range", region_of(name))
    return standing | {"holdings": holdings, "at_jump": at_jump} | _range(row, at_jump, held)


def _range(row: Row | None, at_jump: float, held: list[Holding]) -> dict[str, Any]:
    """The published range, with the holdings whose own risk it `lacks`, such as a stale one.

    The estimate follows a change of positions only at the next bar, and until then there is no range.
    """
    if row is None or None in (row["low"], row["high"]) or not row["low"] < at_jump < row["high"]:
        return {}
    exposed = [holding for holding in held if abs(holding.exposure) > 0]
    gross = math.fsum(abs(MARKET_SIZE * holding.exposure) for holding in exposed)
    if abs(at_jump - row["value"]) > _OUTDATED * gross:
        return {}
    lacks = [holding.symbol for holding in exposed if math.isnan(holding.low)]
    return {"low": row["low"], "high": row["high"], "lacks": lacks}
