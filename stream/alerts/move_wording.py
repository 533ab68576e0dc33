"""Jumps and large moves of markets, books and names, in a trader's words."""

from collections.abc import Sequence
from typing import NamedTuple

from ..events import Event
from ..times import SECOND, parse_time
from .book_wording import (
    NAMES_SHOWN,
    Account,
    book_label,
    book_lines,
    each_book_lines,
    effect_lines,
    follows_market,
    highest_limits,
    holding_clause,
    holding_day_lines,
    holding_phrase,
    in_sentence,
    limit_lines,
    limit_phrase,
)
from .quantities import list_sentence, money, percent, price_text, span

_OUT_OF_LINE = 3.0  # standard deviations
_BOOKS_TOLD = 10
_RARE = 20  # sessions, or about a month
_LONGEST_BREAK, _LONGEST_DAY = 4 * 3600, 12 * 3600  # seconds
_HORIZONS = {
    None: "move in one bar",
    "5m": "5-minute move",
    "halt": "5-minute move",
    "30m": "30-minute move",
    "gap": "gap",
    "day": "swing in a day",
}


class Words(NamedTuple):
    """What happened, in a phrase, and then whole sentences of detail."""

    phrase: str
    details: list[str]


def lead(events: Sequence[Event]) -> Event:
    """The event that a message opens with: the largest move of a market, or else its largest jump."""
    jumps = (event for event in events if event["type"] == "market_jump")
    jump = max(jumps, key=lambda event: event.get("typical_days") or 0.0, default=events[0])
    return next((event for event in events if event["type"] == "market_move"), jump)


def move_words(events: Sequence[Event]) -> Words:
    """A bar's jump, large moves and books: what, how rare, the release, each book and its hedge."""
    first, kinds = lead(events), {event["type"]: event for event in reversed(events)}
    markets = _by_market(events)
    jump = next((each for each in markets.pop(first["symbol"], ()) if each["type"] == "market_jump"), None)
    book_move, beside = kinds.get("book_move"), [lead(own) for own in markets.values()]
    limit = next(iter(highest_limits(events)), None)
    if of_market := first["type"] in ("market_jump", "market_move"):
        moved = f"{percent(first['size'])}{_duration(first)}" if "since" in first else size_text(first)
        phrase = f"{first['symbol']} {moved} to {price_text(first['price'])}"
        phrase += "".join(f", {each['symbol']} {percent(each['size'])}" for each in beside[:NAMES_SHOWN])
        if limit:
            phrase += f", {in_sentence(limit_phrase(limit))}"
        elif book_move:
            phrase += f", {in_sentence(book_label(book_move))} {money(book_move['profit'])}"
    elif limit:
        phrase = limit_phrase(limit)
    else:
        phrase = f"{book_label(first)} {money(first['profit'])}{_duration(first)}"
    titled = first if of_market else limit or first
    # A jump that an earlier release saved has neither a duration nor a rank.
    details = [*(_rarity(titled) if "since" in titled else ()), *_release(events)]
    details += [_market_line(each) for each in beside]
    details += _books(events, titled, limit)
    details += _whole_day(titled) if titled is not limit else []
    if jump and jump is not first and jump.get("since") != first["since"]:
        details.append(f"The last bar was a jump of {size_text(jump)}.")
    details += [f"{index_move(event)}." for event in events if event["type"] == "volatility_jump"]
    if own_jumps := _own_jumps(events):
        details.append(f"Jumped by itself: {list_sentence([_own_jump(each) for each in own_jumps])}")
    details += _out_of_line(jump, {each["symbol"] for each in own_jumps}) if jump else []
    if first.get("late"):
        details.append("Its ticks reached the monitor late.")
    if "confirmation" in kinds:
        details.append("The next price has confirmed it.")
    elif first.get("status") == "doubtful":
        phrase = f"Unconfirmed: {phrase}"
        details.append("It rests on one print, and pages if the next price holds.")
    return Words(phrase, details)


