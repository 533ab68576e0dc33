"""What a vendor must say of itself: its addresses, its subscription, its history request and its preset."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple

import aiohttp

from ...settings.source import SourceSettings
from ...times import DAY

Get = Callable[[str, dict[str, Any]], Awaitable[Any]]
"""Requests a path of the HTTP API with a query, within the rate limit, and gives the parsed reply."""


class Outage(Exception):
    """A failure that may pass by itself, so that it is tried again."""


class MinuteBar(NamedTuple):
    """One minute of one symbol."""

    start: int
    symbol: str
    open: float
    close: float


class Vendor(ABC):
    """One vendor's protocol. `VendorFeed` does the rest. Symbols are in the vendor's own spelling.

    A method raises `InputError` for what the user must mend, and `Outage` for what may pass.
    """

    name: str
    preset: str
    socket_url: str
    history_url: str

    example: str
    """A symbol, to show how they are written."""

    separator: str
    """What stands between the parts of a symbol."""

    window: int
    """The longest span that `bars` is asked for."""

    requests_per_second: float
    history = 3 * DAY
    most_symbols = 1000
    has_currencies = True
    key_advice = "check that the vendor serves your country, or set source.socket_url and source.history_url"
    """The mend for a request that is forbidden."""

    def __init__(self, settings: SourceSettings) -> None:
        self.headers: dict[str, str] = {}

    def spell(self, symbol: str) -> str:
        """A user's symbol in the vendor's spelling."""
        return re.sub(r"[ ./_-]+", self.separator, symbol.strip().upper())

    @abstractmethod
    async def listed(self, get: Get, symbols: Sequence[str]) -> set[str]:
        """Those of the symbols that the vendor has."""

    @abstractmethod
    async def bars(
        self, get: Get, symbols: Sequence[str], first: int, last: int, adjusted: bool
    ) -> list[MinuteBar]:
        """The bars that start from `first` to `last`. With `adjusted`, no split shows in their prices."""

    async def log_in(self, socket: aiohttp.ClientWebSocketResponse) -> None:  # noqa: B027
        """Do what must come before a subscription."""

    @abstractmethod
    def subscription(self, symbols: Sequence[str], subscribe: bool) -> dict[str, Any]:
        """The message that subscribes to the symbols' trades, or unsubscribes."""

    @abstractmethod
    def has_trades(self, message: Any) -> bool:
        """Whether a parsed frame is for the preset to read. Raises if it tells of an error."""


async def each_symbol(
    bars_of: Callable[[str], Awaitable[list[MinuteBar]]], symbols: Sequence[str]
) -> list[MinuteBar]:
    """The bars of all the symbols, from a vendor that takes one symbol a request."""
    tasks = [asyncio.ensure_future(bars_of(symbol)) for symbol in symbols]
    try:
        return [bar for bars in await asyncio.gather(*tasks) for bar in bars]
    finally:
        for task in tasks:
            task.cancel()
