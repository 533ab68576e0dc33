"""Moves, money, prices, times and lists as a message writes them."""

import math

from ..phrases import listed

_NAMES_SHOWN = 5


def span(seconds: float) -> str:
    """A length of time, roughly.

    >>> span(45), span(200), span(7300), span(400_000)
    ('45 s', '3 min', '2 h', '5 days')
    """
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def percent(log_return: float | None) -> str:
    return "n/a" if log_return is None else f"{math.expm1(min(log_return, 20)):+.2%}"


def money(amount: float) -> str:
    """Signed, to about three digits.

    >>> money(-8_240_000), money(137_776), money(999_800), money(950.4)
    ('-8.2m', '+138k', '+1.0m', '+950')
    """
    for unit, size in (("bn", 1e9), ("m", 1e6), ("k", 1e3)):
        if abs(amount) >= 0.9995 * size:
            return f"{amount / size:+,.{0 if abs(amount) >= 99.95 * size else 1}f}{unit}"
    return f"{amount:+.0f}"


def price_text(price: float | None) -> str:
    if price is None:
        return "n/a"
    return f"{price:,.2f}" if price >= 5 else f"{price:#.5g}"


def list_sentence(items: list[str]) -> str:
    return f"{listed(items, _NAMES_SHOWN)}."


def printable(text: str) -> str:
    """Keep a symbol from breaking a line or driving the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
