"""The compiled counterpart of `mapping.TickReader`, for the tokens of a message.

It gives up on any message of which it is not sure, and never rejects one: that is for the general path
to decide. What a symbol, a filtered value, a bar's length or a local hour means, it looks up by spelling.
"""

from typing import NamedTuple

import numpy as np

from ...operators.core.arrays import Floats, Ints
from ..times import EARLIEST, LATEST
from .compiling import inlined, int64, kernel
from .records import KEY_SIZE, KEY_START, VALUE_SIZE, VALUE_START
from .templates import make_template, match_template
from .tokens import (
    AFTER,
    ARRAY,
    END,
    FAILED,
    INSTANT,
    KEY,
    KEY_END,
    KEY_HASH,
    KIND,
    NO_OFFSET,
    NUMBER,
    OBJECT,
    PARENT,
    START,
    STRING,
    WHOLE_POWERS,
    WORD,
    Bytes,
    Codes,
    byte_at,
    find_slot,
    read_decimal,
    read_iso,
    spells,
    to_double,
    tokenize,
)

TICKS, TIME, SYMBOL, PRICE, BID, ASK, LENGTH, SENT_AT, OPEN, FILTERS = range(10)
"""The rows of `ScanPlan.paths`. The filters come last, the envelope's before the tick's."""
FIRST_STEP, LAST_STEP, FROM_ENVELOPE, PASSES_ABSENT = range(4)
"""Its columns. A path that is not read has no steps."""
BY_NAME, EACH = 2**40, 2**40 + 1
"""The positions of a step that is a name, and of `*`."""
UNKNOWN, UNUSABLE = -(2**62), -(2**62) + 1
"""In `Lookups.meanings`."""
LOCAL_HOUR_LENGTH = len("2024-03-14T09")

_ABSENT = -2
_COMMA, _CLOSE_ARRAY = b",]"


class ScanPlan(NamedTuple):
    """A `[kafka.message]` section, for compiled code."""

    paths: Ints
    steps: Ints
    """The hash of each one's name, and its position."""
    names: Bytes
    unit: int
    price_decimals: int
    bar_length: int
    labels_start: bool
    by_position: bool
    """Whether a tick is an array."""
    newest_first: bool


class Lookups(NamedTuple):
    """The known symbols and other spellings, as in `SymbolTable`."""

    symbol_slots: Codes
    symbols: Bytes
    slots: Codes
    spellings: Bytes
    meanings: Ints
    """By spelling and path: whether it passes a filter, a bar's length, or a local hour's offset."""


class Scratch(NamedTuple):
    """Room for one message."""

    tokens: Codes
    ticks: Codes
    """Two rows of tokens, for those before and after a step."""
    found: Ints
    """By path, its token."""
    unknown: Ints
    """The path, start and end of the spelling for want of which the message was given up."""
    template: Ints
    """That of the last envelope which was tokenized."""


@inlined
def _step(data: Bytes, tokens: Codes, plan: ScanPlan, token: int, step: int) -> int:
    """A member or an element, `_ABSENT`, or `FAILED` at a string, which may hold JSON."""
    kind, after = tokens[token, KIND], int64(tokens[token, AFTER])
    wanted, position = plan.steps[step, 0], plan.steps[step, 1]
    if kind == OBJECT:
        for inner in range(after - 1, token, -1):  # Of two of one name, the last counts.
            member = tokens[np.uint64(inner)]
            may_be = member[KEY_HASH] == wanted and member[PARENT] == token
            if may_be and spells(plan.names, step, data, int64(member[KEY]), int64(member[KEY_END])):
                return inner
    elif kind == ARRAY and position < BY_NAME:
        inner = token + 1
        if position < 0:
            while inner < after:
                inner, position = int64(tokens[inner, AFTER]), position + 1
            inner = token + 1
        while inner < after and position > 0:
            inner, position = int64(tokens[inner, AFTER]), position - 1
        if inner < after and position == 0:
            return inner
    return _ABSENT if kind in (OBJECT, ARRAY, NUMBER, WORD) else FAILED


@inlined
def _find(data: Bytes, plan: ScanPlan, work: Scratch, start: int, from_envelope: bool) -> None:
    """Follow the envelope's paths, or the tick's."""
    for path in range(TIME, len(plan.paths)):
        first, last = plan.paths[path, FIRST_STEP], plan.paths[path, LAST_STEP]
        if first <= last and plan.paths[path, FROM_ENVELOPE] == from_envelope:
            token = start
            while first <= last and token >= 0:
                token, first = _step(data, work.tokens, plan, token, first), first + 1
            work.found[path] = token


