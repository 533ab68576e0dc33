"""Bringing what has been published into line with a rerun: retractions, late events and new rows."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby, repeat
from operator import itemgetter
from typing import Any, NamedTuple

from ....operators.core.state import State, Stateful, copy_plain, restored
from ....operators.detection.prints import PrintCheck
from ...events import TYPES, Event, Row
from ...events.moves import Confirmation, Retraction
from ...events.research import Estimates
from ...state.codec import JsonReady, encode_pieces
from ...times import format_time, parse_time
from ..output import Job, Output, estimate_rows, make_id, revised_job
from .ledger import Gap
from .rewind import Rerun

# An event whose size a false print changed by more than this share is retracted and given again.
_TOLERANCE = 1 / 3
_NO_ESTIMATE = "it rested on a price that proved false"
_KEY_FIELDS = itemgetter("estimator", "region", "symbol")


class _Entry(NamedTuple):
    """A row of estimates, with the time and the fields of the event that held it."""

    ts: int
    source: str
    fields: dict[str, Any]
    row: Row


class _Cause(NamedTuple):
    """The symbols because of which bars were run again: for a stated action, or else for false prints."""

    symbols: list[str]
    stated: bool


@dataclass(slots=True)
class _Sent:
    """An event that users have been given. `id` is not the engine's own if it was given a second time."""

    id: str
    type: str
    ts: str
    symbol: str | None
    size: float | None
    doubtful: bool
    retracted: bool = False
    rests_on: int | None = None
    """Only in state of format 2, whose bars cannot be run again: the column of the print behind it."""


@dataclass(slots=True)
class _BarOutput:
    """What one bar has published, and what that replaced."""

    end: int
    events: dict[str, _Sent] = field(default_factory=dict)
    """By the engine's id."""
    replaced_rows: dict[str, _Entry | None] = field(default_factory=dict)
    replaced_jobs: dict[str, Job | None] = field(default_factory=dict)
    job_ids: list[str] = field(default_factory=list)


