"""Tokens for SASL OAUTHBEARER: from client credentials, from a file, or signed for Amazon MSK."""

import asyncio
import re
import threading
import time
from pathlib import Path
from urllib.parse import quote_plus

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from ..settings.kafka import KafkaSettings
from .formats.schema import import_extra
from .web import JsonEndpoint, Unreachable, trust

_TOKEN = re.compile(r"[!-~]{1,65536}")
_UNSTATED_LIFETIME = 60.0

# Every connection logs in anew, and clients live on several threads.
_lock = threading.Lock()
_tokens: dict[object, tuple[str, float]] = {}


class NoToken(KafkaConnectionError):
    """No token could be had. As a failure to connect, it is tried again by a running client."""


class TokenProvider(AbstractTokenProvider):
    """Gives aiokafka a token for each connection. One token serves the process for half its lifetime."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._oauth = oauth = settings.oauth
        self._key = (
            oauth.token_url,
            oauth.scope,
            oauth.aws_region,
            settings.sasl_username,
            settings.sasl_password,
        )
        if oauth.token_url and settings.sasl_username and settings.sasl_password:
            # RFC 6749 has the two form-encoded first.
            name, secret = (
                quote_plus(part.get_secret_value())
                for part in (settings.sasl_username, settings.sasl_password)
            )
            tls = trust(oauth.tls_ca, "kafka.oauth.tls_ca")
            self._endpoint = JsonEndpoint(oauth.token_url.get_secret_value(), (name, secret), tls)
        if oauth.aws_region:
            self._signer = import_extra(
                "aws_msk_iam_sasl_signer.MSKAuthTokenProvider", "msk", "logging in to MSK"
            )

    async def token(self) -> str:  # pyright: ignore[reportIncompatibleMethodOverride]
        return await asyncio.to_thread(self._current)

    def extensions(self) -> dict[str, str]:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self._oauth.extensions

    def _current(self) -> str:
        if self._oauth.token_file:
            return self._read(Path(self._oauth.token_file))
        with _lock:
            token, renew_at = _tokens.get(self._key, ("", 0.0))
            if time.time() >= renew_at:
                token, lifetime = self._sign() if self._oauth.aws_region else self._ask()
                _tokens[self._key] = token, time.time() + lifetime / 2
            return token

    def _read(self, path: Path) -> str:
        try:
            with path.open(encoding="latin-1") as file:
                token = file.read(70_000).strip()
        except OSError as error:
            raise NoToken(f"cannot read kafka.oauth.token_file, {path}: {error.strerror}") from None
        if not _TOKEN.fullmatch(token):
            raise NoToken(f"kafka.oauth.token_file, {path}, must hold the token and nothing else")
        return token

    def _ask(self) -> tuple[str, float]:
        form = {"grant_type": "client_credentials"} | (
            {"scope": self._oauth.scope} if self._oauth.scope else {}
        )
        where = f"no token from {self._endpoint.host}"
        try:
            status, body = self._endpoint.ask(form=form)
        except Unreachable as error:
            raise NoToken(f"{where}: {error}; check kafka.oauth.token_url") from None
        body = body if isinstance(body, dict) else {}
        token, lifetime = body.get("access_token"), str(body.get("expires_in"))
        if status != 200 or not isinstance(token, str) or not _TOKEN.fullmatch(token):
            suspects = (
                "sasl_username, sasl_password and oauth.scope" if status in (400, 401) else "oauth.token_url"
            )
            raise NoToken(f"{where}: HTTP {status}; check kafka.{suspects}")
        return token, float(lifetime) if re.fullmatch(r"\d{1,9}(\.\d+)?", lifetime) else _UNSTATED_LIFETIME

    def _sign(self) -> tuple[str, float]:
        try:
            token, expires_ms = self._signer.generate_auth_token(self._oauth.aws_region)
        except Exception as error:  # botocore's, of many kinds
            raise NoToken(
                f"cannot sign a token for MSK ({type(error).__name__}); check the AWS credentials"
            ) from None
        # The credentials behind it may expire sooner than it says, and signing is cheap.
        return token, min(expires_ms / 1000 - time.time(), _UNSTATED_LIFETIME)
