"""Coinbase Exchange's public market data."""

from collections.abc import Sequence
from typing import Any

from ...times import MINUTE, SECOND, format_time
from .vendor import Get, MinuteBar, Outage, Vendor, each_symbol


class Coinbase(Vendor):
    """The `ticker` channel, with `heartbeat` to prove a quiet socket alive, and candles of a minute."""

    name = "Coinbase"
    preset = "coinbase-exchange"
    socket_url = "wss://ws-feed.exchange.coinbase.com"
    history_url = "https://api.exchange.coinbase.com"
    example, separator = "BTC-USD", "-"
    window = 300 * MINUTE
    requests_per_second = 8  # The limit is 10.

    async def listed(self, get: Get, symbols: Sequence[str]) -> set[str]:
        products = await get("/products", {})
        return {product["id"] for product in products if product.get("status") != "delisted"} & set(symbols)

    async def bars(
        self, get: Get, symbols: Sequence[str], first: int, last: int, adjusted: bool
    ) -> list[MinuteBar]:
        async def of(symbol: str) -> list[MinuteBar]:
            query = {"granularity": 60, "start": format_time(first), "end": format_time(last)}
            rows = await get(f"/products/{symbol}/candles", query)
            return [MinuteBar(int(row[0]) * SECOND, symbol, float(row[3]), float(row[4])) for row in rows]

        return await each_symbol(of, symbols)

    def subscription(self, symbols: Sequence[str], subscribe: bool) -> dict[str, Any]:
        kind = "subscribe" if subscribe else "unsubscribe"
        return {"type": kind, "product_ids": list(symbols), "channels": ["ticker", "heartbeat"]}

    def has_trades(self, message: Any) -> bool:
        if message["type"] == "error":
            raise Outage(": ".join(str(message[part]) for part in ("message", "reason") if part in message))
        return message["type"] == "ticker"
