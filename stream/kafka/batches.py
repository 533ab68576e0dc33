"""Turning the bytes of a fetch into its committed records, within a bound on memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from aiokafka.errors import CorruptRecordException
from aiokafka.record import MemoryRecords

from . import batch_format as form
from .batch_format import ATTRIBUTES, COUNT, END, FIRST_OFFSET, KIND, LAST_TIME, NEXT_OFFSET, PRODUCER, START
from .compression import unpack_into
from .mapping import Record
from .parse import Fault, Unopened
from .records import RECORD_COLUMNS, PlainRecord, RecordArray
from .tokens import PADDING

_BYTES_A_READ, _BYTES_AT_ONCE, _MOST_RECORDS = 16 << 20, 1 << 20, 1 << 16


class Decompressor:
    """Unpacks one consumer's compressed batches, each to `most` bytes at most."""

    def __init__(self, most: int) -> None:
        self.most = most
        self._buffer = np.empty(min(_BYTES_AT_ONCE, most), np.uint8).data
        self.allowance = _BYTES_A_READ
        """The bytes that the present read may still unpack."""

    def begin_read(self) -> None:
        self.allowance = _BYTES_A_READ

    def unpack(self, codec: int, packed: memoryview) -> memoryview | None:
        """The bytes, which last until the next call; None if they are too many, or `packed` is damaged."""
        buffer = self._buffer
        if (size := unpack_into(codec, packed, buffer)) is None:
            buffer = np.empty(self.most, np.uint8).data  # The system lends only the pages that get used.
            size = unpack_into(codec, packed, buffer)
        self.allowance -= self.most if size is None else size
        return None if size is None else buffer[:size]


