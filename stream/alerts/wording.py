"""Events in a trader's words, for the console and for messages."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from ..events import TYPES, Event
from ..times import parse_time, to_datetime
from .action_wording import action_words
from .book_wording import digest_lines, hedge_words
from .move_wording import (
    Words,
    against_beta,
    asset_jump_words,
    holding_words,
    index_move,
    lead,
    move_words,
    size_text,
)
from .quantities import list_sentence, percent, price_text, printable, span

__all__ = ["Words", "describe", "lead", "local_time"]

_SAID_ELSEWHERE = {"id", "schema", "type", "ts", "known_at", "symbol", "size", "episode"}


def describe(events: Sequence[Event]) -> Words:
    """Put one market event in words: the first of `events`, with those that were grouped with it."""
    phrase, details = _WRITERS.get(events[0]["type"], _plainly)(events)
    if (action := action_words(events))[0] and events[0]["type"] != "corporate_action":
        phrase, details = f"{phrase}; {action[0]}", [*action[1], *details]
    return Words(printable(phrase), [printable(sentence) for sentence in details])


def local_time(event: Event, zone: ZoneInfo) -> datetime:
    """When the move happened. A beta break or a retraction comes after it."""
    ts = event.get("jump_ts") or event.get("event_ts") or event["ts"]
    return to_datetime(parse_time(ts)).astimezone(zone)


def _retraction(events: Sequence[Event]) -> Words:
    event = events[0]
    details = [f"{event['reason'][0].upper()}{event['reason'][1:]}."]
    details += [] if event.get("stated") else ["It is taken as a bad print."]
    others = sorted({each.get("symbol", "") for each in events} - {event.get("symbol", "")})
    details += [f"So are the moves of {list_sentence(others)}"] if others else []
    return Words(f"Retracted: {_earlier(event)}", details)


def _confirmation(events: Sequence[Event]) -> Words:
    return Words(f"Confirmed: {_earlier(events[0])}", [])


def _earlier(verdict: Event) -> str:
    """The event that a retraction or a confirmation is about, as in "SPY's -1.20%"."""
    kind, size = verdict["event_type"], verdict["size"]
    of_book = kind in ("book_move", "loss_limit", "hedge")
    whose = "the book's" if of_book else f"{verdict['symbol']}'s" if "symbol" in verdict else "the"
    is_price_move = (
        kind in ("market_jump", "market_move", "book_move", "asset_jump", "holding_move") and size is not None
    )
    return f"{whose} {percent(size) if is_price_move else TYPES[kind].label.lower()}"


def _plainly(events: Sequence[Event]) -> Words:
    """For a type that has no words of its own: its label, and its simple fields."""
    event = events[0]
    size = percent(event["size"]) if event.get("size") is not None else None
    subject = " ".join(filter(None, (event.get("symbol"), size)))
    fields = [
        f"{name.replace('_', ' ')} {value:,.7g}"
        if isinstance(value, float)
        else f"{name.replace('_', ' ')} {value}"
        for name, value in event.items()
        if name not in _SAID_ELSEWHERE and isinstance(value, str | int | float)
    ]
    details = [f"With {', '.join(fields)}."] if fields else []
    return Words(": ".join(filter(None, (TYPES[event["type"]].label, subject))), details)


def _warning(events: Sequence[Event]) -> Words:
    return Words(f"{events[0]['symbol']} {size_text(events[0])} inside the bar, unconfirmed", [])


def _cleared(events: Sequence[Event]) -> Words:
    event = events[0]
    closed = "has no usable price" if event["size"] is None else f"closed {size_text(event)}"
    return Words(f"{event['symbol']} did not jump: the bar {closed}", [])


def _volatility_jump(events: Sequence[Event]) -> Words:
    event = events[0]
    known = event.get("market_return") is not None
    details = [f"The market moved {percent(event['market_return'])} meanwhile."] if known else []
    return Words(index_move(event), details)


def _beta_breaks(events: Sequence[Event]) -> Words:
    ranked = sorted(events, key=lambda event: -abs(event["z"] or 0))
    who = f"{events[0]['symbol']} broke from its beta" if len(events) == 1 else f"{len(events)} betas broke"
    whose = events[0].get("market", "the market")
    phrase = f"{who} in {whose}'s {percent(events[0]['market_size'])} jump"
    return Words(phrase, [list_sentence([against_beta(event) for event in ranked])])


def _cojumps(events: Sequence[Event]) -> Words:
    if len(events) > 1:
        ranked = sorted(events, key=lambda event: -abs(event["size"] or 0))
        moves = [f"{event['symbol']} {size_text(event)}" for event in ranked]
        return Words(f"{len(events)} cojumps, the first in {events[0]['symbol']}", [list_sentence(moves)])
    event = events[0]
    before, after = event.get("variance_before") or 0, event.get("variance_after") or 0
    details = (
        [f"Its volatility changed {math.sqrt(after / before) - 1:+.0%}."] if min(before, after) > 0 else []
    )
    return Words(f"{event['symbol']} cojump {size_text(event)}", details)


def _feed_problem(events: Sequence[Event]) -> Words:
    event = events[0]
    symbol, kind = event["symbol"], event["kind"]
    others = [_feed_problem([each]).phrase + "." for each in events[1:]]
    if kind == "silent":
        cause = "A halt or a dead feed: no jump can be seen."
        return Words(f"No {symbol} price for {span(event['seconds'])}", [*others, cause])
    if kind == "locked":
        phrase = f"{symbol} has stood at {size_text(event)} on the day for {span(event['seconds'])}"
        return Words(
            phrase, ["Prices still arrive, so it looks locked at its limit. If it is not, check the feed."]
        )
    if kind == "gap":
        phrase = f"{symbol} is back after {span(event['seconds'])}"
        return Words(
            phrase if event["size"] is None else f"{phrase}, {size_text(event)} across the gap", others
        )
    if kind == "offsets_expired":
        count = "Messages" if event["missing"] is None else f"{event['missing']:,} messages"
        phrase = f"{count} of {event['topic']} partition {event['partition']} were gone before being read"
        return Words(phrase, ["Jumps in them are lost."])
    if kind == "rescaled":
        taken = "It is taken as a split or a change of units, and as no move. Check that it is one."
        return Words(f"{symbol}'s price changed by a factor of {event['factor']:g}", [taken])
    if kind == "first_price":
        why = "Nothing shows which of the two is false, so that step counts as no move."
        return Words(f"{symbol}'s first prices are {percent(event['size'])} apart", [why])
    if kind == "bad_positions":
        return Words(
            "The positions file cannot be used", [f"{event['reason']}.", "The last good book stands."]
        )
    if kind in ("calendar_ending", "calendar_ended"):
        ends = "ends" if kind == "calendar_ending" else "ended"
        mend = (
            "After that, every weekday has the usual hours. Upgrade exchange-calendars, or set closed_days."
        )
        return Words(f"The calendar {event['calendar']} {ends} on {event['ends']}", [mend])
    return Words(f"{symbol} feed problem: {kind}", [])


def _session(events: Sequence[Event]) -> Words:
    event = events[0]
    live = sum(jump["live"] for jump in event["jumps"])
    parts = [f"{event['symbol']} closed at {price_text(event['close'])}", f"{live} jump{'s' * (live != 1)}"]
    if missed := len(event["jumps"]) - live:
        parts.append(f"{missed} more in hindsight")
    if event["realized_volatility"] is not None:
        parts.append(f"day's volatility {event['realized_volatility']:.2%}")
    if event["missing_bars"]:
        parts.append(f"{event['missing_bars']} of {event['bars']} bars missing")
    return Words(", ".join(parts), ["The threshold drifted out of calibration."] if event["drifts"] else [])


_WRITERS: dict[str, Callable[[Sequence[Event]], Words]] = {
    "market_jump": move_words,
    "market_move": move_words,
    "book_move": move_words,
    "loss_limit": move_words,
    "holding_move": holding_words,
    "hedge": lambda events: Words(*hedge_words(events[0])),
    "asset_jump": asset_jump_words,
    "corporate_action": lambda events: Words(*action_words(events)),
    "retraction": _retraction,
    "confirmation": _confirmation,
    "jump_warning": _warning,
    "jump_warning_cleared": _cleared,
    "volatility_jump": _volatility_jump,
    "beta_break": _beta_breaks,
    "cojump": _cojumps,
    "feed_problem": _feed_problem,
    "session_summary": _session,
    "digest": lambda events: Words(f"Books before the open of {events[0]['date']}", digest_lines(events[0])),
}
