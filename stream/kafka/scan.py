"""Compiled scanners of JSON bytes.

`scan_messages` reads the common shape, flat objects of known symbols, and gives up on any message
of which it is not sure. It never rejects one: that is for the general path to decide.

A zero byte follows every message and matches no token, so the loops need no other bound.
Functions that take a position return the one after what they read, or `FAILED`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...operators.core.arrays import Floats, Ints
from ..times import EARLIEST, LATEST

Bytes = NDArray[np.uint8]
Codes = NDArray[np.int32]

FAILED = -1
_TIME, _SYMBOL, _PRICE, _BID, _ASK, _OTHER = range(6)
_QUOTE, _BACKSLASH, _COMMA, _COLON, _POINT, _MINUS, _ZERO, _SPACE = b'"\\,:.-0 '
_OPEN_ARRAY, _CLOSE_ARRAY, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_TRUE, _FALSE, _NULL = (int.from_bytes(word) for word in (b"true", b"false", b"null"))
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all exact

# Nothing here allocates, and counting references to the arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_kernel: Any = njit(cache=True, nogil=True, **_OPTIONS)
_inner: Any = njit(forceinline=True, **_OPTIONS, **_NO_WRAPPERS)
_int64: Any = np.int64  # one type for every caller, so that each function is compiled once


def field_rows(names: Sequence[str | None]) -> Bytes:
    """The fields of time, symbol, price, bid and ask, in ASCII, for `scan_messages`.

    Pairs may follow: a filtered field, and a spelling of a value that passes. Any other value is a miss.
    """
    # No string holds a quote, so one stands in for a field that is not read.
    words = [(name or '"').encode() for name in names]
    return np.array([[len(word), *word.ljust(255)] for word in words], dtype=np.uint8)


@_inner
def _byte(data: Bytes, at: int) -> int:
    # An unsigned index spares the check for a negative one.
    return _int64(data[np.uint64(at)])


@_inner
def _skip_space(data: Bytes, at: int) -> int:
    byte = _byte(data, at)
    while byte <= _SPACE and (byte == _SPACE or byte == 10 or byte == 13 or byte == 9):
        at += 1
        byte = _byte(data, at)
    return at


@_inner
def _skip_string(data: Bytes, at: int) -> int:
    """A string of ASCII without escapes."""
    if _byte(data, at) != _QUOTE:
        return FAILED
    while True:
        at += 1
        byte = _byte(data, at)
        if byte == _QUOTE:
            return at + 1
        if byte < _SPACE or byte > 127 or byte == _BACKSLASH:
            return FAILED


@_inner
def _read_decimal(data: Bytes, at: int) -> tuple[int, int, int]:
    """A number without sign or exponent, perhaps quoted: its end, its digits, and how many are decimals."""
    quoted = _byte(data, at) == _QUOTE
    at += quoted
    start, point, digits = at, FAILED, 0
    while True:
        byte = _byte(data, at)
        if _ZERO <= byte <= _ZERO + 9 and digits < 900_000_000_000_000_000:
            digits = digits * 10 + (byte - _ZERO)
        elif byte == _POINT and point == FAILED:
            point = at
        else:
            break
        at += 1
    whole = (at if point == FAILED else point) - start
    decimals = 0 if point == FAILED else at - point - 1
    padded = whole > 1 and _byte(data, start) == _ZERO
    if whole == 0 or padded or point == at - 1 or decimals > 22 or (quoted and byte != _QUOTE):
        return FAILED, 0, 0
    return at + quoted, digits, decimals


@_inner
def _upper_half(value: float) -> float:
    scaled = value * 134_217_729.0  # 2**27 + 1
    return scaled - (scaled - value)


@_inner
def _to_double(digits: int, decimals: int) -> float:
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


@_inner
def _skip_scalar(data: Bytes, at: int) -> int:
    byte = _byte(data, at)
    if byte == _QUOTE:
        return _skip_string(data, at)
    if byte <= _ZERO + 9:
        at += byte == _MINUS
        return FAILED if _byte(data, at) == _QUOTE else _read_decimal(data, at)[0]
    word = 0
    while word < 1 << 32 and ord("a") <= _byte(data, at) <= ord("z"):
        word = word << 8 | _byte(data, at)
        at += 1
    return at if word in (_TRUE, _FALSE, _NULL) else FAILED


@_inner
def _spells(words: Bytes, row: int, data: Bytes, start: int, end: int) -> bool:
    """Whether a row of `words`, which is a length and then as many bytes, is `data[start:end]`."""
    word = row * words.shape[1]
    if words.flat[word] != end - start:
        return False
    while start < end:
        word += 1
        if words.flat[np.uint64(word)] != _byte(data, start):
            return False
        start += 1
    return True


@_inner
def _is_allowed(fields: Bytes, data: Bytes, key: int, key_end: int, value: int, value_end: int) -> bool:
    allowed = True
    for row in range(_OTHER, len(fields), 2):
        if _spells(fields, _int64(row), data, key, key_end):
            if _spells(fields, _int64(row + 1), data, value, value_end):
                return True
            allowed = False
    return allowed


@_kernel
def find_slot(slots: Codes, symbols: Bytes, data: Bytes, start: int, end: int) -> int:
    """The slot of the hash table that holds the code of `data[start:end]`, or the free one (-1) for it."""
    slot = 0
    for at in range(start, end):
        slot = (slot * 31 + _byte(data, at)) & 0xFFFFFFFF
    slot = (slot * 0x61C88647 >> 20) & (len(slots) - 1)
    while slots[slot] >= 0 and not _spells(symbols, _int64(slots[slot]), data, start, end):
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@_inner
def _read_tick(
    data: Bytes, at: int, fields: Bytes, unit: int, slots: Codes, symbols: Bytes, ts: int, code: int
) -> tuple[int, int, int, float]:
    """One object: its end, time, symbol's code and price. `ts` and `code` stand unless it has its own."""
    price = bid = ask = -1.0
    expected = _OPEN_OBJECT
    while _byte(data, at) == expected:
        expected = _COMMA
        key = _skip_space(data, at + 1)
        at = _skip_string(data, key)
        if at == FAILED:
            break
        field, key_end = _TIME, at - 1
        while field < _OTHER and not _spells(fields, field, data, key + 1, key_end):
            field += 1
        at = _skip_space(data, at)
        if _byte(data, at) != _COLON:
            break
        value = _skip_space(data, at + 1)
        if field == _OTHER:
            at = _skip_scalar(data, value)
            if not _is_allowed(fields, data, key + 1, key_end, value, at):
                break
        elif field == _SYMBOL:
            at = _skip_string(data, value)
            if at != FAILED:
                code = _int64(slots[find_slot(slots, symbols, data, value + 1, at - 1)])
        else:
            at, digits, decimals = _read_decimal(data, value)
            if field == _TIME:
                ts = digits * unit if decimals == 0 and float(digits) * unit < 2.0 * LATEST else 0
            else:
                number = _to_double(digits, decimals)
                price = number if field == _PRICE else price
                bid = number if field == _BID else bid
                ask = number if field == _ASK else ask
        if at == FAILED:
            break
        at = _skip_space(data, at)
        if _byte(data, at) == _CLOSE_OBJECT:
            price = (bid + ask) / 2 if 0 < bid <= ask else price
            if price >= 0 and code >= 0 and EARLIEST <= ts < LATEST:
                return _skip_space(data, at + 1), ts, code, price
    return FAILED, 0, 0, 0.0


