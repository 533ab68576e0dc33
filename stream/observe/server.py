"""Listening for HTTP."""

import contextlib
import errno
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator, Iterable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..errors import InputError
from ..settings.server import ServerSettings

log = logging.getLogger(__name__)
DEFAULT_PORT = 8642
# They tell nothing of the book, and probes name all sorts of hosts.
_FOR_ANY_HOST = ("/healthz", "/readyz")


@contextlib.asynccontextmanager
async def serving(
    settings: ServerSettings, routes: Iterable[web.AbstractRouteDef], external_url: str | None = None
) -> AsyncIterator[str]:
    """Serve `routes`, and yield their URL. On loopback, only to this machine's names and `external_url`'s."""
    with _listen(settings) as listener:
        host, port = listener.getsockname()[:2]
        names = {"localhost", _host_name(f"//{settings.host}"), _host_name(external_url or "")}
        app = web.Application(middlewares=[_only_for(names - {""})] if _is_loopback(host) else [])
        app.add_routes(routes)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host) or str(host)
            yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        finally:
            await runner.cleanup()


def _only_for(names: set[str]) -> Middleware:
    """Any site can point a name of its own at 127.0.0.1, and a browser would then let it read the book."""

    @web.middleware
    async def check_host(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _host_name("//" + request.headers.get("Host", "localhost"))
        if name in names or _is_loopback(name) or request.path in _FOR_ANY_HOST:
            return await handler(request)
        error = "this server is on loopback and does not answer to that host name; use localhost, "
        return web.json_response({"error": error + "or set alerts.external_url to your address"}, status=403)

    return check_host


def _host_name(url: str) -> str:
    """As a browser would send it, without the port; empty if there is none."""
    try:
        return (urlsplit(url).hostname or "").rstrip(".").encode("idna").decode()
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False


def _listen(settings: ServerSettings) -> socket.socket:
    host, port = settings.host.strip("[]"), DEFAULT_PORT if settings.port is None else settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            if error.errno != errno.EADDRINUSE or settings.port is not None:
                raise
        log.warning("port %d is taken, so a free one is used; --port fixes it", port)
        return socket.create_server((host, 0), family=family)
    except (OSError, TypeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise InputError(
            f"cannot serve on {settings.host!r}, port {port}: {cause}; choose another --host or --port"
        ) from None
