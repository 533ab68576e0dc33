"""Alpaca's market data for US stocks."""

import os
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import aiohttp
from pydantic import SecretStr

from ...errors import InputError
from ...settings.source import SourceSettings
from ...times import DAY, format_time, parse_time
from .vendor import Get, MinuteBar, Outage, Vendor

# One symbol of another form makes Alpaca refuse the whole request.
_STOCK = re.compile(r"[A-Z]+(\.[A-Z]+)?")
_SYMBOLS_A_REQUEST = 200
_KEY_ADVICE = "check source.key and source.secret, and that your plan has the feed in source.feed"
_REFUSALS = {
    402: _KEY_ADVICE,
    405: "watch fewer symbols, or change your plan",
    409: 'set source.feed to "iex", or change your plan',
}
_CONNECTION_LIMIT = 406


class Alpaca(Vendor):
    """The trades of a stock feed, and its bars of a minute."""

    name = "Alpaca"
    preset = "alpaca-trades"
    history_url = "https://data.alpaca.markets"
    example, separator = "BRK.B", "."
    window = 2 * DAY
    requests_per_second = 3  # The free limit is 200 a minute.
    history = 14 * DAY
    has_currencies = False
    key_advice = _KEY_ADVICE

    def __init__(self, settings: SourceSettings) -> None:
        self._feed = settings.feed
        self.socket_url = f"wss://stream.data.alpaca.markets/v2/{settings.feed}"
        self.most_symbols = 30 if settings.feed == "iex" else 10_000
        self._key = _credential(settings.key, "key", "APCA_API_KEY_ID")
        self._secret = _credential(settings.secret, "secret", "APCA_API_SECRET_KEY")
        self.headers = {"APCA-API-KEY-ID": self._key, "APCA-API-SECRET-KEY": self._secret}

    async def listed(self, get: Get, symbols: Sequence[str]) -> set[str]:
        found = set[str]()
        for some in _in_requests(list(filter(_STOCK.fullmatch, symbols))):
            reply = await get("/v2/stocks/trades/latest", {"symbols": some, "feed": self._feed})
            found.update(reply["trades"] or ())
        return found

    async def bars(
        self, get: Get, symbols: Sequence[str], first: int, last: int, adjusted: bool
    ) -> list[MinuteBar]:
        query = {"timeframe": "1Min", "start": format_time(first), "end": format_time(last), "limit": 10_000}
        query |= {"feed": self._feed, "adjustment": "split" if adjusted else "raw"}
        bars: list[MinuteBar] = []
        for some in _in_requests(symbols):
            page: dict[str, str] | None = {}
            while page is not None:
                reply = await get("/v2/stocks/bars", query | {"symbols": some} | page)
                bars += chain.from_iterable(
                    (
                        MinuteBar(parse_time(row["t"]), symbol, float(row["o"]), float(row["c"]))
                        for row in rows
                    )
                    for symbol, rows in (reply["bars"] or {}).items()
                )
                page = {"page_token": token} if (token := reply.get("next_page_token")) else None
        return bars

    async def log_in(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        await socket.send_json({"action": "auth", "key": self._key, "secret": self._secret})
        async for frame in socket:
            if frame.type is aiohttp.WSMsgType.TEXT:
                self.has_trades(message := frame.json())
                if any(part.get("msg") == "authenticated" for part in message):
                    return
        raise Outage("the socket closed before the key was accepted")

    def subscription(self, symbols: Sequence[str], subscribe: bool) -> dict[str, Any]:
        return {"action": "subscribe" if subscribe else "unsubscribe", "trades": list(symbols)}

    def has_trades(self, message: Any) -> bool:
        for part in message:
            if part["T"] == "error":
                code = part.get("code")
                text = f"{part.get('msg')} (code {code})"
                if code in _REFUSALS:
                    raise InputError(f"Alpaca says {text}; {_REFUSALS[code]}")
                hint = ", as when another program uses the key" if code == _CONNECTION_LIMIT else ""
                raise Outage(text + hint)
        return any(part["T"] == "t" for part in message)


def _in_requests(symbols: Sequence[str]) -> list[str]:
    starts = range(0, len(symbols), _SYMBOLS_A_REQUEST)
    return [",".join(symbols[start : start + _SYMBOLS_A_REQUEST]) for start in starts]


def _credential(given: SecretStr | None, setting: str, variable: str) -> str:
    text = (given.get_secret_value() if given else os.environ.get(variable, "")).strip()
    if not text:
        raise InputError(
            f"Alpaca needs a key and its secret; set source.{setting}, or the variable {variable}"
        )
    if not (text.isascii() and text.isprintable()):
        raise InputError(f"source.{setting} holds a character that no key has; copy it again")
    return text
