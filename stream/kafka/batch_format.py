"""Compiled readers of Kafka's record batches: https://kafka.apache.org/documentation/#recordbatch

Every length is checked against the bytes that are left before it is used.
"""

from ...operators.core.arrays import Ints
from .checksum import crc32c
from .compiling import inlined, int64, kernel
from .records import KEY_SIZE, KEY_START, NULL, OFFSET, TIMESTAMP, VALUE_SIZE, VALUE_START
from .tokens import Bytes, byte_at

KIND, START, END, COUNT, FIRST_OFFSET, NEXT_OFFSET, FIRST_TIME, LAST_TIME, ATTRIBUTES, PRODUCER = (
    BATCH_COLUMNS
) = range(10)
"""Of a table of batches. `START`, `END` and `COUNT` are of the records that have yet to be read."""
DATA, SKIPPED, ABORT, OLD_FORMAT, CORRUPT = range(5)
"""The kinds. `ABORT` is the marker that ends an aborted transaction, and other markers and empty batches
are `SKIPPED`. A run of messages from before Kafka 0.11 is one row, which has only `START` and `END`."""
CODEC, LOG_APPEND_TIME, TRANSACTIONAL, _CONTROL = 0b111, 1 << 3, 1 << 4, 1 << 5
"""In `ATTRIBUTES`."""

# Places in a batch. The first three are the same in the old formats.
_LENGTH, _AFTER_LENGTH, _VERSION = 8, 12, 16
_CHECKSUM, _ATTRIBUTES, _LAST_DELTA, _FIRST_TIME, _LAST_TIME, _PRODUCER, _COUNT = 17, 21, 23, 27, 35, 43, 57
_HEADER, SHORTEST_MESSAGE, SHORTEST_RECORD = 61, 26, 7
_HIGHEST_OFFSET = 1 << 62


@inlined
def _integer(data: Bytes, at: int, size: int) -> int:
    """Signed, with the highest byte first."""
    value = (byte_at(data, at) ^ 128) - 128
    for place in range(at + 1, at + size):
        value = value << 8 | byte_at(data, place)
    return value


@inlined
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The place after it, and its value. If there is none before `end`, a place beyond `end`."""
    value = shift = int64(0)
    while at < end and shift < 64:
        byte, at = byte_at(data, at), at + 1
        value |= (byte & 127) << shift
        if byte < 128:
            return at, (value >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(value & 1)
        shift += 7
    return end + 1, int64(0)


@inlined
def _sized(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """Bytes that follow their size: their start, size and end. If they do not fit, an end beyond `end`."""
    at, size = _varint(data, at, end)
    return at, size, at + max(size, 0) if NULL <= size <= end - at else end + 1


@inlined
def _record(data: Bytes, at: int, end: int) -> tuple[int, int, int, int, int, int, int]:
    """A record's end, or -1 if it is damaged; its deltas of time and offset; where its key and value lie."""
    at, _, after = _sized(data, at, end)
    last = after if after <= end else at
    at, time = _varint(data, at + 1, last)  # Its first byte is unused.
    at, offset = _varint(data, at, last)
    key, key_size, at = _sized(data, at, last)
    value, value_size, at = _sized(data, at, last)
    return after if at < last else -1, time, offset, key, key_size, value, value_size


@inlined
def _control_kind(data: Bytes, batch: Ints) -> int:
    after, _, _, key, key_size, _, _ = _record(data, batch[START], batch[END])
    if after < 0 or key_size < 4 or batch[ATTRIBUTES] & CODEC:
        return CORRUPT
    return SKIPPED if _integer(data, key + 2, int64(2)) else ABORT