@inlined
def _is_several(tokens: Codes, token: int, by_position: bool) -> bool:
    """Whether a token is an array of ticks."""
    if tokens[token, KIND] != ARRAY:
        return False
    return not by_position or tokens[token, AFTER] == token + 1 or tokens[token + 1, KIND] in (ARRAY, OBJECT)


@inlined
def _find_ticks(data: Bytes, plan: ScanPlan, work: Scratch, envelope: int) -> tuple[int, int]:
    """The row of `work.ticks` that holds an envelope's ticks, and their number or `FAILED`."""
    tokens, row, count = work.tokens, int64(0), int64(1)
    first, last = plan.paths[TICKS, FIRST_STEP], plan.paths[TICKS, LAST_STEP]
    work.ticks[0, 0] = envelope
    # One turn more than there are steps, to open the arrays that they led to.
    for step in range(first, last + 2 if first <= last else first):
        position, kept = plan.steps[step, 1] if step <= last else EACH, 0
        for place in range(count):
            token = int64(work.ticks[row, place])
            opens = position >= BY_NAME and _is_several(tokens, token, plan.by_position and step > last)
            inner = token + opens
            while inner < tokens[token, AFTER]:
                stays = step > last or (opens and position == EACH)
                found = inner if stays else _step(data, tokens, plan, inner, step)
                if found < 0:
                    return row, FAILED
                work.ticks[1 - row, kept] = found
                inner, kept = int64(tokens[inner, AFTER]), kept + 1
        row, count = 1 - row, kept
    return row, count


@inlined
def _meaning(data: Bytes, known: Lookups, work: Scratch, path: int, start: int, end: int) -> int:
    code = known.slots[find_slot(known.slots, known.spellings, data, start, end)]
    meaning = UNKNOWN if code < 0 else int64(known.meanings[code, path])
    if meaning == UNKNOWN:
        work.unknown[0], work.unknown[1], work.unknown[2] = path, start, end
    return meaning


@inlined
def _token_meaning(data: Bytes, known: Lookups, work: Scratch, path: int) -> int:
    token = work.found[path]
    if token < 0:
        return UNUSABLE
    return _meaning(data, known, work, path, int64(work.tokens[token, START]), int64(work.tokens[token, END]))


@inlined
def _passes(data: Bytes, plan: ScanPlan, known: Lookups, work: Scratch, path: int) -> int:
    """1 if that filter passes, 0 if it does not, and anything else if it is not sure."""
    if work.found[path] == _ABSENT:
        return plan.paths[path, PASSES_ABSENT]
    return _token_meaning(data, known, work, path)


@inlined
def _first_stop(data: Bytes, plan: ScanPlan, known: Lookups, work: Scratch, from_envelope: bool) -> int:
    """The path of the first filter that does not pass; 0 if all do; or `FAILED`."""
    for path in range(FILTERS, len(plan.paths)):
        if plan.paths[path, FROM_ENVELOPE] == from_envelope:
            passes = _passes(data, plan, known, work, path)
            if passes != 1:
                return path if passes == 0 else FAILED
    return 0


