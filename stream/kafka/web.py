"""Blocking HTTP requests for JSON, to a registry or a token endpoint. Call them in a thread."""

import base64
import http.client
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

import orjson

from ..errors import InputError

_TIMEOUT = 10.0
_MOST_BYTES = 4 << 20
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Unreachable(Exception):
    """A server gave no answer in JSON. The text holds neither the URL nor the login."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would take the login to another host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def trust(path: str | None, setting: str) -> ssl.SSLContext:
    """A TLS context that trusts the authorities in `path`, or the system's."""
    try:
        return ssl.create_default_context(cafile=path)
    except OSError as error:
        raise InputError(f"cannot read {setting}, {path}, as PEM: {error.strerror}") from None


class JsonEndpoint:
    """A base URL with a login, which may also be written in the URL."""

    def __init__(self, url: str, login: tuple[str, str] | None, tls: ssl.SSLContext) -> None:
        parts = urlsplit(url)
        self.host = parts.netloc.rpartition("@")[2]
        self._url = parts._replace(netloc=self.host).geturl()
        self._headers = {"Accept": "application/json", "User-Agent": "jumpwatch"}
        if parts.username and not login:
            login = unquote(parts.username), unquote(parts.password or "")
        if login:
            self._headers["Authorization"] = "Basic " + base64.b64encode(":".join(login).encode()).decode()
        proxies = urllib.request.ProxyHandler({} if parts.hostname in _LOOPBACK else None)
        self._opener = urllib.request.build_opener(
            proxies, _NoRedirects, urllib.request.HTTPSHandler(context=tls)
        )

    def ask(self, path: str = "", form: Mapping[str, str] | None = None) -> tuple[int, Any]:
        """The status and the parsed body, or None for one that is not JSON. With `form`, it is a POST."""
        url = self._url.rstrip("/") + path if path else self._url
        request = urllib.request.Request(url, urlencode(form).encode() if form else None, self._headers)
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT)
            except urllib.error.HTTPError as error:
                response = error
            with response:
                status, body = response.getcode() or 0, response.read(_MOST_BYTES + 1)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise Unreachable(_cause(getattr(error, "reason", None), error)) from None
        if len(body) > _MOST_BYTES:
            raise Unreachable(f"its answer is over {_MOST_BYTES >> 20} MiB")
        try:
            return status, orjson.loads(body)
        except orjson.JSONDecodeError:
            return status, None


def _cause(reason: Any, error: Exception) -> str:
    cause = reason if isinstance(reason, Exception) else error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({cause.verify_message})"
    if isinstance(cause, TimeoutError):
        return f"no answer in {_TIMEOUT:g} seconds"
    return (getattr(cause, "strerror", None) or type(cause).__name__).lower()