def _by_market(events: Sequence[Event]) -> dict[str, list[Event]]:
    """The jumps and large moves of each market."""
    markets: dict[str, list[Event]] = {}
    for event in events:
        if event["type"] in ("market_jump", "market_move"):
            markets.setdefault(event["symbol"], []).append(event)
    return markets


def _market_line(event: Event) -> str:
    """A market that moved together with the one in the title."""
    moved = f"{event['symbol']} {percent(event['size'])}{_duration(event)} to {price_text(event['price'])}."
    return " ".join([moved, *_rarity(event)])


def _books(events: Sequence[Event], titled: Event, titled_limit: Event | None) -> list[str]:
    """What a bar did to each book: its large move or else the market's effect, limits and holdings."""
    effect, lines = titled.get("book"), []
    market = (effect or {}).get("market", titled["symbol"])  # the one that the books are hedged in
    moves: dict[str | None, Event] = {}
    for event in events:
        if event["type"] == "book_move":
            moves.setdefault(event.get("book_name"), event)
    told: list[Account] = []
    for move in list(moves.values())[:_BOOKS_TOLD]:
        rare = f", its {rank}" if (rank := _rank(move)) else ""
        whole = f"{book_label(move)} {money(move['profit'])}{_duration(move)}{rare}."
        lines += book_lines(move, move["symbol"], "" if move is titled else whole)
        told.append(move)
    if effect:
        if not any(book.get("book_name") is None for book in told):
            lines += effect_lines(effect, market)
        lines += each_book_lines(effect, market, told)
        told += [effect, *effect.get("books", ())]
    for limit in highest_limits(events):
        lines += limit_lines(limit, limit is titled_limit, told)
        told.append(limit)
    if holdings := _holding_moves(events):
        lines += [list_sentence([holding_phrase(each) for each in holdings])]
        lines += holding_day_lines(holdings, told)
    return [line for line in lines if line]


def _holding_moves(events: Sequence[Event]) -> list[Event]:
    return sorted(
        (each for each in events if each["type"] == "holding_move"), key=lambda e: -abs(e["profit"])
    )


def holding_words(events: Sequence[Event]) -> Words:
    """Holdings that are far from their last close, with any names that jumped in the same bar."""
    first, *others = moves = _holding_moves(events)
    details = [*_rarity(first), *holding_day_lines(moves)]
    details += [f"Also {list_sentence([holding_phrase(each) for each in others])}"] if others else []
    if own_jumps := _own_jumps(events):
        details.append(f"Jumped by itself: {list_sentence([_own_jump(each) for each in own_jumps])}")
    return Words(holding_phrase(first), details)


def _whole_day(move: Event) -> list[str]:
    """Where a move leaves the price, against the day's high or low and the last close, if that adds to it."""
    size, parts = move["size"], []
    if move["type"] == "book_move":
        days, whole = move.get("swing_days"), "fall from its high" if size < 0 else "rise from its low"
        is_wider = days and _differs(days, move["typical_days"])
        return [f"The whole {whole} is {days:.1f} times a typical day's move."] if is_wider else []
    swing, since_close = move.get("swing", size), move.get("since_close", size)
    if _differs(swing, size) and _differs(swing, since_close):
        parts.append(f"{percent(swing)} from its {'high' if swing < 0 else 'low'}")
    if _differs(since_close, size):
        parts.append(f"{percent(since_close)} since the last close")
    return [f"{move['symbol']} is {' and '.join(parts)}."] if parts else []


def _differs(one: float, other: float) -> bool:
    return abs(one - other) > abs(other) / 10


def _out_of_line(jump: Event, named: set[str]) -> list[str]:
    """The assets that did not follow their betas, but for those `named`. With a book, only its holdings."""
    far = [
        against_beta(each)
        for each in jump.get("movers") or ()
        if each.get("out_of_line", abs(each["z"] or 0) >= _OUT_OF_LINE)
        and each.get("held", True)
        and each["symbol"] not in named
    ]
    return [f"Out of line: {', '.join(far[:NAMES_SHOWN])}."] if far else []