@inlined
def _read_time(data: Bytes, unit: int, known: Lookups, work: Scratch, token: int) -> int:
    """0 if it is not sure."""
    if token < 0:
        return 0
    kind, start, end = work.tokens[token, KIND], int64(work.tokens[token, START]), work.tokens[token, END]
    at, digits, decimals = read_decimal(data, start + (kind == INSTANT))
    ts, unit = 0, 1 if kind == INSTANT else unit
    # A longer number with decimals is not what its double would print as.
    if at == end and decimals <= 18 and (kind == STRING or decimals == 0 or digits < 1 << 52):
        power = WHOLE_POWERS[decimals]
        if power > unit:
            ts = digits // (power // unit)
        elif float(digits) * unit < 2.0 * LATEST * power:
            ts = digits * (unit // power if decimals else unit)
    elif kind == STRING:
        ts, offset = read_iso(data, start + 1, end - 1)
        if ts and offset == NO_OFFSET:
            offset = _meaning(data, known, work, int64(TIME), start + 1, start + 1 + LOCAL_HOUR_LENGTH)
        ts = ts - offset if ts and offset > UNUSABLE else 0
    return ts if EARLIEST <= ts < LATEST else 0


@inlined
def _read_tick_time(data: Bytes, plan: ScanPlan, known: Lookups, work: Scratch, stamp: int) -> int:
    """0 if it is not sure. `stamp` is the record's time."""
    ts = sent_at = stamp
    for path in (TIME, SENT_AT):
        token = work.found[path]
        if token != _ABSENT or (path == TIME and plan.paths[TIME, FIRST_STEP] <= plan.paths[TIME, LAST_STEP]):
            time = _read_time(data, plan.unit, known, work, token)
            if not time:
                return 0
            ts, sent_at = (time, sent_at) if path == TIME else (ts, time)
    length = plan.bar_length
    if plan.paths[LENGTH, FIRST_STEP] <= plan.paths[LENGTH, LAST_STEP]:
        length = _token_meaning(data, known, work, int64(LENGTH))
    if length < 0 or not EARLIEST <= ts < LATEST:
        return 0
    end = ts + length if plan.labels_start else ts
    ts = sent_at if end - length < sent_at < end else end
    return ts if EARLIEST <= ts < LATEST else 0


@inlined
def _read_symbol(data: Bytes, plan: ScanPlan, known: Lookups, work: Scratch, given: int) -> int:
    """Its code, or `FAILED`."""
    token = work.found[SYMBOL]
    if token < 0:
        return FAILED if plan.paths[SYMBOL, FIRST_STEP] <= plan.paths[SYMBOL, LAST_STEP] else given
    start, end = int64(work.tokens[token, START]), int64(work.tokens[token, END])
    if work.tokens[token, KIND] == STRING:
        start, end = start + 1, end - 1
    else:
        at, _, decimals = read_decimal(data, start)
        if at != end or decimals:
            return FAILED
    return int64(known.symbol_slots[find_slot(known.symbol_slots, known.symbols, data, start, end)])


@inlined
def _read_prices(data: Bytes, plan: ScanPlan, work: Scratch) -> tuple[float, float]:
    """The price twice, or the bid and the ask; negative if it is not sure."""
    is_quote = plan.paths[PRICE, FIRST_STEP] > plan.paths[PRICE, LAST_STEP]
    bid = price = -1.0
    for path in range(PRICE + is_quote, ASK + 1 if is_quote else PRICE + 1):
        token = work.found[path]
        if token < 0:
            return -1.0, -1.0
        at, digits, decimals = read_decimal(data, int64(work.tokens[token, START]))
        bid, price = price, to_double(digits, decimals or plan.price_decimals)
        if at != work.tokens[token, END] or price < 0:
            return -1.0, -1.0
    return bid if is_quote else price, price


class Scanned(NamedTuple):
    """What `scan_messages` fills."""

    ts: Ints
    codes: Codes
    price: Floats
    """Of a quote, the bid."""
    ask: Floats
    stops: Codes
    """For each tick or envelope passed over, its filter's path."""
    missed: Ints
    """For each message given up: its index, the number of ticks before it, and `Scratch.unknown`."""


@inlined
def _read_tick(
    data: Bytes, plan: ScanPlan, known: Lookups, work: Scratch, given: Ints, out: Scanned, place: int
) -> bool:
    """Put the tick whose tokens were `found` in that place of `out`, if it is sure."""
    ts = _read_tick_time(data, plan, known, work, given[0])
    code = _read_symbol(data, plan, known, work, given[1])
    price, ask = _read_prices(data, plan, work)
    out.ts[place], out.codes[place], out.price[place], out.ask[place] = ts, code, price, ask
    return ts != 0 and code >= 0 and price >= 0 and work.found[OPEN] == _ABSENT


@inlined
def _read_tokens(
    data: Bytes,
    plan: ScanPlan,
    known: Lookups,
    work: Scratch,
    given: Ints,
    out: Scanned,
    ticks: int,
    stops: int,
) -> tuple[int, int, int]:
    """The numbers of `ticks` and `stops` with this message's, or `FAILED`.

    The third is the token of its last envelope if that gave one tick and no stop, or else `FAILED`.
    """
    tokens, first, simple = work.tokens, plan.paths[TICKS, FIRST_STEP], int64(FAILED)
    has_envelope = first <= plan.paths[TICKS, LAST_STEP]
    several = _is_several(tokens, int64(0), plan.by_position and not has_envelope)
    envelope = int64(several and not (has_envelope and plan.steps[first, 1] < BY_NAME))
    while envelope < tokens[0, AFTER]:
        if tokens[envelope, KIND] not in (OBJECT, ARRAY):
            return FAILED, 0, FAILED
        row, count, place, stop = int64(0), int64(0), -1, int64(0)
        while place < count:  # the envelope, and then each of its ticks
            token = envelope if place < 0 else int64(work.ticks[row, place])
            kind = tokens[token, KIND]
            if place >= 0 and kind != OBJECT and not (kind == ARRAY and plan.by_position):
                return FAILED, 0, FAILED
            _find(data, plan, work, token, place < 0)
            stop = _first_stop(data, plan, known, work, place < 0)
            if stop == FAILED or max(ticks, stops) == len(out.ts):
                return FAILED, 0, FAILED
            if stop:
                out.stops[stops] = stop
                stops += 1
            elif place < 0:
                row, count = _find_ticks(data, plan, work, envelope)
                if count == FAILED:
                    return FAILED, 0, FAILED
            elif _read_tick(data, plan, known, work, given, out, ticks):
                ticks += 1
            else:
                return FAILED, 0, FAILED
            place += 1
        simple, envelope = envelope if count == 1 and not stop else FAILED, int64(tokens[envelope, AFTER])
    return ticks, stops, simple


@inlined
def _remember(work: Scratch, envelope: int) -> int:
    """Make the template, and return its rows; 0 if a path leads to more than a scalar."""
    for path in range(TIME, len(work.found)):
        if work.found[path] >= 0 and work.tokens[work.found[path], KIND] in (ARRAY, OBJECT):
            return int64(0)
    return make_template(work.tokens, envelope, work.template)


@inlined
def _read_by_template(
    data: Bytes,
    at: int,
    end: int,
    template: tuple[int, bool, bool],
    plan: ScanPlan,
    known: Lookups,
    work: Scratch,
    given: Ints,
    out: Scanned,
    ticks: int,
) -> int:
    """The number of `ticks` with those of a message whose every envelope fits the template, or `FAILED`.

    `template` has its rows, whether its envelope lay in an array, and whether there may be instants.
    """
    rows, in_array, instants = template
    if in_array and byte_at(data, at) != ARRAY:
        return FAILED
    while ticks < len(out.ts):
        at = match_template(data, at + in_array, work.template, rows, work.tokens, instants)
        if at == FAILED:
            break
        for path in range(FILTERS, len(plan.paths)):
            if _passes(data, plan, known, work, path) != 1:
                return FAILED
        if not _read_tick(data, plan, known, work, given, out, ticks):
            break
        ticks += 1
        if not in_array or byte_at(data, at) != _COMMA:
            is_closed = not in_array or byte_at(data, at) == _CLOSE_ARRAY
            return ticks if is_closed and at + in_array == end else FAILED
    return FAILED


@inlined
def _reverse(out: Scanned, first: int, last: int) -> None:
    while first < last:
        out.ts[first], out.ts[last] = out.ts[last], out.ts[first]
        out.codes[first], out.codes[last] = out.codes[last], out.codes[first]
        out.price[first], out.price[last] = out.price[last], out.price[first]
        out.ask[first], out.ask[last] = out.ask[last], out.ask[first]
        first, last = first + 1, last - 1


@kernel
def find_keys(data: Bytes, records: Ints, slots: Codes, symbols: Bytes, codes: Ints) -> None:
    """Fill `codes` with that of the symbol which each record's key spells, or -1."""
    for row in range(len(records)):
        start, size = records[row, KEY_START], records[row, KEY_SIZE]
        codes[row] = slots[find_slot(slots, symbols, data, start, start + size)] if size > 0 else FAILED


@kernel
def scan_messages(
    data: Bytes,
    records: Ints,
    most: int,
    instants: bool,
    plan: ScanPlan,
    known: Lookups,
    work: Scratch,
    given: Ints,
    out: Scanned,
) -> tuple[int, int, int]:
    """Fill `out` from a `RecordArray`. Returns the numbers of ticks, stops and misses.

    A value of more than `most` bytes is missed. `given` has a row for each message: its record's time, and
    the symbol's code if the record gives one. `instants` is as in `tokenize`.
    """
    ticks = stops = misses = rows = int64(0)
    envelope = int64(FAILED)
    for path in range(len(work.found)):
        work.found[path] = _ABSENT
    for message in range(len(records)):
        start, size = records[message, VALUE_START], records[message, VALUE_SIZE]
        more_ticks, more_stops, fits, own = int64(FAILED), stops, 0 < size <= most, given[message]
        if fits and rows:
            template, end = (rows, envelope > 0, instants), start + size
            more_ticks = _read_by_template(data, start, end, template, plan, known, work, own, out, ticks)
        if more_ticks == FAILED:
            envelope, work.unknown[0] = int64(FAILED), FAILED
            if fits and tokenize(data, start, work.tokens, instants) == start + size:
                more_ticks, more_stops, envelope = _read_tokens(
                    data, plan, known, work, own, out, ticks, stops
                )
            rows = int64(0) if envelope == FAILED else _remember(work, envelope)
        if more_ticks == FAILED:
            row, misses = out.missed[misses], misses + 1
            row[0], row[1] = message, ticks
            row[2], row[3], row[4] = work.unknown[0], work.unknown[1], work.unknown[2]
        else:
            if plan.newest_first and more_ticks > ticks and out.ts[ticks] >= out.ts[more_ticks - 1]:
                _reverse(out, ticks, more_ticks - 1)
            ticks, stops = more_ticks, more_stops
    return ticks, stops, misses
