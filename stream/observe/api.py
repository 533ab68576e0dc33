"""The read-only JSON API under /api/v1: estimates, books, stress tests, alerts and status."""

import asyncio
import base64
import difflib
from bisect import bisect_right
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator
from datetime import datetime
from importlib.metadata import version
from typing import Any

import orjson
from aiohttp import web

from ..alerts.alert import SEVERITIES
from ..book.scenarios import read_scenario
from ..engine.output import Row
from ..errors import InputError
from ..events import type_names
from ..monitor.alert_log import KEPT, Webhook
from ..monitor.estimates import LatestEstimates
from ..monitor.monitor import Monitor
from ..page.alerts import alerts_version, latest_alerts
from ..times import format_time, from_datetime, parse_time
from .connections import PIECE_BYTES, LongAnswer
from .health import why_unready
from .status import Status

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_ALERT_TYPES = type_names(lambda kind: kind.alerting != "never")
_ROUTES = "/api/v1/status, /estimates, /books, /books/NAME, /stress, /alerts and /alerts/ID"
_KEY = ("symbol", "estimator", "region")
_MOST_ROWS = 10_000
_BYTES_BESIDE_A_ROW = 200
_ROWS_A_PIECE = PIECE_BYTES // 256

_Key = tuple[str, ...]


class Refusal(Exception):
    """A request that cannot be answered, with its HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Query:
    """A request's parameters, which must be among `known`."""

    def __init__(self, request: web.Request, *known: str) -> None:
        self._given = request.query
        for name in self._given:
            if name not in known:
                raise Refusal(400, f"unknown parameter {_unknown(name, known)}")

    def choices(self, name: str, allowed: Collection[str] | None = None) -> set[str]:
        """From a parameter that is repeated or split at commas; empty if it is absent."""
        given = self._given.getall(name, [])
        parts = {part.strip() for text in given for part in text.split(",")}
        if "" in parts:
            raise Refusal(400, f"{name} has an empty value; leave it out to get everything")
        if allowed is None:
            return parts | set(given)  # A symbol may hold a comma.
        if wrong := parts.difference(allowed):
            raise Refusal(400, f"unknown {name} {_unknown(min(wrong), allowed)}")
        return parts

    def text(self, name: str) -> str | None:
        if len(self._given.getall(name, [])) > 1:
            raise Refusal(400, f"give {name} only once")
        return self._given.get(name)

    def time(self, name: str) -> int | None:
        if (text := self.text(name)) is None:
            return None
        try:
            if (moment := datetime.fromisoformat(text)).tzinfo:
                return from_datetime(moment)
        except (ValueError, OverflowError):
            pass
        example = "as in 2025-10-10T15:00:00Z (write + as %2B)"
        raise Refusal(400, f"{name} must be a time with its zone, {example}, not {text[:64]!r}")

    def count(self, name: str, most: int) -> int:
        if (text := self.text(name)) is None:
            return most
        if text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= most:
            return int(text)
        raise Refusal(400, f"{name} must be a whole number from 1 to {most}, not {text[:64]!r}")

    def cursor(self, name: str) -> _Key:
        """The key that an earlier answer's `next` stands for; empty if it is absent."""
        if (text := self.text(name)) is None:
            return ()
        try:
            key = orjson.loads(base64.urlsafe_b64decode(text + "=="))
        except ValueError:
            key = None
        if isinstance(key, list) and len(key) == len(_KEY) and all(isinstance(part, str) for part in key):
            return tuple(key)
        raise Refusal(400, f"{name} must be the `next` of an earlier answer, not {text[:64]!r}")


