"""Names for the columns of a file with no header, from what they hold."""

import re
from collections import Counter
from itertools import pairwise, permutations

import numpy as np

from ....operators.core.arrays import Bools, Floats, Ints
from ...errors import InputError
from ...parsing.cells import usual_kind
from ...parsing.findings import NotATape, quote_all
from ...parsing.numbers import rough_numbers
from ...parsing.stamps import time_held
from ...parsing.vocabulary import TICKER

_NOT_SYMBOLS = frozenset(
    [
        "buy",
        "sell",
        "bid",
        "ask",
        "trade",
        "quote",
        "true",
        "false",
        "usd",
        "eur",
        "nyse",
        "nasdaq",
        "arca",
        "bats",
    ]
)
_OTHER_BAR_ORDERS = (
    "open close high low",
    "high low open close",
    "low high open close",
    "open low high close",
)
_ENOUGH_ROWS = 10
_MEND = "name them with --columns, such as --columns time,price,size"


def guess_names(sample: list[list[str]], price: int | None, symbol: int | None) -> list[str]:
    """`price` and `symbol` are the columns that the user has pointed to. Unknown columns get no name."""
    names = [""] * len(sample)
    kinds = [usual_kind(cells) for cells in sample]
    free = [n for n, kind in enumerate(kinds) if kind != "blank" and n not in (price, symbol)]
    if len(free) > 2 and _counts_rows(sample[free[0]]):
        free.pop(0)
    times = _time_columns(sample, free)
    for n, name in times.items():
        names[n] = name
    numbers = {n: rough_numbers(sample[n]) for n in free if kinds[n] == "number" and n not in times}
    numbers = {n: values for n, values in numbers.items() if not np.isnan(values).all()}
    texts = [n for n in free if kinds[n] == "text"]
    if symbol is None:
        levels = list(numbers.values()) if price is None else [rough_numbers(sample[price])]
        symbol = next((n for n in texts if _holds_symbols(sample[n], levels, n < max(times))), None)
    groups = np.array(sample[symbol] if symbol is not None else [""] * len(sample[0]))
    if symbol is not None:
        names[symbol] = "symbol"
    if price is None:
        order, same = _by_group(
            groups, _newest_first([sample[n] for n in sorted(times, key=times.__getitem__)])
        )
        regular = _is_regular([sample[max(times)][row] for row in order])
        found = _price_names({n: values[order] for n, values in numbers.items()}, same, regular)
        if not found:
            first = quote_all([cells[0] for cells in sample])
            raise InputError(f"there is no header, and it is unclear which of {first} is the price; {_MEND}")
        for n, name in found.items():
            names[n] = name
    else:
        names[price] = "price"
    return names


def _by_group(groups: np.ndarray, reverse: bool) -> tuple[Ints, Bools]:
    """The rows symbol by symbol, and which of them have the symbol of the row before."""
    rows = np.arange(len(groups))[:: -1 if reverse else 1]
    order = rows[np.argsort(groups[rows], kind="stable")]
    return order, groups[order][1:] == groups[order][:-1]


def _newest_first(columns: list[list[str]]) -> bool:
    times = [list(map(int, re.findall(r"\d+", " ".join(row)))) for row in zip(*columns, strict=True)]
    return sum(a > b for a, b in pairwise(times)) > len(times) / 2


def _is_regular(times: list[str]) -> bool:
    """Whether the times mostly move by one step, as those of bars do."""
    digits = [int("0" + re.sub(r"\D", "", text)[-30:]) for text in times]
    steps = Counter(b - a for a, b in pairwise(digits) if a != b)
    return 2 * max(steps.values(), default=0) > len(times)


def _counts_rows(cells: list[str]) -> bool:
    return cells[0] in ("0", "1") and cells == [str(int(cells[0]) + n) for n in range(len(cells))]


def _time_columns(sample: list[list[str]], free: list[int]) -> dict[int, str]:
    held = {n: time_held(sample[n]) for n in free[:12]}
    written = [n for n in held if held[n] and usual_kind(sample[n]) != "number"]
    dated = [n for n in held if held[n] in ("stamp", "date")]
    leading = [n for n in held if held[n]][:1]
    for n in written[:1] + dated[:1] + leading:
        if held[n] == "clock" and n - 1 in held and time_held(sample[n - 1], n in written) == "date":
            return {n - 1: "date", n: "time"}
        if held[n] == "date" and held.get(n + 1) == "clock" and _is_clock(sample[n], sample[n + 1]):
            return {n: "date", n + 1: "time"}
        if held[n] == "clock" and (dates := [m for m in written if held[m] == "date"]):
            return {dates[0]: "date", n: "time"}
        if n in written or n in dated or _is_ordered(rough_numbers(sample[n])):
            return {n: "time"}
    first = quote_all([cells[0] for cells in sample])
    raise NotATape(f"there is no header, and none of {first} looks like a time; {_MEND}")


