"""Seeded fetches, sound and damaged, and a comparison of `FetchedBatches` with aiokafka's own reader."""

import ctypes
import mmap
import random
import struct
from collections import Counter
from functools import cache

import cramjam
import numpy as np
from aiokafka import TopicPartition, codec
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.memory_records import _MemoryRecordsPy
from aiokafka.record.util import calc_crc32c, decode_varint_py

from jumpwatch.stream.kafka import batch_format
from jumpwatch.stream.kafka.batches import Decompressor, FetchedBatches
from jumpwatch.stream.kafka.parse import Unopened
from jumpwatch.stream.kafka.records import VALUE_SIZE, VALUE_START, RecordArray
from jumpwatch.stream.kafka.tokens import PADDING

NOW = 1_736_780_400_000
PLAIN = 0, bytes
CODECS = [
    (1, codec.gzip_encode),
    (2, codec.snappy_encode),
    (2, cramjam.snappy.compress_raw),
    (3, codec.lz4_encode),
    (4, codec.zstd_encode),
]
APPEND_TIME, TRANSACTIONAL, CONTROL = 8, 16, 32
_GUARDED_BYTES = 1 << 20


def varint(number):
    number, out = number << 1 ^ number >> 63, bytearray()
    while number > 127:
        out.append(number & 127 | 128)
        number >>= 7
    return bytes([*out, number])


def sized(data):
    return varint(-1) if data is None else varint(len(data)) + data


def record(delta, value, key=None, time=0, headers=()):
    tail = varint(len(headers)) + b"".join(sized(name) + sized(text) for name, text in headers)
    return sized(b"\0" + varint(time) + varint(delta) + sized(key) + sized(value) + tail)


def batch(offset, span, count, body, attributes=0, producer=-1, packing=PLAIN, time=NOW):
    about = attributes | packing[0], span - 1, time, NOW + 5, producer, 0, 0, count
    return sealed(offset, struct.pack(">hiqqqhii", *about) + bytes(packing[1](body)))


def sealed(offset, rest):
    return struct.pack(">qiibI", offset, len(rest) + 9, 0, 2, calc_crc32c(rest)) + rest


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3])):
        at = rng.randrange(len(data) + 1)
        some = rng.choice(
            [rng.randbytes(1), b"", b"\1", b"\xff" * rng.choice([1, 4, 10]), b"\xfe\xff\xff\x7f"]
        )
        data[at : at + rng.choice([len(some), len(some), 0, 1, 9])] = some
    return bytes(data)


def _bytes(rng):
    return rng.choice([None, b"", rng.randbytes(rng.choice([1, 3, 63, 64, 200, rng.choice([9, 9000])]))])


def _old_messages(rng, offset, count):
    version, packed = rng.choice([0, 1]), rng.random() < 0.5
    builder = LegacyRecordBatchBuilder(version, int(packed), 1 << 30)
    for n in range(count):
        builder.append(n if packed and version else offset + n, NOW + n, _bytes(rng), _bytes(rng))
    data = bytes(builder.build())
    return struct.pack(">q", offset + count - 1) + data[8:] if packed else data


def make_fetch(rng, spoil=lambda body: body):
    """Its batches, an offset in the first, and its aborted transactions. `spoil` edits records' bytes."""
    offset = start = rng.choice([0, 5, 1 << 40])
    batches, aborted, begun = [], [], {}
    packings = rng.choice([[PLAIN], [rng.choice(CODECS)], [PLAIN, *CODECS]])
    for _ in range(rng.choice([1, 3, 12])):
        chance, producer, span = rng.random(), rng.randrange(3), rng.choice([1, 1, 2, 7, 70])
        if chance < 0.04:
            batches.append(_old_messages(rng, offset, span))
        elif chance < 0.3:
            aborts, span = rng.random() < 0.5, 1
            count = int(
                producer in begun or rng.random() < 0.5
            )  # Compaction empties a marker that ends nothing.
            marker = record(0, bytes(6), struct.pack(">hh", 0, not aborts)) * count
            batches.append(batch(offset, 1, count, marker, CONTROL | TRANSACTIONAL, producer))
            if (began := begun.pop(producer, None)) is not None and aborts:
                aborted.append((producer, began))
        else:
            attributes = rng.choice([0, TRANSACTIONAL]) | rng.choice([0, 0, APPEND_TIME])
            if attributes & TRANSACTIONAL:
                begun.setdefault(producer, offset)
            share, time = rng.choice([1, 1, 0.5, 0]), rng.choice([NOW, NOW, -1])
            records = [
                record(
                    delta,
                    _bytes(rng),
                    _bytes(rng),
                    rng.choice([0, -3, 1 << 33]) * (time > 0),
                    [(b"name", _bytes(rng))] * rng.choice([0, 0, 1, 2]),
                )
                for delta in range(span)
                if rng.random() < share
            ]
            packing = rng.choice(packings) if records else PLAIN
            body = spoil(b"".join(records))
            batches.append(batch(offset, span, len(records), body, attributes, producer, packing, time))
        if len(batches) == 1 and batches[0][16:18] not in (b"\0\0", b"\1\0"):  # not old, single messages
            start += rng.randrange(span)
        offset += span + rng.choice([0, 0, 9])
    aborted += [pair for pair in begun.items() if rng.random() < 0.5]  # Their markers lie beyond the fetch.
    rng.shuffle(aborted)
    return batches, start, aborted


