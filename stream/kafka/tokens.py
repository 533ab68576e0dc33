"""A compiled tokenizer of JSON, and readers of its numbers and times.

They give up on whatever they are not sure of. A zero byte follows every message and matches no token,
so the loops need no other bound; they may look `PADDING` bytes beyond it. Functions that take a position
return the one after what they read, or `FAILED`.
"""

import numpy as np
from numpy.typing import NDArray

from ..times import HOUR, MINUTE, SECOND
from .compiling import inlined, int64, kernel
from .instructions import WIDTH, count_digits, count_plain, word_at

Bytes = NDArray[np.uint8]
Codes = NDArray[np.int32]

PADDING = bytes(WIDTH)
"""What must end the data of any function here but `measure_value`."""
FAILED = -1
KIND, START, END, PARENT, AFTER, KEY, KEY_END, KEY_HASH = COLUMNS = range(8)
"""Of a token, which is a value. Its members or elements follow it, up to the token `AFTER`."""
ARRAY, OBJECT, STRING, ESCAPED_STRING, NUMBER, WORD, INSTANT = b'[{"\\0a@'
"""The kinds. An instant is `@` and nanoseconds, which only the JSON made of a binary message may hold."""
NO_OFFSET = -1
"""No offset from UTC is one nanosecond."""
WHOLE_POWERS = 10 ** np.arange(19, dtype=np.int64)

_QUOTE, _BACKSLASH, _COMMA, _COLON, _POINT, _PLUS, _MINUS, _ZERO, _SPACE = b'"\\,:.+-0 '
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_TRUE, _FALSE, _NULL = (int.from_bytes(word) for word in (b"true", b"false", b"null"))
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all exact
_ROOM_FOR = 9 * WHOLE_POWERS[18:9:-1]
"""By their number, the value below which more digits may follow."""
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(8)] + [-1])
_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_IS_ESCAPE = np.array([byte in b'"\\/bfnrt' for byte in range(256)])
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DEEPEST, _LONGEST_NUMBER = 16, 40


@inlined
def byte_at(data: Bytes, at: int) -> int:
    # An unsigned index spares the check for a negative one.
    return int64(data[np.uint64(at)])


@inlined
def _skip_space(data: Bytes, at: int) -> int:
    byte = byte_at(data, at)
    while byte <= _SPACE and (byte == _SPACE or byte == 10 or byte == 13 or byte == 9):
        at += 1
        byte = byte_at(data, at)
    return at


@inlined
def _skip_plain(data: Bytes, at: int) -> int:
    """Characters of ASCII up to a quote or an escape."""
    count = WIDTH
    while count == WIDTH:
        count = count_plain(data, at)
        at += count
    return at


@inlined
def _skip_digits(data: Bytes, at: int) -> int:
    count = WIDTH
    while count == WIDTH:
        count = count_digits(data, at)
        at += count
    return at


@inlined
def _head(data: Bytes, start: int, end: int) -> int:
    """The first eight bytes, with zeros for those that it lacks."""
    return word_at(data, start) & _FIRST_BYTES[np.uint64(min(end - start, 8))]


@inlined
def _hash(data: Bytes, start: int, end: int) -> int:
    """31 bits from a text's first and last eight bytes, and its length."""
    last = word_at(data, end - 8) if end - start > 8 else 0
    mixed = np.uint64(_head(data, start, end)) + np.uint64(last) * _SPREAD + np.uint64(end - start)
    return int64(mixed * _SPREAD >> np.uint64(33))


@kernel
def key_hash(data: Bytes, size: int) -> int:
    """What `tokenize` puts in `KEY_HASH` for a member whose name is `data[:size]`."""
    return _hash(data, int64(0), size)


@inlined
def _skip_number(data: Bytes, start: int) -> int:
    """One that is sure to be finite."""
    first = start + (byte_at(data, start) == _MINUS)
    at = first + 1 if byte_at(data, first) == _ZERO else _skip_digits(data, first)
    if at > first and byte_at(data, at) == _POINT:
        first = at + 1
        at = _skip_digits(data, first)
    if at > first and byte_at(data, at) | 32 == ord("e"):
        first = at + 1 + (byte_at(data, at + 1) in (_PLUS, _MINUS))
        at = min(_skip_digits(data, first), first + 2)
    return at if first < at <= start + _LONGEST_NUMBER else FAILED