class _EncodedRows:
    """The estimates of one moment, in order and as JSON. All answers share them until they change."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._keys: list[_Key] = []
        self._texts: list[bytes] = []
        for row in rows:
            self._keys.append(tuple(row[field] for field in _KEY))
            self._texts.append(bytes(memoryview(orjson.dumps(row))))  # A copy sheds orjson's spare room.
        self.size = sum(map(len, self._texts)) + _BYTES_BESIDE_A_ROW * len(self._texts)

    def pieces(
        self, as_of: str | None, wanted: dict[int, set[str]], after: _Key, limit: int
    ) -> Iterator[bytes]:
        """An answer with up to `limit` rows, or all with 0. `wanted` has the values of places in the key."""
        keys, count, last, cursor = self._keys, 0, 0, None
        yield b'{"as_of":%b,"estimates":[' % orjson.dumps(as_of)
        for start in range(bisect_right(keys, after), len(keys), _ROWS_A_PIECE):
            found = range(start, min(start + _ROWS_A_PIECE, len(keys)))
            for place, values in wanted.items():
                found = [at for at in found if keys[at][place] in values]
            taken = found[: limit - count] if limit else found
            yield (b"," if count and taken else b"") + b",".join(self._texts[at] for at in taken)
            count, last = count + len(taken), taken[-1] if taken else last
            if len(taken) < len(found):
                cursor = base64.urlsafe_b64encode(orjson.dumps(keys[last])).decode().rstrip("=")
                break
        yield b'],"next":%b}' % orjson.dumps(cursor)


class Api:
    """Answers from the monitor as it stands between two steps. It changes nothing."""

    def __init__(self, get_monitor: Callable[[], Monitor | None], status: Status) -> None:
        self._get_monitor, self._status = get_monitor, status
        self._version = version("jumpwatch")
        self._parsed: tuple[object, list[Webhook]] = (None, [])
        self._encoded: tuple[object, _EncodedRows] = (None, _EncodedRows(()))

    def routes(self) -> list[web.RouteDef]:
        answers = {
            "/api/v1/status": self._read_status,
            "/api/v1/estimates": self._read_estimates,
            "/api/v1/books": self._read_books,
            "/api/v1/books/{name:.+}": self._read_book,
            "/api/v1/stress": self._read_stress,
            "/api/v1/alerts": self._read_alerts,
            "/api/v1/alerts/{id}": self._read_alert,
            "/api{rest:(/.*)?}": _no_route,
        }
        return [web.route("*", path, _handler(answer)) for path, answer in answers.items()]

    async def _read_status(self, request: web.Request) -> bytes:
        Query(request)
        status, monitor, reason = self._status, self._get_monitor(), why_unready(self._status)
        process: dict[str, Any] = {"version": self._version, "role": status.role, "phase": status.phase}
        process |= {"ready": not reason, "reason": reason, "caught_up": status.caught_up}
        process["problems"] = status.problems_json
        own = monitor and _monitor_status(monitor) | {"retracted_alerts": _retracted(self._alerts(monitor))}
        return orjson.dumps(process | {"monitor": own})

    async def _read_estimates(self, request: web.Request) -> LongAnswer:
        query = Query(request, *_KEY, "market", "after", "limit")
        wanted = {place: values for place, field in enumerate(_KEY) if (values := query.choices(field))}
        after, limit = (
            query.cursor("after"),
            query.count("limit", _MOST_ROWS) if "limit" in request.query else 0,
        )
        monitor = self._monitor()
        as_of, estimates = _as_of(monitor), _estimates_of(monitor, query.text("market"))
        if (key := (estimates, estimates.version)) != self._encoded[0]:
            self._encoded = key, await asyncio.to_thread(_EncodedRows, estimates.snapshot())
        rows = self._encoded[1]
        return LongAnswer(rows.pieces(as_of, wanted, after, limit), rows, rows.size)

    async def _read_books(self, request: web.Request) -> bytes:
        Query(request)
        monitor = self._monitor()
        desk = monitor.engine.book
        books = [desk.standing(name) | {"book_name": name} for name in desk.all_names]
        total = desk.standing() if books else None
        return orjson.dumps(_book_head(monitor) | {"total": total, "books": books})

    async def _read_book(self, request: web.Request) -> bytes:
        Query(request)
        monitor, name = self._monitor(), request.match_info["name"]
        desk = monitor.engine.book
        if name not in desk.all_names:
            raise Refusal(404, f"no book {_unknown(name, desk.all_names)}")
        own = {"book_name": name, "holdings": [holding.form() for holding in desk.holdings(name)]}
        return orjson.dumps(_book_head(monitor) | desk.standing(name) | own)

    async def _read_stress(self, request: web.Request) -> bytes:
        like = Query(request, "shock", "like").text("like")
        try:
            scenario = read_scenario(request.query.getall("shock", []), like)
            return orjson.dumps(self._monitor().engine.stress().report(scenario))
        except InputError as error:
            raise Refusal(400, str(error)) from None

    async def _read_alerts(self, request: web.Request) -> bytes:
        query = Query(request, "severity", "type", "symbol", "book", "since", "after", "limit")
        severities, types = query.choices("severity", SEVERITIES), query.choices("type", _ALERT_TYPES)
        symbols, since, after = query.choices("symbol"), query.time("since"), query.text("after")
        limit, monitor = query.count("limit", KEPT), self._monitor()
        alerts, books = self._alerts(monitor), query.choices("book")
        chosen = [
            alert
            for alert in (alerts if after is None else alerts[_place(alerts, after) + 1 :])
            # As with a sink, whoever takes an alert gets its retraction too.
            if (not severities or {alert["severity"], alert.get("retracts", alert)["severity"]} & severities)
            and (not types or _values(alert, "type", "event_type") & types)
            and (not symbols or _values(alert, "symbol") & symbols)
            and (not books or books.intersection(alert.get("books", books)))
            and (since is None or parse_time(alert["ts"]) >= since)
        ]
        chosen = chosen[-limit:] if after is None else chosen[:limit]
        return orjson.dumps({"as_of": _as_of(monitor), "alerts": chosen})

    async def _read_alert(self, request: web.Request) -> bytes:
        Query(request)
        alerts = self._alerts(self._monitor())
        return orjson.dumps(alerts[_place(alerts, request.match_info["id"])])

    def _alerts(self, monitor: Monitor) -> list[Webhook]:
        """Parsed once for each new alert, so that polling does not hold up ticks."""
        if (key := (monitor.alerts, alerts_version(monitor))) != self._parsed[0]:
            self._parsed = key, latest_alerts(monitor)
        return self._parsed[1]

    def _monitor(self) -> Monitor:
        if (monitor := self._get_monitor()) is None:
            raise Refusal(
                503, "this process is starting, on standby or a tick worker; ask the active monitor"
            )
        return monitor


def _handler(
    answer: Callable[[web.Request], Awaitable[bytes | LongAnswer]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        try:
            if request.method not in ("GET", "HEAD"):
                raise Refusal(405, "the API is read-only: use GET")
            status, body = 200, await answer(request)
        except Refusal as refusal:
            status, body = refusal.status, orjson.dumps({"error": str(refusal)})
        response = body if isinstance(body, LongAnswer) else web.Response(body=body, status=status)
        response.headers.update(_HEADERS | {"Allow": "GET, HEAD", "Content-Type": "application/json"})
        return response

    return handle


async def _no_route(_: web.Request) -> bytes:
    raise Refusal(404, f"no such route; there are {_ROUTES}")


def _unknown(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(name[:64], known, 1)
    mend = f"did you mean {near[0]}?" if near else f"use {', '.join(known) or 'none here'}"
    return f"{name[:64]!r}; {mend}"


def _estimates_of(monitor: Monitor, market: str | None) -> LatestEstimates:
    """Only whoever names one of `other_markets` gets its rows."""
    markets = {monitor.settings.market: monitor.estimates} | monitor.other_estimates
    if market is not None and market not in markets:
        raise Refusal(400, f"unknown market {_unknown(market, markets)}")
    return markets[market or monitor.settings.market]


def _as_of(monitor: Monitor) -> str | None:
    return format_time(closed) if (closed := monitor.engine.closed) else None


def _book_head(monitor: Monitor) -> dict[str, Any]:
    return {"as_of": _as_of(monitor), "currency": monitor.settings.currency}


def _values(alert: Webhook, *fields: str) -> set[str]:
    return {event[field] for event in alert["events"] for field in fields if field in event}


def _retracted(alerts: list[Webhook]) -> dict[str, int]:
    """How many of `alerts` have been wholly retracted, by severity."""
    severities = [alert["severity"] for alert in alerts if alert["retracted"] == "wholly"]
    return {severity: severities.count(severity) for severity in SEVERITIES}


def _place(alerts: list[Webhook], id: str) -> int:
    for place, alert in enumerate(alerts):
        if alert["id"] == id:
            return place
    raise Refusal(404, f"no alert {id[:64]!r} among the latest {KEPT:,}; alerts.jsonl has them all")


def _monitor_status(monitor: Monitor) -> dict[str, Any]:
    engine, grid, held = monitor.engine, monitor.engine.grid, monitor.engine.book.holdings()
    bars = monitor.journal.bars
    bar = bars.read(max(len(bars) - 1, 0))
    unpriced = {kind: [h.symbol for h in held if h.unpriced == kind] for kind in ("missing", "stale")}
    return {
        "market": monitor.settings.market,
        "as_of": _as_of(monitor),
        "next_bar": format_time(grid.next_end(engine.closed)) if engine.closed else None,
        "price": bar["price"].item() if len(bar) else None,
        "threshold": float(f"{bar['threshold'].item():.6g}") if len(bar) else None,
        "typical_day": engine.market.typical_day,
        "other_markets": {
            symbol: {"price": market.price, "threshold": market.threshold, "typical_day": market.typical_day}
            for symbol, market in engine.other_markets.items()
        },
        "symbols": len(engine.symbols),
        "calendar": grid.calendar.name,
        "calendar_ends": grid.calendar.ends,
        "alerts": monitor.alerts.counts,
        "book": {"positions": len(held), **engine.book.totals(), **unpriced} if held else None,
    }
