"""The live dashboard's HTTP routes. They serve its own scripts, and are no interface for others."""

import asyncio
from collections.abc import Callable
from typing import Any

from aiohttp import web

from ..monitor.monitor import Monitor
from .document import live_document
from .live import LiveParts
from .stress import scenario_part
from .view import to_json

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def page_routes(
    get_monitor: Callable[[], Monitor | None],
    get_summary: Callable[[], dict[str, Any]],
    get_problems: Callable[[], list[dict[str, Any]]] = list,
) -> list[web.RouteDef]:
    """`/` and `/page/...`. Without a monitor the dashboard says that this process has nothing to show."""
    document = live_document()
    parts: LiveParts | None = None

    def current() -> LiveParts | None:
        nonlocal parts
        monitor = get_monitor()
        if monitor is None:
            parts = None
        elif parts is None or parts.monitor is not monitor:
            parts = LiveParts(monitor, get_summary)
        return parts

    async def index(_: web.Request) -> web.Response:
        return web.Response(body=document, content_type="text/html", charset="utf-8", headers=_HEADERS)

    async def versions(_: web.Request) -> web.Response:
        live = current()
        return _json(to_json(live and live.versions()))

    async def part(request: web.Request) -> web.Response:
        if request.match_info["name"] == "problems":  # A process without a monitor may have them too.
            return _json(to_json(get_problems()))
        live = current()
        if live is None:
            return _json(b"null")
        name, start = request.match_info["name"], request.query.get("start", "0")
        if not (start.isascii() and start.isdigit() and len(start) < 16):
            raise web.HTTPBadRequest(text="start must be the index of a bar")
        if name == "bars":
            return _json(live.bars(int(start)))
        if name == "scenario":
            return _json(to_json(scenario_part(live.monitor, request.query.get("text", ""))))
        if name == "asset":
            return _json(live.asset(request.query.get("symbol", "")))
        # These are slow to make, and are made from a copy of the estimates.
        is_slow = name == "catalogue" or name.startswith("table/")
        if (content := await asyncio.to_thread(live.read, name) if is_slow else live.read(name)) is None:
            raise web.HTTPNotFound(text="the dashboard has no such part")
        return _json(content)

    return [web.get("/", index), web.get("/page/versions", versions), web.get("/page/{name:.+}", part)]


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json", headers=_HEADERS)