@inlined
def skip_scalar(data: Bytes, at: int, has_instants: bool) -> tuple[int, int]:
    """Its end and its kind."""
    byte = byte_at(data, at)
    if byte == _QUOTE:
        kind = STRING
        while True:
            at = _skip_plain(data, at + 1)
            if byte_at(data, at) != _BACKSLASH or not _IS_ESCAPE[byte_at(data, at + 1)]:
                return at + 1 if byte_at(data, at) == _QUOTE else FAILED, kind
            at, kind = at + 1, ESCAPED_STRING
    if byte <= _ZERO + 9:
        return _skip_number(data, at), NUMBER
    if byte == INSTANT and has_instants:
        return _skip_digits(data, at + 1), INSTANT
    word = 0
    while word < 1 << 32 and ord("a") <= byte_at(data, at) <= ord("z"):
        word = word << 8 | byte_at(data, at)
        at += 1
    return at if word in (_TRUE, _FALSE, _NULL) else FAILED, WORD


@inlined
def tokenize(data: Bytes, at: int, tokens: Codes, has_instants: bool) -> int:
    """Read one value, and the space around it, into the rows of `tokens`."""
    count, depth, parent, inside = int64(0), 0, int64(-1), 0
    while count < len(tokens):
        token = tokens[np.uint64(count)]
        at = _skip_space(data, at)
        if inside == OBJECT:
            if byte_at(data, at) != _QUOTE:
                break
            key, at = at + 1, _skip_plain(data, at + 1)
            token[KEY], token[KEY_END], token[KEY_HASH] = key, at, _hash(data, key, at)
            if byte_at(data, at) != _QUOTE:
                break
            at = _skip_space(data, at + 1)
            if byte_at(data, at) != _COLON:
                break
            at = _skip_space(data, at + 1)
        byte, token[START], token[PARENT] = byte_at(data, at), at, parent
        count += 1
        if byte in (ARRAY, OBJECT):
            token[KIND], inside, parent, depth = byte, byte, count - 1, depth + 1
            at = _skip_space(data, at + 1)
            if depth > _DEEPEST:
                break
            if byte_at(data, at) != inside + 2:  # the bracket that closes it
                continue
        else:
            at, token[KIND] = skip_scalar(data, at, has_instants)
            if at == FAILED:
                break
            token[END], token[AFTER] = at, count
            at = _skip_space(data, at)
        while depth and byte_at(data, at) == inside + 2:
            tokens[parent, END], tokens[parent, AFTER] = at + 1, count
            parent, depth = int64(tokens[parent, PARENT]), depth - 1
            inside = int64(tokens[parent, KIND]) if depth else 0
            at = _skip_space(data, at + 1)
        if not depth:
            return at
        if byte_at(data, at) != _COMMA:
            break
        at += 1
    return FAILED


@inlined
def _append_digits(data: Bytes, at: int, end: int, value: int) -> int:
    """`value` followed by the digits `data[at:end]`, or `FAILED` if that might not fit."""
    while at < end:
        count = min(end - at, 8)
        if not 0 <= value < _ROOM_FOR[np.uint64(count)]:
            return FAILED
        # Eight at once, with zeros in front: each pair is joined, then each pair of pairs, and so on.
        word = (word_at(data, at) & 0x0F0F0F0F0F0F0F0F) << 8 * (8 - count)
        word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
        word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
        value = value * WHOLE_POWERS[np.uint64(count)] + (word & 0xFFFF) * 10_000 + (word >> 32)
        at += count
    return value


@inlined
def read_decimal(data: Bytes, at: int) -> tuple[int, int, int]:
    """A number without sign or exponent, perhaps quoted: its end, its digits, and how many are decimals."""
    quoted = byte_at(data, at) == _QUOTE
    start = at + quoted
    at = _skip_digits(data, start)
    if at == start or (at > start + 1 and byte_at(data, start) == _ZERO):
        return FAILED, 0, 0
    digits, decimals = _append_digits(data, start, at, int64(0)), 0
    if byte_at(data, at) == _POINT:
        start, at = at + 1, _skip_digits(data, at + 1)
        digits, decimals = _append_digits(data, start, at, digits), at - start
        if not 0 < decimals <= 22:
            return FAILED, 0, 0
    if digits == FAILED or (quoted and byte_at(data, at) != _QUOTE):
        return FAILED, 0, 0
    return at + quoted, digits, decimals


@inlined
def _upper_half(value: float) -> float:
    scaled = value * 134_217_729.0  # 2**27 + 1
    return scaled - (scaled - value)


@inlined
def to_double(digits: int, decimals: int) -> float:
    """The double nearest to `digits / 10**decimals`, or -1 where that is too close to call."""
    top, power = float(digits), _POWERS_OF_TEN[decimals]
    quotient = top / power
    if digits <= 1 << 53:
        return quotient  # both operands are exact, so it was rounded once
    # The division's exact remainder, from Dekker's product of halves, corrects the quotient.
    product = quotient * power
    high, power_high = _upper_half(quotient), _upper_half(power)
    low, power_low = quotient - high, power - power_high
    error = high * power_high - product + high * power_low + low * power_high + low * power_low
    correction = (top - product - error + float(digits - int(top))) / power
    nearest = quotient + correction * (1 + 1e-9)
    return nearest if nearest == quotient + correction * (1 - 1e-9) else -1.0


