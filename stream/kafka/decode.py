"""Kafka records to ticks."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..engine.ticks import Ticks
from ..parsing.quotes import QuotePrices
from ..settings import Settings
from ..settings.kafka import KafkaSettings
from ..settings.messages import MessageSettings
from .formats import Registry, Unpacker
from .formats.schema import HEADER, schema_id
from .mapping import OpeningRow, Record, Row, TickReader
from .parse import Fault, Unopened, parse_message
from .records import VALUE_SIZE, VALUE_START, RecordArray
from .scanner import Scanner
from .symbols import SymbolTable

REASONS = ("malformed", "oversized", "too_deep")
TRY_CHECK = "`jumpwatch check` tries the settings, and proposes others"
_MOST_CAUSES = 100


class Reject(NamedTuple):
    """A record that was not read, or not all of it. `reason` is one of `REASONS`, `detail` a sentence."""

    record: Record
    reason: str
    detail: str


class _Shape(NamedTuple):
    """How the messages of one topic are read."""

    unpacker: Unpacker
    reader: TickReader
    scanner: Scanner | None
    is_binary: bool
    layout: MessageSettings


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
        self._quotes = QuotePrices()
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

    def schemas_needed(self, records: Sequence[Record], topic: str) -> set[int]:
        """The ids that the registry must have answered for before these records are decoded."""
        if not self._shape(topic).unpacker.registry:
            return set()
        array = RecordArray.of(records)
        starts = array.rows[array.rows[:, VALUE_SIZE] > HEADER, VALUE_START]
        starts = starts[array.data[starts] == 0]
        return set(np.unique(array.data[starts[:, None] + np.arange(1, HEADER)].view(">u4")).tolist())

    def layout(self, topic: str) -> MessageSettings:
        """The settings by which a topic's messages are read."""
        return self._shape(topic).layout

    def unpack(self, value: bytes | None, topic: str) -> object:
        """A value as dicts, lists and scalars, or a `Fault`."""
        return self._unpack(value, self._shape(topic))

    def decode(
        self,
        records: Sequence[Record],
        topic: str | None = None,
        passed_over: Counter[str] | None = None,
    ) -> tuple[Ticks, list[Reject]]:
        """The ticks, and one reject for each record with a fault. The rest of its array is read.

        `topic` is by default the first. What a filter stops, and a quote that gives no price, is added to
        `passed_over`, by reason.
        """
        shape = self._shape(topic) if topic else self._first
        if self._symbols.is_full:
            self._symbols, self._quotes = SymbolTable(self._capacity), QuotePrices()
        passed_over = Counter() if passed_over is None else passed_over
        unpacked = None
        if records and (shape.is_binary or schema_id(records[0].value) is not None):
            values = records.values() if type(records) is RecordArray else [r.value or b"" for r in records]
            if shape.scanner and max(map(len, values)) <= self._max_bytes:
                unpacked = shape.unpacker.unpack_alike(values)
            unpacked = unpacked or [self._unpack(value, shape) for value in values]
        if shape.scanner:
            array = RecordArray.of(records)
            ticks, ask, missed = shape.scanner.read(array, unpacked, self._symbols, passed_over)
        else:
            ticks, ask, missed = Ticks.empty(), np.empty(0), [(index, 0) for index in range(len(records))]
        rows: list[Row] = []
        places: list[int] = []
        rejects: list[Reject] = []
        for index, place, *_ in missed:
            record = records[index]
            message = unpacked[index] if unpacked else self._unpack(record.value, shape)
            fault = (
                message if type(message) is Fault else shape.reader.read(message, record, rows, passed_over)
            )
            if fault:
                rejects.append(Reject(record, *fault))
            places += [place] * (len(rows) - len(places))
        ts, codes, price, opens = ticks.ts, ticks.codes, ticks.price, None
        if rows:
            times, symbols, prices, asks = zip(*rows, strict=True)
            at = np.array(places)
            if OpeningRow in map(type, rows):
                opens = np.insert(np.full(len(ts), False), at, [type(row) is OpeningRow for row in rows])
            ts, price = np.insert(ts, at, times), np.insert(price, at, prices)
            codes = np.insert(codes, at, list(map(self._symbols.code, symbols)))
            ask = np.insert(ask, at, asks) if shape.layout.bid else ask
        if not shape.layout.bid:
            return Ticks(ts, codes, price, self.names, opens), rejects
        price = self._quotes.read(ts, codes, price, ask, passed_over)
        return Ticks(ts, codes, price, self.names, opens)[price > 0], rejects

    def _shape(self, topic: str) -> _Shape:
        if topic not in self._shapes:
            layout, symbol = self._kafka.layout_of(topic)
            key = layout.schema_file, layout.message_type, layout.framed
            if key not in self._unpackers:
                self._unpackers[key] = Unpacker(layout, self._registry)
            scanner = Scanner(layout, symbol, self._max_bytes) if self._scans else None
            reader = TickReader(layout, symbol)
            self._shapes[topic] = _Shape(
                self._unpackers[key], reader, scanner, bool(layout.schema_file), layout
            )
        return self._shapes[topic]

    def _unpack(self, value: bytes | None, shape: _Shape) -> object:
        if not value:
            return value.fault if type(value) is Unopened else Fault("malformed", "the message is empty")
        if len(value) > self._max_bytes:
            limit = f"kafka.max_message_bytes is {self._max_bytes:,}"
            return Fault("oversized", f"the message has {len(value):,} bytes and {limit}")
        return shape.unpacker.unpack(value)


class Tally:
    """Counts a topic's messages, ticks and causes of rejection, to say why it gives no ticks."""

    def __init__(self) -> None:
        self.messages = self.ticks = self.rejected = 0
        self._causes: Counter[str] = Counter()

    def add(self, messages: int, ticks: int, rejects: Sequence[Reject]) -> None:
        self.messages += messages
        self.ticks += ticks
        self.rejected += len(rejects)
        for reject in rejects:
            if reject.detail in self._causes or len(self._causes) < _MOST_CAUSES:
                self._causes[reject.detail] += 1

    def explain(self) -> str:
        """A phrase on the messages that gave no tick; empty if there is nothing to say."""
        if self.rejected:
            share = "all" if self.rejected == self.messages else f"{self.rejected:,} of"
            return f"{share} {self.messages:,} messages were rejected: {self._causes.most_common(1)[0][0]}"
        if self.messages and not self.ticks:
            return f"all {self.messages:,} messages were passed over; check kafka.message.preset and filters"
        return ""