@_kernel
def scan_messages(
    data: Bytes,
    max_bytes: int,
    fields: Bytes,
    unit: int,
    slots: Codes,
    symbols: Bytes,
    given: Ints,
    ts: Ints,
    codes: Codes,
    price: Floats,
    missed: Ints,
) -> tuple[int, int]:
    """Fill `ts`, `codes` and `price`, and return the numbers of ticks read and of messages missed.

    `given` has a row for each message: the time and the code that its record gives, if any. A row
    of `missed` gets a missed message's index, and the number of ticks before it. If a message holds
    a zero byte, the result is (`FAILED`, 0).
    """
    at = ticks = misses = _int64(0)
    for message in range(len(given)):
        start, before = at, ticks
        at = _skip_space(data, at)
        is_array = _byte(data, at) == _OPEN_ARRAY
        more = True
        while more:
            at = _skip_space(data, at + is_array)
            at, time, code, value = _read_tick(
                data, at, fields, unit, slots, symbols, given[message, 0], given[message, 1]
            )
            if at == FAILED:
                break
            ts[ticks], codes[ticks], price[ticks] = time, code, value
            ticks += 1
            more = is_array and _byte(data, at) == _COMMA
        if is_array and at != FAILED:
            at = _skip_space(data, at + 1) if _byte(data, at) == _CLOSE_ARRAY else FAILED
        if at == FAILED or _byte(data, at) != 0 or at - start > max_bytes:
            missed[misses, 0], missed[misses, 1] = message, before
            misses += 1
            at, ticks = start, before
            while _byte(data, at) != 0:
                at += 1
        at += 1
    return (ticks if at == len(data) else FAILED), misses


@_kernel
def measure_value(data: Bytes, at: int, in_array: bool) -> tuple[int, int]:
    """Where the JSON at `at` ends, and how deeply it nests. It need not be valid, nor end in a zero.

    An element of an array ends at a comma or a closing bracket outside its own brackets and
    strings. Anything else ends with the data.
    """
    depth = deepest = 0
    in_string = False
    while at < len(data):
        byte = _byte(data, at)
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