@inlined
def _two_digits(data: Bytes, at: int) -> int:
    """Their value, or one too large for any part of a time."""
    tens, ones = byte_at(data, at) - _ZERO, byte_at(data, at + 1) - _ZERO
    return 10 * tens + ones if 0 <= tens <= 9 and 0 <= ones <= 9 else 10_000


@inlined
def read_iso(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Text such as `2024-03-14T09:30:00.25-04:00`: its nanoseconds were it in UTC, or 0, and its offset."""
    if end - at < 19 or byte_at(data, at + 10) not in (ord("T"), _SPACE):
        return 0, 0
    dashes = byte_at(data, at + 4) == byte_at(data, at + 7) == _MINUS
    colons = byte_at(data, at + 13) == byte_at(data, at + 16) == _COLON
    years = 100 * _two_digits(data, at) + _two_digits(data, at + 2) - 2000
    month, day, hour = _two_digits(data, at + 5), _two_digits(data, at + 8), _two_digits(data, at + 11)
    minute, second = _two_digits(data, at + 14), _two_digits(data, at + 17)
    if not (dashes and colons and 0 <= years < 100 and 1 <= month <= 12) or max(minute, second) > 59:
        return 0, 0
    is_leap = years % 4 == 0
    before = _DAYS_BEFORE_MONTH[month - 1] + (is_leap and month > 2)
    if hour > 23 or day < 1 or before + day > _DAYS_BEFORE_MONTH[month] + (is_leap and month > 1):
        return 0, 0
    days = 10_957 + 365 * years + (years + 3) // 4 + before + day - 1  # 10,957 from 1970 to 2000
    ts = (24 * days + hour) * HOUR + minute * MINUTE + second * SECOND
    at += 19
    if byte_at(data, at) == _POINT:
        first, at = at + 1, _skip_digits(data, at + 1)
        if not 0 < at - first <= 18:
            return 0, 0
        count = min(at - first, 9)
        ts += _append_digits(data, first, first + count, int64(0)) * WHOLE_POWERS[9 - count]
    sign = byte_at(data, at)
    if at == end or (at + 1 == end and sign == ord("Z")):
        return ts, NO_OFFSET if at == end else 0
    if sign not in (_PLUS, _MINUS) or end - at < 5 or end - at != 5 + (byte_at(data, at + 3) == _COLON):
        return 0, 0
    hour, minute = _two_digits(data, at + 1), _two_digits(data, end - 2)
    offset = hour * HOUR + minute * MINUTE
    return ts if hour < 24 and minute < 60 else 0, offset if sign == _PLUS else -offset


@inlined
def spells(words: Bytes, row: int, data: Bytes, start: int, end: int) -> bool:
    """Whether a row of `words` is `data[start:end]`. A row is a length, as many bytes, and `PADDING`."""
    word = row * words.shape[1] + 1
    if words.flat[np.uint64(word - 1)] != end - start:
        return False
    while word_at(words, word) == _head(data, start, end):
        word, start = word + 8, start + 8
        if start >= end:
            return True
    return False


@kernel
def find_slot(slots: Codes, symbols: Bytes, data: Bytes, start: int, end: int) -> int:
    """The slot of the hash table that holds the code of `data[start:end]`, or the free one (-1) for it."""
    slot = _hash(data, start, end)
    for at in range(start + 8, end - 8):  # Options' symbols may differ only in the middle.
        slot = (slot * 31 + byte_at(data, at)) & 0x7FFFFFFF
    slot = (slot * 0x61C88647 >> 20) & (len(slots) - 1)
    while slots[slot] >= 0 and not spells(symbols, int64(slots[slot]), data, start, end):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def measure_value(data: Bytes, at: int, in_array: bool) -> tuple[int, int]:
    """Where the JSON at `at` ends, and how deeply it nests. It need not be valid, nor end in a zero.

    An element of an array ends at a comma or a closing bracket outside its own brackets and
    strings. Anything else ends with the data.
    """
    depth = deepest = 0
    in_string = False
    while at < len(data):
        byte = byte_at(data, at)
        if byte == _QUOTE:
            in_string = not in_string
        elif in_string:
            at += byte == _BACKSLASH
        elif byte in (_OPEN_ARRAY, _OPEN_OBJECT):
            depth += 1
            deepest = max(deepest, depth)
        elif depth > 0:
            depth -= byte in (_CLOSE_ARRAY, _CLOSE_OBJECT)
        elif in_array and byte in (_COMMA, _CLOSE_ARRAY):
            return at, deepest
        at += 1
    return len(data), deepest