def _is_clock(dates: list[str], cells: list[str]) -> bool:
    """A number after a date is a time of day only if dates repeat; otherwise it is a daily price."""
    if usual_kind(cells) == "clock":
        return True
    return len(set(dates)) < len(dates) and all(cell.isdigit() for cell in cells)


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    return len(steps) == 0 or max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9


def _holds_symbols(cells: list[str], numbers: list[Floats], before_time: bool) -> bool:
    """Tickers, as against sides, venues and conditions, which do not set the price's level."""
    values = set(cells)
    if {value.lower() for value in values} <= _NOT_SYMBOLS:
        return False
    if sum(bool(TICKER.fullmatch(value.upper())) for value in values) < 0.8 * len(values):
        return False
    if len(values) == 1:
        return before_time or len(cells[0]) > 1
    groups = np.array(cells)
    order, same = _by_group(groups, False)
    for column in numbers:
        within = _movement(column[order], same)
        levels = np.array([np.median(column[groups == value]) for value in values])
        levels = levels[levels > 0]
        if within < 0.05 and len(levels) and np.log(levels.max() / levels.min()) > 0.02 + 5 * within:
            return True
    return before_time


def _movement(values: Floats, same: Bools) -> float:
    """The mean relative change between a symbol's neighbouring rows."""
    with np.errstate(all="ignore"):
        moves = np.abs(np.diff(np.log(values)))[same]
    moves = np.minimum(moves[~np.isnan(moves)], 1)
    return float(moves.mean()) if len(moves) else 0.0 if (values > 0).any() else 1.0


def _price_names(numbers: dict[int, Floats], same: Bools, regular: bool) -> dict[int, str] | None:
    places = list(numbers)
    if len(places) == 1:
        return {places[0]: "price"}
    for start in range(len(places) - 3):
        four = places[start : start + 4]
        if is_ohlc(*(numbers[n] for n in four)):
            if _closes_first(numbers[four[0]], numbers[four[3]], same):
                return None
            return dict(zip(four, ("open", "high", "low", "close"), strict=True))
    for order in _OTHER_BAR_ORDERS if len(places) > 3 else ():
        named = dict(zip(order.split(), places, strict=False))
        first, high, low, last = (numbers[named[name]] for name in ("open", "high", "low", "close"))
        if is_ohlc(first, high, low, last) and _closes_first(last, first, same):
            return {n: name for name, n in named.items()}
    steady = [n for n in places if _movement(numbers[n], same) < 0.1 and not _is_counter(numbers[n])]
    if len(steady) > 1:
        moving = [
            n for n in steady if np.nanmax(numbers[n]) > np.nanmin(numbers[n]) or (numbers[n] % 1).any()
        ]
        steady = moving or steady
    # On a grid, a price between two others may be a close between a low and a high.
    if len(steady) == 3 and len(same) >= _ENOUGH_ROWS and not regular:
        price, bid, ask = (numbers[n] for n in steady)
        if np.mean((bid <= price) & (price <= ask) & (bid < ask) & (ask < 1.02 * bid)) > 0.8:
            return dict(zip(steady, ("price", "bid", "ask"), strict=True))
    if len(steady) == 2:
        bid, ask = (numbers[n] for n in steady)
        if np.mean((bid <= ask) & (ask < 1.02 * bid)) > 0.9:
            return dict(zip(steady, ("bid", "ask"), strict=True))
        if (ask % 1 == 0).all() and (bid % 1).any() and np.nanmedian(np.abs(ask / bid - 1)) > 0.1:
            return {steady[0]: "price"}
        if (ask == ask[0]).all() and (bid != bid[0]).any():
            return {steady[0]: "price"}
    return {steady[0]: "price"} if len(steady) == 1 else None


def is_ohlc(first: Floats, high: Floats, low: Floats, last: Floats) -> bool:
    inside = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last)) & (high <= 2 * low)
    return bool(inside.sum() > 0.9 * np.isfinite(last).sum())


def holds_bars(columns: list[list[str]], price: list[str]) -> bool:
    """Whether the price and three other columns of numbers could be an open, a high, a low and a close."""
    own = rough_numbers(price)
    near = [n for n in map(rough_numbers, columns[:12]) if np.mean(np.abs(n - own) <= own / 2) > 0.5]
    return any(is_ohlc(*four) for four in permutations([own, *near[:5]], 4))


def _closes_first(first: Floats, last: Floats, same: Bools) -> bool:
    """An open is near the close before it. It is the other way round in close, high, low, open."""
    forward, backward = np.abs(first[1:] - last[:-1])[same], np.abs(last[1:] - first[:-1])[same]
    return len(forward) >= _ENOUGH_ROWS and np.nansum(forward) > 3 * np.nansum(backward)


def _is_counter(values: Floats) -> bool:
    """An id or a second time."""
    return bool(
        (values % 1 == 0).all() and (values.min() > 1e8 or (len(values) > 8 and np.diff(values).min() > 0))
    )
