"""What `jumpwatch stress` prints."""

import math
from collections.abc import Sequence

from ..alerts.quantities import money, printable
from ..book.stress import StressedBook, StressReport
from ..engine.engine import Engine
from ..events.digest import PastSession
from ..times import to_datetime

_NOTES = {"shock": "shocked", "none": "left out", "history": ""}


def stress_text(report: StressReport, engine: Engine, top: int) -> str:
    """The scenario and its warnings, then each book with up to `top` holdings and its worst sessions."""
    market, scenario = engine.settings.market, report["scenario"]
    moment = to_datetime(engine.closed).astimezone(engine.grid.calendar.zone)
    lines = [f"At the prices of {moment:%Y-%m-%d %H:%M %Z}, in {report['currency']}."]
    if scenario:
        shocks = scenario["shocks"] or {}
        given = ", ".join(f"{symbol} {size:+.2%}" for symbol, size in shocks.items())
        title = f"Shock: {given}" if shocks else f"Like {scenario['like']}"
        lines.append(title + f", with {market} {scenario['market_move']:+.2%}" * (market not in shocks) + ".")
        lines += [f"Warning: {text}" for text in scenario["warnings"]]
    for place, own in enumerate(report["worst"]):
        name = own["book_name"]
        label = f"Book {name}" if name else "All books" if len(report["worst"]) > 1 else "Book"
        lines += (
            ["", *_book(label, scenario["books"][place], top, bool(scenario["like"]))] if scenario else []
        )
        lines += ["", *_worst(label, own["sessions"], report["record"]["sessions"], market)]
    return "\n".join(map(printable, lines))


def _book(label: str, book: StressedBook, top: int, is_past: bool) -> list[str]:
    head = f"{label}: {_money(book['profit'])}"
    head += f", 95% range {bounds}" if (bounds := _bounds(book["low"], book["high"])) else ""
    head += f"; {money(book['left_out'])[1:]} is left out" if book["left_out"] else ""
    holdings, notes = book["holdings"], _NOTES | {"beta": "no history, so moves by its beta" * is_past}
    largest = sorted(holdings, key=lambda each: -abs(each["profit"]) if each["basis"] != "none" else 1)
    shown = {each["symbol"] for each in largest[:top]}
    rows = [
        [
            each["symbol"],
            _money(each["notional"]),
            "n/a" if math.isnan(each["move"]) else f"{each['move']:+.2%}",
            _money(each["profit"]),
            _bounds(each["low"], each["high"]),
            notes[each["basis"]],
        ]
        for each in holdings
        if each["symbol"] in shown
    ]
    rest = [f"  and {len(holdings) - top:,} smaller; --top lists more"] if len(holdings) > top else []
    titles = ["Holding", "Position", "Move", "Profit", "" if is_past else "95% range", ""]
    return [head, *_table(titles, rows), *rest]


def _worst(label: str, sessions: Sequence[PastSession], count: int, market: str) -> list[str]:
    if not sessions:
        return [f"{label}: no loss in any of the {count:,} sessions on record"]
    rows = [
        [
            each["date"],
            money(each["profit"]),
            f"{each['market_move']:+.2%}",
            f"{money(each['by_beta'])[1:]} has no history, and moves by its beta" if each["by_beta"] else "",
        ]
        for each in sessions
    ]
    return [f"{label}: the worst of {count:,} sessions", *_table(["Session", "Profit", market, ""], rows)]


def _table(titles: list[str], rows: list[list[str]]) -> list[str]:
    """The first and the last column are text, and those between are numbers."""
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]).rstrip()
        for row in ([titles, *rows] if rows else [])
    ]


def _money(amount: float) -> str:
    return "n/a" if math.isnan(amount) else money(amount)


def _bounds(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{money(low)} to {money(high)}"
