"""The engine's output: events, jobs and the market's bars."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import ArrayLike

from ..events import Event, Fields, Row
from ..events.research import Estimates, Inference
from ..times import format_time

SCHEMA = 1
# Keeps an event well under Kafka's default limit of 1 MB a message.
ROWS_PER_EVENT = 2000
REVISES, OF_MARKET = "revises", "of_market"
_ABOUT_THE_MARKET = (
    *("market_jump", "market_move", "jump_warning", "jump_warning_cleared"),
    *("feed_problem", "corporate_action"),
)


class MarketBar(NamedTuple):
    """The market at one bar's close. Returns are in logs; NaN is missing, or still warming up."""

    end: int
    price: float
    log_return: float
    sd: float
    threshold: float
    vix: float


@dataclass(frozen=True)
class Job:
    """A simulation to run away from the engine. `payload` is plain data, and all that it needs.

    Of two jobs of one `kind`, the later must yield every estimate that the earlier does: when the
    pool falls behind, the earlier may be dropped.
    """

    id: str
    kind: str
    ts: int
    payload: dict[str, Any]
    source: str = ""
    """That of the `estimates` to which it adds, if it yields rows."""

    @property
    def seed(self) -> int:
        return int(self.id[:15], 16)


@dataclass
class Output:
    """What one step of the engine, or one job, produced."""

    events: list[Event] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    bars: list[MarketBar] = field(default_factory=list)
    corrected_bars: list[MarketBar] = field(default_factory=list)
    """Earlier bars as they are without a false print, or with a stated split. Later entries win."""
    _batches: dict[tuple[str, int, str, str], list[Event]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def emit(
        self, what: Fields, ts: int, symbol: str | None = None, key: str = "", *, known_at: int | None = None
    ) -> Event:
        """Add an event. Its id comes from the type, time, symbol and `key`, so these must single it out.

        Give `known_at` if it became known later than `ts`. Numpy values become plain ones, and NaN
        becomes None: add a `reason` where that can happen.
        """
        kind = what.declared.name
        event: Event = {"id": make_id(kind, ts, symbol, key), "schema": SCHEMA, "type": kind}
        event["ts"] = format_time(ts)
        if symbol is not None:
            event["symbol"] = symbol
        if known_at is not None:
            event["known_at"] = format_time(known_at)
        event.update(jsonable(what.present()))
        self.events.append(event)
        return event

    def emit_rows(self, what: Estimates | Inference, ts: int, key: str = "") -> None:
        """Add as many `estimates` or `inference` events as the rows need (see `estimate_rows`).

        Calls with one type, time, source and `key` share their events.
        """
        rows, batch = what.rows, self._batches.setdefault((what.declared.name, ts, what.source, key), [])
        while rows:
            if not batch or len(batch[-1]["rows"]) == ROWS_PER_EVENT:
                part = replace(what, part=len(batch), rows=())
                batch.append(self.emit(part, ts, key=f"{key}{what.source}/{len(batch)}"))
            # Rows are plain already, and too many to go through again.
            room = ROWS_PER_EVENT - len(batch[-1]["rows"])
            batch[-1]["rows"] += rows[:room]
            rows = rows[room:]

    def extend(self, other: "Output") -> None:
        """Add all that `other` holds."""
        self.events += other.events
        self.jobs += other.jobs
        self.bars += other.bars
        self.corrected_bars += other.corrected_bars

    def submit(self, kind: str, ts: int, payload: dict[str, Any], source: str = "") -> None:
        """Ask for a simulation; at most one of a kind at one time. Do not change `payload` afterwards."""
        self.jobs.append(Job(make_id("job", ts, None, kind), kind, int(ts), payload, source))


def revised_job(job: Job, ts: int) -> Job:
    """A job that yields the rows of `job` again, with the later time `ts`. See `run_job`."""
    payload = {REVISES: {"id": job.id, "ts": job.ts, "payload": job.payload}}
    return Job(make_id("job", ts, None, f"{job.kind}/{job.id}"), job.kind, ts, payload, job.source)


def market_job(job: Job, market: str) -> Job:
    """A job of one of `other_markets`. It has a kind of its own, so that it replaces no other market's."""
    own = {"id": job.id, "kind": job.kind, "ts": job.ts, "payload": job.payload}
    payload = {OF_MARKET: {"market": market, "job": own}}
    return Job(_market_id(job.id, market), f"{job.kind}/{market}", job.ts, payload, job.source)


def of_market(event: Event, market: str) -> Event:
    """A copy of an event of one of `other_markets`. It and its rows have `market`, and no id is shared.

    An event whose `symbol` is that market has an id of its own already, and keeps it, as does its retraction.
    """
    marked = event | {"market": market}
    ids = ["episode"] if event["type"] == "market_move" else []
    if event.get("event_type", event["type"]) not in _ABOUT_THE_MARKET:
        ids += ["id", "retracts"]
    marked |= {name: _market_id(event[name], market) for name in ids if name in event}
    if "rows" in event:
        marked["rows"] = [row | {"market": market} for row in event["rows"]]
    return marked


def _market_id(id: str, market: str) -> str:
    return make_id("market", 0, market, id)


def make_id(type: str, ts: int, symbol: str | None, key: str) -> str:
    return hashlib.blake2b(orjson.dumps([type, int(ts), symbol, key]), digest_size=12).hexdigest()


def jsonable(value: Any) -> Any:
    """`value` as it would come back from JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return value


def estimate_rows(
    symbols: Iterable[str],
    estimator: str,
    region: str,
    value: ArrayLike,
    *,
    jumps: ArrayLike,
    low: ArrayLike = np.nan,
    high: ArrayLike = np.nan,
    p_value: ArrayLike = np.nan,
    reason: str | Sequence[str | None] = "too few jumps",
    no_interval: str | None = None,
    **extra: ArrayLike,
) -> list[Row]:
    """One row per symbol, from arrays over the symbols or single values.

    A single `reason` is attached to the rows with no value, and `no_interval` to those with a value
    but no bounds. A sequence gives each row its own, which may also be a caveat on a value that stands.
    """
    names = list(symbols)
    given = {"value": value, "low": low, "high": high, "p_value": p_value, "jumps": jumps, **extra}
    columns = [_column(values, len(names)) for values in given.values()]
    keys = ("symbol", "estimator", "region", *given)
    cells = zip(names, repeat(estimator), repeat(region), *columns)
    rows = list(map(dict, map(zip, repeat(keys), cells)))
    if isinstance(reason, str):
        reason = [
            reason if cell is None else no_interval if bound is None else None
            for cell, bound in zip(columns[0], columns[1], strict=True)
        ]
    for row, why in zip(rows, reason, strict=True):
        if why:
            row["reason"] = str(why)
    return rows


def _column(values: ArrayLike, length: int) -> list[Any]:
    array = np.asarray(values)
    cells, is_float = array.tolist(), array.dtype.kind == "f"
    if not array.ndim:
        return [None if is_float and not math.isfinite(cells) else cells] * length
    if is_float and not all(map(math.isfinite, cells)):
        cells = [cell if math.isfinite(cell) else None for cell in cells]
    if len(cells) not in (1, length):
        raise ValueError(f"a column of {len(cells)} values does not fit {length} symbols")
    return cells if len(cells) == length else cells * length