class _Reference(PartitionRecords):
    """aiokafka's reader, which otherwise fails at an emptied marker. Kafka's own client passes over it."""

    def _contains_abort_marker(self, marker):
        try:
            return super()._contains_abort_marker(marker)
        except Exception as error:
            assert "did not contain any records" in str(error)
            return False


class _UncompiledBatch(_DefaultRecordBatchPy):
    def _read_msg(self):
        """By default even this class takes the compiled reader of varints, which checks no bounds."""
        return super()._read_msg(decode_varint_py)


class _Uncompiled(_MemoryRecordsPy):
    """Gives batches that are read in Python, where damaged headers can do no harm."""

    def next_batch(self):
        data, compiled = self._next_slice, super().next_batch()
        return _UncompiledBatch(data) if data[16] == 2 else compiled


def fields(record):
    return record.offset, record.timestamp, record.key, record.value


def read_by_aiokafka(data, start, aborted, parser=_MemoryRecordsPy):
    """Not by the compiled `MemoryRecords`, which takes all batches to be of the first one's version."""
    reader = _Reference(
        TopicPartition("t", 0), parser(data), aborted, start, None, None, True, READ_COMMITTED
    )
    return list(map(fields, reader)), reader.next_fetch_offset


def read(data, start, aborted=(), portion=lambda: None, most=1 << 20):
    """The records, and the offset after them or None if a batch was corrupt."""
    decompressor, found = Decompressor(most), []
    batches = FetchedBatches(data, start, aborted, decompressor)
    while not batches.is_done:
        decompressor.begin_read()
        try:
            records = batches.take(wanted := portion())
        except CorruptRecordException:
            return found, None
        assert len(records) <= (wanted or len(records))
        if records:
            assert batches.next_fetch_offset > records[-1].offset
        if isinstance(records, RecordArray):
            rows = records.rows
            assert not records.data[rows[:, VALUE_START] + rows[:, VALUE_SIZE].clip(0)].any()
            assert records.data[-len(PADDING) :].tobytes() == PADDING
            assert records.values() == [record.value or b"" for record in records]
        found += map(fields, records)
    return found, batches.next_fetch_offset


@cache
def _guarded_memory():
    """An array between two pages that cannot be read: code that strays into them crashes."""
    page, protect = mmap.PAGESIZE, ctypes.CDLL(None).mprotect
    memory = np.frombuffer(mmap.mmap(-1, _GUARDED_BYTES + 2 * page), np.uint8)
    for at in (0, page + _GUARDED_BYTES):
        assert protect(ctypes.c_void_p(memory.ctypes.data + at), ctypes.c_size_t(page), 0) == 0
    return memory[page:-page]


def _read_between_guards(data):
    memory, data = _guarded_memory(), data[:_GUARDED_BYTES]
    for place in (memory[: len(data)], memory[len(memory) - len(data) :]):
        place[:] = np.frombuffer(data, np.uint8)
        table, rows = np.zeros((64, len(batch_format.BATCH_COLUMNS)), np.int64), np.empty((4096, 6), np.int64)
        count, _ = batch_format.list_batches(place, table)
        for row in range(count):
            rows_read = batch_format.read_records(place, table[row : row + 1], 0, rows)[0]
            starts, sizes = rows[:rows_read, 2::2], rows[:rows_read, 3::2]
            assert (starts > 0).all() and (sizes >= -1).all() and (starts + sizes < len(data)).all()


def compare_readers(seed, count):
    """Read `count` fetches of each kind. Returns what was met, by name."""
    rng, met = random.Random(seed), Counter()

    def portion():
        return rng.choice([None, 1, 2, 50])

    for _ in range(count):
        batches, start, aborted = make_fetch(rng)
        data = b"".join(batches)
        data = data[: rng.choice([len(data), rng.randint(len(batches[0]), len(data))])]
        truth = read_by_aiokafka(data, start, aborted)
        assert read(data, start, aborted, portion) == truth, seed
        met.update(records=len(truth[0]), aborted=len(aborted))

        # A flipped bit that the checksum covers: all that is read is true, and nothing after it is read.
        place = rng.randrange(len(batches))
        if (one := bytearray(batches[place]))[16] == 2:
            one[rng.randrange(17, len(one))] ^= 1 << rng.randrange(8)
            before = b"".join(batches[:place])
            found = read(before + one + b"".join(batches[place + 1 :]), start, aborted, portion)
            assert found == (read_by_aiokafka(before, start, aborted)[0], None), seed
            met["wrong checksums"] += 1

        # Damage anywhere, with the checksum as it was and mended.
        resealed = sealed(start, damaged(rng, batches[place][21:]))
        for data in (damaged(rng, b"".join(each for each in batches if each[16] == 2)), resealed):
            _read_between_guards(data)
            read(data, start, aborted, portion)

        # Damaged records under a right checksum are either reported, or read as aiokafka reads them.
        batches, start, aborted = make_fetch(
            rng, lambda body: damaged(rng, body) if rng.random() < 0.3 else body
        )
        _read_between_guards(data := b"".join(batches))
        found = read(data, start, aborted, portion)
        if any(type(value) is Unopened for *_, value in found[0]):
            met["damaged batches"] += 1
            continue
        try:
            truth = read_by_aiokafka(data, start, aborted, _Uncompiled)
        except (CorruptRecordException, ValueError):
            met["damaged headers, which are not read"] += 1
        else:
            assert [(n, *rest) for n, _, *rest in found[0]] == [(n, *rest) for n, _, *rest in truth[0]], seed
    return met