class FetchedBatches:
    """The record batches that one fetch brought from one partition. `take` hands out their records.

    `aborted` has the producer and the first offset of each aborted transaction, and `name` is for errors.
    """

    def __init__(
        self,
        data: bytes,
        offset: int,
        aborted: Iterable[tuple[int, int]],
        decompressor: Decompressor,
        name: str = "",
    ) -> None:
        self.next_fetch_offset = offset
        """The offset after all that has been handed out or passed over."""
        self._decompressor, self._name = decompressor, name
        self._data = self._open_data = np.frombuffer(bytearray().join([data, PADDING]), np.uint8)
        batches = np.empty((len(data) // form.SHORTEST_MESSAGE + 1, len(form.BATCH_COLUMNS)), np.int64)
        count, are_plain = form.list_batches(self._data[: len(data)], batches)
        batches = batches[:count].copy()
        if aborted:
            _skip_aborted(batches, aborted)
        # The batches that are open have their records, unpacked, in `_open_data`. The closed ones follow.
        self._open, self._closed = (batches, batches[:0]) if are_plain else (batches[:0], batches)
        self._old: Iterator[Record] | None = None

    @property
    def is_done(self) -> bool:
        return not (len(self._open) or len(self._closed) or self._old)

    def take(self, most: int | None = None) -> Sequence[Record]:
        """The next records; none if it is done, or if the decompressor's allowance is spent.

        One record with an `Unopened` value stands for a batch that has the right checksum and yet cannot be
        read. A wrong checksum raises `CorruptRecordException`, once the records before it have been taken.
        """
        most, records = min(most or _MOST_RECORDS, _MOST_RECORDS), ()
        while not (records or self.is_done):
            if self._old:
                records = list(islice(self._old, most))
                self._old = self._old if len(records) == most else None
            elif len(self._open):
                records = self._read(most)
            elif self._decompressor.allowance > 0:
                records = self._open_more()
            else:
                break
        return records

    def _read(self, most: int) -> Sequence[Record]:
        data = self._open_data
        rows = np.empty((min(most, len(data) // form.SHORTEST_RECORD + 1), len(RECORD_COLUMNS)), np.int64)
        count, done, self.next_fetch_offset, is_damaged = form.read_records(
            data, self._open, self.next_fetch_offset, rows
        )
        self._open = self._open[done:]
        if count or not is_damaged:
            return RecordArray(data, rows[:count])
        batch, self._open = self._open[0].tolist(), self._open[1:]
        fault = f"is damaged, so its messages from offset {self.next_fetch_offset} on were not read"
        return self._stand_in(batch, "malformed", fault)

    def _open_more(self) -> Sequence[Record]:
        """Unpack about `_BYTES_AT_ONCE`. Returns the stand-in of a first batch that does not unpack."""
        first = self._closed[0].tolist()
        if first[KIND] == form.CORRUPT:
            raise self._corrupt()
        if first[KIND] == form.OLD_FORMAT:
            self._old, self._closed = self._read_old(first[START], first[END]), self._closed[1:]
            return ()
        data, opened, ends = self._data.data, bytearray(), [0]
        for kind, start, end, attributes in self._closed[:1024, [KIND, START, END, ATTRIBUTES]].tolist():
            if kind in (form.OLD_FORMAT, form.CORRUPT) or len(opened) >= _BYTES_AT_ONCE:
                break
            if kind == form.DATA:
                body, codec = data[start:end], attributes & form.CODEC
                if codec and (body := self._decompressor.unpack(codec, body)) is None:
                    break
                opened += body
            ends.append(len(opened))
        if not (count := len(ends) - 1):
            self._closed = self._closed[1:]
            limit, lost = f"{self._decompressor.most >> 20} MiB", f"none of its {first[COUNT]:,} messages"
            fault = f"does not unpack within {limit}, so {lost} was read; send smaller batches"
            return self._stand_in(first, "oversized", fault)
        self._open, self._closed = self._closed[:count], self._closed[count:]
        self._open[:, START], self._open[:, END] = ends[:-1], ends[1:]
        opened += PADDING
        self._open_data = np.frombuffer(opened, np.uint8)
        return ()

    def _stand_in(self, batch: list[int], reason: str, fault: str) -> Sequence[Record]:
        first, last = batch[FIRST_OFFSET], max(batch[NEXT_OFFSET] - 1, self.next_fetch_offset)
        self.next_fetch_offset = last + 1
        kind = "compressed batch" if batch[ATTRIBUTES] & form.CODEC else "batch"
        value = Unopened(Fault(reason, f"the {kind} at offsets {first} to {last} {fault}"))
        return [PlainRecord(last, batch[LAST_TIME], None, value)]

    def _read_old(self, start: int, end: int) -> Iterator[Record]:
        """Messages from before Kafka 0.11, by aiokafka's own reader."""
        batches: Any = MemoryRecords(self._data[start:end].tobytes())
        while batches.has_next():
            if not (batch := batches.next_batch()).validate_crc():
                raise self._corrupt()
            for record in batch:
                if record.offset >= self.next_fetch_offset:
                    self.next_fetch_offset = record.offset + 1
                    yield PlainRecord(record.offset, record.timestamp, record.key, record.value)

    def _corrupt(self) -> CorruptRecordException:
        where = f"at offset {self.next_fetch_offset} of {self._name}"
        return CorruptRecordException(f"the batch {where} has a wrong checksum or header")


def _skip_aborted(batches: np.ndarray, aborted: Iterable[tuple[int, int]]) -> None:
    """Mark the batches of each such producer, from its transaction's first offset to its marker."""
    coming, aborting = sorted(((first, producer) for producer, first in aborted), reverse=True), set[int]()
    columns = batches[:, [KIND, FIRST_OFFSET, ATTRIBUTES, PRODUCER]].tolist()
    for row, (kind, first, attributes, producer) in enumerate(columns):
        if kind in (form.OLD_FORMAT, form.CORRUPT):
            continue
        while coming and coming[-1][0] <= first:
            aborting.add(coming.pop()[1])
        if kind == form.ABORT:
            aborting.discard(producer)
        elif attributes & form.TRANSACTIONAL and producer in aborting:
            batches[row, KIND] = form.SKIPPED


def compile_readers() -> None:
    """Compile now, and not at the first fetch."""
    data, table = np.empty(0, np.uint8), np.empty((0, len(form.BATCH_COLUMNS)), np.int64)
    form.list_batches(data, table)
    form.read_records(data, table, 0, table)