def _duration(event: Event) -> str:
    if "since" not in event:
        return ""
    seconds = (parse_time(event["ts"]) - parse_time(event["since"])) / SECOND
    length = "1 min" if seconds == 60 else span(seconds)
    if event.get("horizon") == "halt" or event.get("halt"):
        return f" across a halt of {length}"
    if event.get("horizon") == "gap":
        return " overnight" if seconds > _LONGEST_BREAK else f" across a break of {length}"
    if event.get("horizon") == "day":
        whole, part = ("day_profit", "profit") if "profit" in event else ("since_close", "size")
        if seconds > _LONGEST_DAY and not _differs(event.get(whole) or event[part], event[part]):
            return " on the day"
    return f" in {length}"


def _rank(event: Event) -> str:
    """As in "largest 30-minute move in 84 sessions"; empty unless that is rare."""
    sessions = event.get("largest_in") or 0
    if sessions < _RARE:
        return ""
    within = (
        f"the {sessions:,} sessions seen" if sessions == event["sessions_seen"] else f"{sessions:,} sessions"
    )
    return f"largest {_HORIZONS[event.get('horizon')]} in {within}"


def _rarity(event: Event) -> list[str]:
    days, rank = event.get("typical_days"), _rank(event)
    parts = [f"the {rank}"] if rank else []
    if days is not None:
        parts.append(
            f"{days:.1f} times a typical day's move"
            if days >= 0.95
            else f"{days:.0%} of a typical day's move"
        )
    if event.get("z") is not None:
        parts.append(f"a jump of {abs(event['z']):.1f} sd")
    sentence = "; ".join(parts)
    return [f"{sentence[0].upper()}{sentence[1:]}."] if parts else []


def _release(events: Sequence[Event]) -> list[str]:
    """Scheduled news moves a book through the market, so it explains no move of the holdings' own."""
    events = [event for event in events if event["type"] != "book_move" or follows_market(event)]
    names = [event["release"]["name"] for event in events if event.get("release")]
    if any(names):
        return [f"On the {max(names, key=bool)} release."]
    return ["On scheduled news."] if names or any(event.get("scheduled") for event in events) else []


def _own_jumps(events: Sequence[Event]) -> list[Event]:
    """The names' jumps: holdings first, by the money at stake, and then by size."""
    markets = _by_market(events)  # One of the other markets is also an asset, and is told of once.
    jumps = (event for event in events if event["type"] == "asset_jump")
    jumps = (event for event in jumps if event["symbol"] not in markets or event.get("profit"))
    return sorted(jumps, key=lambda event: (-abs(event.get("profit") or 0), -abs(event["size"])))


def _own_jump(jump: Event) -> str:
    held = holding_clause(jump)
    return f"{jump['symbol']} {percent(jump['size'])}" + (f" ({held})" if held else "")


def asset_jump_words(events: Sequence[Event]) -> Words:
    jumps = _own_jumps(events)
    first = jumps[0]
    if len(jumps) > 1:
        top = max(jumps, key=lambda event: abs(event["size"]))
        phrase = f"{len(jumps)} names jumped, {top['symbol']} {percent(top['size'])} the most"
        return Words(phrase, [list_sentence([_own_jump(jump) for jump in jumps]), *_release(jumps)])
    details = [*_rarity(first), *_release(jumps)]
    # The market's part is worth a sentence only if it is over a quarter of the move.
    if first["basis"] == "bars" and abs(first["size"] - first["excess"]) > abs(first["size"]) / 4:
        details.append(f"The market alone would have moved it {percent(first['size'] - first['excess'])}.")
    within = _duration(first) if first["basis"] == "bars" else " within seconds"
    held = holding_clause(first)
    return Words(
        f"{first['symbol']} {percent(first['size'])}{within}" + (f": {held}" if held else ""), details
    )


def index_move(event: Event) -> str:
    return f"{event['symbol']} {size_text(event)} to {price_text(event['level_after'])}"


def against_beta(move: Event) -> str:
    return f"{move['symbol']} {percent(move['size'])} (expected {percent(move['expected'])})"


def size_text(event: Event) -> str:
    return percent(event["size"]) + ("" if event.get("z") is None else f" ({abs(event['z']):.1f} sd)")
