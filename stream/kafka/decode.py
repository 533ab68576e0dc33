"""Kafka records to ticks."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from aiokafka import ConsumerRecord

from ...operators.core.arrays import Ints
from ..engine.ticks import Ticks
from ..settings import Settings
from ..settings.kafka import KafkaSettings
from ..settings.messages import MessageSettings
from ..times import LATEST
from .formats import Registry, Unpacker
from .formats.schema import schema_id
from .mapping import OPEN_FIELD, OpeningRow, Row, TickReader
from .parse import Fault, parse_message
from .scan import FAILED, field_rows, scan_messages
from .symbols import SymbolTable
from .values import MILLISECOND

REASONS = ("malformed", "oversized", "too_deep")


class Reject(NamedTuple):
    """A record that was not read, or not all of it. `reason` is one of `REASONS`, `detail` a sentence."""

    record: ConsumerRecord
    reason: str
    detail: str


class _Shape:
    """How the messages of one topic are read."""

    def __init__(self, layout: MessageSettings, symbol: str | None, unpacker: Unpacker, scan: bool) -> None:
        self.layout, self.symbol, self.unpacker = layout, symbol, unpacker
        self.reader = TickReader(layout, symbol)
        self.scans = scan and _is_flat(layout)
        self.fields = field_rows(
            [*layout.paths(), OPEN_FIELD, None, *_passing_values(layout)] if self.scans else []
        )
        self.shortest_tick = sum(len(f'"{path}":0,') for path in layout.paths() if path)


class Decoder:
    """Reads the ticks in records, in order, and sets aside what is no tick.

    Batches share one append-only list of names. So that a flood of symbols cannot grow it without
    bound, a new list is begun once it holds twice `max_symbols`; which symbols are kept is thus
    left to the engine, as in a replay. `scan=False` turns off the compiled path, which changes
    nothing but the speed.
    """

    def __init__(self, settings: Settings, scan: bool = True, registry: Registry | None = None) -> None:
        self._kafka: KafkaSettings = settings.kafka
        self._scans, self._registry = scan, registry
        self._max_bytes = settings.kafka.max_message_bytes
        self._capacity = max(2 * settings.max_symbols, 1024)
        self._symbols = SymbolTable(self._capacity)
        self._shapes: dict[str, _Shape] = {}
        self._unpackers: dict[tuple[object, ...], Unpacker] = {}
        # Now, so that a bad schema file stops the start.
        self._first, *_ = map(self._shape, settings.kafka.subscription)

    @property
    def names(self) -> list[str]:
        """The names of the latest batch."""
        return self._symbols.names

    def warm_up(self) -> None:
        """Compile now, and not on the first message, when it could cost a heartbeat."""
        SymbolTable(1).code("SPY")
        parse_message(b"[")
        for topic in self._kafka.subscription:
            self.decode([], topic)

    def schemas_needed(self, records: Sequence[ConsumerRecord], topic: str) -> set[int]:
        """The ids that the registry must have answered for before these records are decoded."""
        if not self._shape(topic).unpacker.registry:
            return set()
        return {number for record in records if (number := schema_id(record.value)) is not None}

    def unpack(self, value: bytes | None, topic: str) -> object:
        """A value as dicts, lists and scalars, or a `Fault`."""
        return self._unpack(value, self._shape(topic))

    def decode(
        self,
        records: Sequence[ConsumerRecord],
        topic: str | None = None,
        passed_over: Counter[str] | None = None,
    ) -> tuple[Ticks, list[Reject]]:
        """The ticks, and one reject for each record with a fault. The rest of its array is read.

        `topic` is by default the first. What a filter stops is added to `passed_over`, by reason.
        """
        shape = self._shape(topic) if topic else self._first
        if self._symbols.is_full:
            self._symbols = SymbolTable(self._capacity)
        if shape.scans and not (records and schema_id(records[0].value) is not None):
            ticks, missed = self._scan(records, shape)
        else:
            ticks, missed = Ticks.empty(), [(index, 0) for index in range(len(records))]
        rows: list[Row] = []
        places: list[int] = []
        rejects: list[Reject] = []
        passed_over = Counter() if passed_over is None else passed_over
        for index, place in missed:
            record = records[index]
            message = self._unpack(record.value, shape)
            fault = (
                message if type(message) is Fault else shape.reader.read(message, record, rows, passed_over)
            )
            if fault:
                rejects.append(Reject(record, *fault))
            places += [place] * (len(rows) - len(places))
        ts, codes, price, opens = ticks.ts, ticks.codes, ticks.price, None
        if rows:
            times, symbols, prices = zip(*rows, strict=True)
            at = np.array(places)
            if OpeningRow in map(type, rows):
                opens = np.insert(np.full(len(ts), False), at, [type(row) is OpeningRow for row in rows])
            ts, price = np.insert(ts, at, times), np.insert(price, at, prices)
            codes = np.insert(codes, at, list(map(self._symbols.code, symbols)))
        return Ticks(ts, codes, price, self.names, opens), rejects

    def _shape(self, topic: str) -> _Shape:
        if topic not in self._shapes:
            layout, symbol = self._kafka.layout_of(topic)
            key = layout.schema_file, layout.message_type, layout.framed
            if key not in self._unpackers:
                self._unpackers[key] = Unpacker(layout, self._registry)
            self._shapes[topic] = _Shape(layout, symbol, self._unpackers[key], self._scans)
        return self._shapes[topic]

    def _scan(self, records: Sequence[ConsumerRecord], shape: _Shape) -> tuple[Ticks, list[list[int]]]:
        """The ticks that the scanner reads, and for each record it missed, its index and its ticks' place."""
        values = [record.value or b"" for record in records]
        given, missed = self._given_by(records, shape), np.empty((len(records), 2), dtype=np.int64)
        table = self._symbols
        while True:
            data = np.frombuffer(b"\0".join([*values, b""]), dtype=np.uint8)
            room = len(data) // shape.shortest_tick
            columns = np.empty(room, np.int64), np.empty(room, np.int32), np.empty(room, np.float64)
            layout = self._max_bytes, shape.fields, shape.reader.times.unit
            count, misses = scan_messages(
                data, *layout, table.slots, table.spellings, given, *columns, missed
            )
            if count != FAILED:
                return Ticks(*columns, table.names)[:count], missed[:misses].tolist()
            values = [b"" if b"\0" in value else value for value in values]

    def _given_by(self, records: Sequence[ConsumerRecord], shape: _Shape) -> Ints:
        """The time and the symbol's code that each record gives its ticks, or -1."""
        given = np.full((len(records), 2), -1, dtype=np.int64)
        known = self._symbols.codes_by_key
        if shape.layout.time_from_record:
            stamps = np.array([record.timestamp or 0 for record in records], dtype=np.int64)
            given[:, 0] = stamps.clip(0, LATEST // MILLISECOND) * MILLISECOND
        if shape.symbol:
            given[:, 1] = known.get(shape.symbol.encode(), -1)
        elif shape.layout.symbol_from_key:
            given[:, 1] = [known.get(record.key, -1) for record in records]
        return given

    def _unpack(self, value: bytes | None, shape: _Shape) -> object:
        if not value:
            return Fault("malformed", "the message is empty")
        if len(value) > self._max_bytes:
            limit = f"kafka.max_message_bytes is {self._max_bytes:,}"
            return Fault("oversized", f"the message has {len(value):,} bytes and {limit}")
        return shape.unpacker.unpack(value)


def _is_flat(layout: MessageSettings) -> bool:
    """Whether the scanner can read such messages."""
    paths, filters = [path for path in layout.paths() if path], layout.filters or ()
    return (
        not (layout.ticks or layout.schema_file or layout.bar_length or layout.bar_length_field)
        and not layout.price_decimals
        and all(path.isascii() and "." not in path for path in [*paths, *(rule.field for rule in filters)])
        and all(rule.passes(None) and rule.field not in paths for rule in filters)
    )


def _passing_values(layout: MessageSettings) -> list[str | None]:
    """Each filtered field, in pairs with None and with the JSON of each plain word that passes."""
    filters, pairs = layout.filters or (), []
    for rule in filters:
        pairs += [rule.field, None]
        for word in sorted(rule.keep or ())[:16]:
            is_plain = word.isascii() and word.isalpha() and len(word) < 200
            if is_plain and all(other.passes(word) for other in filters if other.field == rule.field):
                pairs += [rule.field, f'"{word}"']
    return pairs
