"""Driving the compiled scanner for one shape of message, and teaching it the spellings that it meets."""

import sys
from collections import Counter
from typing import Any

import numpy as np
import orjson

from ...operators.core.arrays import Floats, Ints
from ..engine.ticks import MAX_SYMBOL_LENGTH, Ticks
from ..settings.messages import MessageSettings
from ..times import HOUR, LATEST, SECOND, parse_time
from . import scan, tokens
from .mapping import OPEN_FIELD
from .paths import FieldPath
from .records import TIMESTAMP, VALUE_SIZE, RecordArray
from .symbols import SymbolTable
from .templates import TEMPLATE_COLUMNS
from .values import MILLISECOND, Instant, MalformedError, TimeReader, read_length

_MOST_TOKENS, _MOST_SPELLINGS, _LESSONS_PER_BATCH = 1 << 18, 4096, 256
_SHORTEST_TICK, _MOST_IN_TEMPLATE = 16, 256
_UNCONVERTED = orjson.OPT_PASSTHROUGH_SUBCLASS | orjson.OPT_PASSTHROUGH_DATETIME
_PARTING = orjson.Fragment(b"\0")  # JSON holds no zero byte


class Scanner:
    """Reads ticks from JSON in compiled code, and leaves any message in doubt to `TickReader`.

    `symbol` is that of every tick, where the messages name none.
    """

    def __init__(self, layout: MessageSettings, symbol: str | None, max_bytes: int) -> None:
        self._layout, self._symbol, self._max_bytes = layout, symbol, max_bytes
        self._times = TimeReader(layout)
        self._filters = sorted(layout.filters or (), key=lambda rule: not FieldPath(rule.field).from_envelope)
        self._plan = self._make_plan()
        self._work = scan.Scratch(
            np.empty((_MOST_TOKENS, len(tokens.COLUMNS)), np.int32),
            np.empty((2, _MOST_TOKENS), np.int32),
            np.empty(len(self._plan.paths), np.int64),
            np.empty(3, np.int64),
            np.empty((_MOST_IN_TEMPLATE, len(TEMPLATE_COLUMNS)), np.int64),
        )
        self._forget()

    def read(
        self,
        records: RecordArray,
        unpacked: list[Any] | None,
        symbols: SymbolTable,
        passed_over: Counter[str],
    ) -> tuple[Ticks, Floats, list[list[int]]]:
        """The ticks that it reads, their asks, and each missed record's index and its ticks' place.

        A quote's price is its bid. `unpacked` stands in for values that are not JSON.
        """
        messages = records if unpacked is None else RecordArray.of_values(_as_json(unpacked))
        limits = (self._max_bytes, False) if unpacked is None else (sys.maxsize, True)
        text, sizes = messages.data, messages.rows[:, VALUE_SIZE]
        given, other = self._given_by(records, symbols), self._spellings
        known = scan.Lookups(symbols.slots, symbols.spellings, other.slots, other.spellings, self._meanings)
        room = int(sizes[sizes <= limits[0]].sum()) // _SHORTEST_TICK + len(sizes)
        columns = (np.empty(room, kind) for kind in (np.int64, np.int32, float, float, np.int32))
        out = scan.Scanned(*columns, np.empty((len(sizes), 5), np.int64))  # pyright: ignore[reportCallIssue]
        count, stops, misses = scan.scan_messages(
            text, messages.rows, *limits, self._plan, known, self._work, given, out
        )
        for path, stopped in enumerate(np.bincount(out.stops[:stops]).tolist() if stops else ()):
            if stopped:
                passed_over[self._filters[path - scan.FILTERS].reason] += stopped
        missed = out.missed[:misses].tolist()
        unknown = {(path, text[start:end].tobytes()): None for *_, path, start, end in missed if path >= 0}
        for path, spelling in list(unknown)[:_LESSONS_PER_BATCH]:
            self._learn(path, spelling)
        return Ticks(out.ts, out.codes, out.price, symbols.names)[:count], out.ask[:count], missed

    def _make_plan(self) -> scan.ScanPlan:
        layout = self._layout
        has_bars = layout.bar_length or layout.bar_length_field
        texts = [layout.ticks, *layout.paths(), layout.bar_length_field, layout.sent_at, OPEN_FIELD]
        absent_passes = [False] * len(texts) + [rule.passes(None) for rule in self._filters]
        paths, steps, names = [], [], []
        for text, passes in zip(
            [*texts, *(rule.field for rule in self._filters)], absent_passes, strict=True
        ):
            path, first = FieldPath(text) if text else None, len(steps)
            for name, position in path.steps if path else ():
                # A key that is not ASCII is never tokenized, so cutting such a name short does no harm.
                word = name.encode(errors="backslashreplace")[:255]
                names.append([len(word), *word.ljust(255, b"\0"), *tokens.PADDING])
                by_name = scan.EACH if name == "*" else scan.BY_NAME
                key = tokens.key_hash(np.array(names[-1][1:], np.uint8), len(word))
                steps.append([key, by_name if position is None else position])
            paths.append([first, len(steps) - 1, bool(path and path.from_envelope), passes])
        return scan.ScanPlan(
            np.array(paths, np.int64),
            np.array(steps, np.int64),
            np.array(names, np.uint8),
            self._times.unit,
            layout.price_decimals,
            int(layout.bar_length or 0),
            bool(has_bars) and layout.bar_label == "start",
            FieldPath(layout.bid or layout.price).is_positional,
            layout.newest_first,
        )

    def _given_by(self, records: RecordArray, symbols: SymbolTable) -> Ints:
        """Each record's time, and the code of the symbol that it gives its ticks, or -1."""
        layout = self._layout
        given = np.full((len(records), 2), -1, dtype=np.int64)
        if layout.time_from_record or layout.bar_length or layout.bar_length_field:
            given[:, 0] = records.rows[:, TIMESTAMP].clip(0, LATEST // MILLISECOND) * MILLISECOND
        if self._symbol:
            given[:, 1] = symbols.codes.get(self._symbol, -1)
        elif layout.symbol_from_key:
            codes = np.empty(len(records), np.int64)
            scan.find_keys(records.data, records.rows, symbols.slots, symbols.spellings, codes)
            given[:, 1] = codes
        return given

    def _forget(self) -> None:
        self._spellings = SymbolTable(_MOST_SPELLINGS)
        self._meanings = np.full((_MOST_SPELLINGS, len(self._plan.paths)), scan.UNKNOWN)

    def _learn(self, path: int, spelling: bytes) -> None:
        if len(spelling) > MAX_SYMBOL_LENGTH:
            return
        if self._spellings.is_full:
            self._forget()
        try:
            if path == scan.TIME:
                meaning = self._offset_in(spelling.decode())
            elif path == scan.LENGTH:
                meaning = read_length(orjson.loads(spelling))
            else:
                meaning = self._filters[path - scan.FILTERS].passes(orjson.loads(spelling))
        except (MalformedError, orjson.JSONDecodeError):
            meaning = scan.UNUSABLE
        self._meanings[self._spellings.code(spelling.decode()), path] = meaning

    def _offset_in(self, hour: str) -> int:
        """That of local time throughout an hour."""
        start, end = (self._times.read(hour + rest) for rest in (":00:00", ":59:59"))
        return parse_time(hour + ":00:00Z") - start if end - start == HOUR - SECOND else scan.UNUSABLE


def _as_json(messages: list[Any]) -> list[bytes]:
    """Empty for a message that holds what JSON cannot."""
    # In one call if it can be done, since orjson allocates some kilobytes for each result.
    parted: list[Any] = [_PARTING] * (2 * len(messages) - 1)
    parted[::2] = messages
    try:
        return orjson.dumps(parted, _instant, _UNCONVERTED)[1:-1].split(b",\0,")
    except orjson.JSONEncodeError:
        return [b""] if len(messages) == 1 else [_as_json([message])[0] for message in messages]


def _instant(value: Any) -> orjson.Fragment:
    if type(value) is not Instant:
        raise TypeError
    return orjson.Fragment(b"@%d" % value)