class Published(Stateful):
    """The latest estimates and the recent events, as users have them.

    After a rerun it emits whatever takes them to where the tape without the false print would have left
    them. An event that holds in both keeps the figures with which it was sent.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._rows: dict[str, _Entry] = {}
        self._jobs: dict[str, Job] = {}  # by source, the latest that adds to its rows
        self._bars: list[_BarOutput] = []
        self._old_rows: dict[str, _Entry | None] = {}  # as users have them, where a rerun may differ
        self._old_jobs: dict[str, Job | None] = {}
        self._has_doubtful = False

    def get_state(self, recent: bool = True) -> State:
        """`recent` keeps what a rerun of the latest bars would need. Rows and jobs are shared."""
        return {
            "rows": JsonReady(map(list, self._rows.values())),
            "jobs": {source: dict(vars(job)) for source, job in self._jobs.items()},
            "bars": copy_plain(self._bars) if recent else [],
        }

    def set_state(self, state: State) -> None:
        self._rows = {_key(entry[-1]): _Entry(*entry) for entry in state["rows"]}
        self._jobs = {source: Job(**job) for source, job in state["jobs"].items()}
        self._bars = restored(list[_BarOutput], state["bars"])
        self._has_doubtful = True

    def revise(
        self, rerun: Rerun, symbols: list[str], now: int, out: Output, stated: Gap | None = None
    ) -> list[int]:
        """Retract the events that no longer hold, and emit those that the false prints had hidden.

        `stated` is the earliest gap whose statement led to the rerun, if no false print did.
        Returns the times of the market jumps retracted. The rows follow at the next `record`.
        """
        before, first = len(out.events), min(rerun.outputs, default=now + 1)
        columns = [stated.column] if stated else sorted(suspect["column"] for suspect in rerun.false)
        false = _Cause([symbols[column] for column in columns], stated is not None)
        earliest = stated.end if stated else min(suspect["end"] for suspect in rerun.false)
        old = {bar.end: bar for bar in self._bars if bar.end >= first}
        self._bars = [bar for bar in self._bars if bar.end < first]
        prints = {(suspect["end"], suspect["column"]) for suspect in rerun.false}
        for bar in self._bars:
            for sent in bar.events.values():
                if (bar.end, sent.rests_on) in prints:
                    _retract(sent, false, now, out)
        for bar in reversed(old.values()):
            _apply(self._rows, bar.replaced_rows, self._old_rows)
            _apply(self._jobs, bar.replaced_jobs, self._old_jobs)
        for end, output in rerun.outputs.items():
            was = old.get(end, _BarOutput(end))
            bar = _BarOutput(end, was.events, job_ids=was.job_ids)
            out.jobs += [job for job in output.jobs if job.id not in bar.job_ids and not job.source]
            self._take_estimates(bar, output)
            for key, entry in bar.replaced_rows.items():
                self._old_rows.setdefault(key, entry)
            for source, job in bar.replaced_jobs.items():
                self._old_jobs.setdefault(source, job)
            if end >= earliest:
                self._revise_events(bar, output.events, false, now, out)
                out.corrected_bars += output.bars
            self._bars.append(bar)
        self._has_doubtful = True
        retracted = [event for event in out.events[before:] if event["type"] == "retraction"]
        return [parse_time(event["event_ts"]) for event in retracted if event["event_type"] == "market_jump"]

    def record(self, end: int, output: Output, check: PrintCheck, symbols: list[str], out: Output) -> None:
        """Pass the `output` of a new bar on to `out`, after any confirmations and corrected rows."""
        if self._has_doubtful:
            self._confirm(end, check, symbols, out)
        bar = _BarOutput(end)
        if output.events or output.jobs:
            self._take_estimates(bar, output)
            bar.events = {event["id"]: _sent(event) for event in output.events if "rows" not in event}
            self._has_doubtful |= any(sent.doubtful for sent in bar.events.values())
            self._bars.append(bar)
        if self._old_rows or self._old_jobs:
            self._correct_estimates(bar, out)
        out.events += output.events
        out.jobs += output.jobs
        out.bars += output.bars

    def forget_before(self, end: int) -> None:
        """No earlier bar will be run again."""
        if self._bars and self._bars[0].end < end:
            self._bars = [bar for bar in self._bars if bar.end >= end]

    def expire(self, now: int) -> None:
        """Drop the rows that have passed the horizon, as users do."""
        for key in [key for key, entry in self._rows.items() if entry.ts <= now - self._horizon]:
            del self._rows[key]

    def _take_estimates(self, bar: _BarOutput, output: Output) -> None:
        for event in output.events:
            if event["type"] == "estimates":
                fields = {name: event[name] for name in ("jump", "units") if name in event}
                # A replay has millions of rows, so these loops are the interpreter's own.
                keys = list(map("/".join, map(_KEY_FIELDS, event["rows"])))
                bar.replaced_rows = (
                    dict(zip(keys, map(self._rows.get, keys), strict=True)) | bar.replaced_rows
                )
                entries = zip(repeat(bar.end), repeat(event["source"]), repeat(fields), event["rows"])
                self._rows.update(zip(keys, map(tuple.__new__, repeat(_Entry), entries), strict=True))
        for job in output.jobs:
            bar.job_ids.append(job.id)
            if job.source:
                bar.replaced_jobs.setdefault(job.source, self._jobs.get(job.source))
                self._jobs[job.source] = job

    def _revise_events(
        self, bar: _BarOutput, events: list[Event], false: _Cause, now: int, out: Output
    ) -> None:
        holding = {event["id"]: event for event in events if "rows" not in event}
        for own_id, sent in bar.events.items():
            event = holding.get(own_id)
            if event is None or _differs(sent.size, event.get("size")):
                _retract(sent, false, now, out)
            elif sent.doubtful and not sent.retracted and event.get("status") != "doubtful":
                _confirm(sent, now, out)
        for own_id, event in holding.items():
            sent = bar.events.get(own_id)
            if sent is None or sent.retracted:
                new_id = make_id(event["type"], now, None, sent.id) if sent else own_id
                out.events.append(event | {"id": new_id, "known_at": format_time(now)})
                bar.events[own_id] = _sent(out.events[-1])

    def _confirm(self, now: int, check: PrintCheck, symbols: list[str], out: Output) -> None:
        """Confirm the doubtful events whose print has outlived the next price."""
        waiting = {(suspect["end"], symbols[suspect["column"]]) for suspect in check.suspects}
        self._has_doubtful = False
        for bar in self._bars:
            for sent in bar.events.values():
                if not sent.doubtful or sent.retracted:
                    continue
                if (bar.end, sent.symbol) in waiting:
                    self._has_doubtful = True
                elif check.priced_at.item(symbols.index(sent.symbol or symbols[0])) > bar.end:
                    _confirm(sent, now, out)
                else:  # No price came in time.
                    sent.doubtful = False

    def _correct_estimates(self, bar: _BarOutput, out: Output) -> None:
        """Publish the rows that a rerun has changed and `bar` has not replaced, and simulate them again."""
        old_rows, old_jobs, self._old_rows, self._old_jobs = self._old_rows, self._old_jobs, {}, {}
        entries = []
        for key, old in sorted(old_rows.items()):
            entry = self._rows.get(key)
            if key in bar.replaced_rows or (entry and old and entry.row == old.row and entry.ts == old.ts):
                continue
            if entry or old:
                entries.append(entry or _withdrawn(old))
        entries.sort(key=lambda entry: (entry.source, entry.ts))
        for (source, ts), group in groupby(entries, key=lambda entry: (entry.source, entry.ts)):
            batch = list(group)
            rows = [entry.row for entry in batch]
            out.emit_rows(
                Estimates(source=source, rows=rows, **batch[0].fields), bar.end, key=f"corrected/{ts}/"
            )
        corrected = {entry.source for entry in entries}
        for source, job in sorted(self._jobs.items()):
            changed = source in corrected or (
                source in old_jobs and _digest(old_jobs[source]) != _digest(job)
            )
            if changed and job.ts < bar.end and not self._has_rows_after(job):
                out.jobs.append(revised_job(job, bar.end))

    def _has_rows_after(self, job: Job) -> bool:
        return any(entry.source == job.source and entry.ts > job.ts for entry in self._rows.values())


def retraction(event: Event, false_symbol: str) -> Retraction:
    """The fields of the event that takes `event` back, because of a print of `false_symbol`."""
    return Retraction(
        retracts=event["id"],
        reason=f"the next price of {false_symbol} undid the move, and nothing supported it",
        event_type=event["type"],
        event_ts=event["ts"],
        size=event.get("size"),
    )


def _retract(sent: _Sent, why: _Cause, now: int, out: Output) -> None:
    if TYPES[sent.type].retractable and not sent.retracted:
        sent.retracted = True
        cause = sent.symbol if sent.symbol and sent.symbol in why.symbols else why.symbols[0]
        fields = retraction(copy_plain(sent), cause)
        if why.stated:
            fields.reason, fields.stated = f"the gap in {cause}'s price has since been stated", True
        if not (why.stated and sent.type == "corporate_action"):  # That gets an answer of its own.
            out.emit(fields, now, sent.symbol or cause, key=sent.id)


def _confirm(sent: _Sent, now: int, out: Output) -> None:
    sent.doubtful = False
    fields = Confirmation(confirms=sent.id, event_type=sent.type, event_ts=sent.ts, size=sent.size)
    out.emit(fields, now, sent.symbol, key=sent.id)


def _sent(event: Event) -> _Sent:
    doubtful = event.get("status") == "doubtful"
    return _Sent(event["id"], event["type"], event["ts"], event.get("symbol"), event.get("size"), doubtful)


def _differs(sent: float | None, true: float | None) -> bool:
    return sent is not None and true is not None and abs(sent - true) > _TOLERANCE * abs(true)


def _apply(table: dict[str, Any], changes: dict[str, Any], first_seen: dict[str, Any]) -> None:
    """Set `changes` in `table`, where None removes a key. `first_seen` keeps what each key held before."""
    for key, value in changes.items():
        first_seen.setdefault(key, table.pop(key, None))
        if value is not None:
            table[key] = value


def _key(row: Row) -> str:
    return "/".join(_KEY_FIELDS(row))


def _withdrawn(entry: _Entry | None) -> _Entry:
    """A null row in the place of one that the tape without the print does not have."""
    assert entry
    symbol, estimator, region = (entry.row[name] for name in ("symbol", "estimator", "region"))
    (row,) = estimate_rows([symbol], estimator, region, float("nan"), jumps=0, reason=_NO_ESTIMATE)
    return _Entry(0, entry.source, {}, dict.fromkeys(entry.row) | row)


def _digest(job: Job | None) -> bytes:
    pieces: Iterable[Any] = encode_pieces([job.id, job.payload]) if job else ()
    return hashlib.blake2b(b"".join(pieces)).digest()