@inlined
def _read_header(data: Bytes, at: int, end: int, batch: Ints) -> int:
    """Fill a row for the batch `data[at:end]`, and return its kind."""
    two, four, eight = int64(2), int64(4), int64(8)
    if end - at < _HEADER or byte_at(data, at + _VERSION) != 2:
        return CORRUPT
    if crc32c(data, at + _ATTRIBUTES, end) != _integer(data, at + _CHECKSUM, four) & 0xFFFFFFFF:
        return CORRUPT
    first, count = _integer(data, at, eight), _integer(data, at + _COUNT, four)
    if not 0 <= first < _HIGHEST_OFFSET or count < 0:
        return CORRUPT
    batch[START], batch[END], batch[COUNT] = at + _HEADER, end, count
    batch[FIRST_OFFSET], batch[NEXT_OFFSET] = first, first + _integer(data, at + _LAST_DELTA, four) + 1
    batch[FIRST_TIME] = _integer(data, at + _FIRST_TIME, eight)
    batch[LAST_TIME] = _integer(data, at + _LAST_TIME, eight)
    batch[ATTRIBUTES] = _integer(data, at + _ATTRIBUTES, two)
    batch[PRODUCER] = _integer(data, at + _PRODUCER, eight)
    if not count:  # Compaction has emptied it.
        return SKIPPED
    return _control_kind(data, batch) if batch[ATTRIBUTES] & _CONTROL else DATA


@inlined
def _continues(data: Bytes, at: int, run: Ints) -> bool:
    """Whether an old message is of a run's version. aiokafka reads a whole run by that of the first."""
    return run[KIND] == OLD_FORMAT and byte_at(data, run[START] + _VERSION) == byte_at(data, at + _VERSION)


@kernel
def list_batches(data: Bytes, batches: Ints) -> tuple[int, bool]:
    """Fill `batches` from a fetch. Returns their number, and whether all can be read as they are.

    A last batch that the broker cut short is left out. A corrupt one ends the list.
    """
    at, count, are_plain = int64(0), 0, True
    while at + _AFTER_LENGTH <= len(data) and count < len(batches):
        end = at + _AFTER_LENGTH + _integer(data, at + _LENGTH, int64(4))
        if end > len(data):
            break
        batch = batches[count]
        if end - at < SHORTEST_MESSAGE or byte_at(data, at + _VERSION) > 1:
            batch[KIND] = _read_header(data, at, end, batch)
            if batch[KIND] == CORRUPT:
                return count + 1, False
            are_plain, count = are_plain and not batch[ATTRIBUTES] & CODEC, count + 1
        elif count and _continues(data, at, batches[count - 1]):
            batches[count - 1, END] = end
        else:
            batch[KIND], batch[START], batch[END] = OLD_FORMAT, at, end
            are_plain, count = False, count + 1
        at = end
    return count, are_plain


@kernel
def read_records(data: Bytes, batches: Ints, position: int, rows: Ints) -> tuple[int, int, int, bool]:
    """Fill `rows` with the records from the offset `position` on, and put a zero after each value.

    Returns the number of rows, that of the batches which are done, the next position, and whether the next
    batch is damaged. That batch's row is left ready for the next call.
    """
    count = 0
    for done in range(len(batches)):
        batch = batches[done]
        at, end, first, left = batch[START], batch[END], batch[FIRST_OFFSET], batch[COUNT]
        span, has_own_times = batch[NEXT_OFFSET] - first, not batch[ATTRIBUTES] & LOG_APPEND_TIME
        while batch[KIND] == DATA and (left or at < end):
            after, time, offset, key, key_size, value, value_size = _record(data, at, end)
            is_damaged = after < 0 or not left or not 0 <= offset < span
            if is_damaged or count == len(rows):
                batch[START], batch[COUNT] = at, left
                return count, done, position, is_damaged
            if first + offset >= position:  # A fetch begins with the whole batch around its offset.
                row = rows[count]
                row[OFFSET], position, count = first + offset, first + offset + 1, count + 1
                row[TIMESTAMP] = batch[FIRST_TIME] + time if has_own_times else batch[LAST_TIME]
                row[KEY_START], row[KEY_SIZE] = key, key_size
                row[VALUE_START], row[VALUE_SIZE] = value, value_size
                data[value + max(value_size, 0)] = 0  # in place of the number of headers
            at, left = after, left - 1
        position = max(position, batch[NEXT_OFFSET])  # Compaction may have taken its last records.
    return count, len(batches), position, False
