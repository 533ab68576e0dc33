"""Binance's public spot market data."""

from collections.abc import Sequence
from typing import Any

from ...times import MINUTE
from .vendor import Get, MinuteBar, Outage, Vendor, each_symbol

_MILLISECOND = 1_000_000


class Binance(Vendor):
    """The `aggTrade` streams, and klines of a minute, from the addresses that serve only market data."""

    name = "Binance"
    preset = "binance-trades"
    socket_url = "wss://data-stream.binance.vision/ws"
    history_url = "https://data-api.binance.vision"
    example, separator = "BTCUSDT", ""
    window = 1000 * MINUTE
    requests_per_second = 10  # A fifth of the weight that a minute allows.
    most_symbols = 1024

    async def listed(self, get: Get, symbols: Sequence[str]) -> set[str]:
        return {row["symbol"] for row in await get("/api/v3/ticker/price", {})} & set(symbols)

    async def bars(
        self, get: Get, symbols: Sequence[str], first: int, last: int, adjusted: bool
    ) -> list[MinuteBar]:
        async def of(symbol: str) -> list[MinuteBar]:
            span = {"startTime": first // _MILLISECOND, "endTime": last // _MILLISECOND}
            rows = await get("/api/v3/klines", {"symbol": symbol, "interval": "1m", "limit": 1000, **span})
            # A minute without a trade repeats the price before, which would hide that it is stale.
            return [
                MinuteBar(row[0] * _MILLISECOND, symbol, float(row[1]), float(row[4]))
                for row in rows
                if row[8]
            ]

        return await each_symbol(of, symbols)

    def subscription(self, symbols: Sequence[str], subscribe: bool) -> dict[str, Any]:
        streams = [f"{symbol.lower()}@aggTrade" for symbol in symbols]
        return {"method": "SUBSCRIBE" if subscribe else "UNSUBSCRIBE", "params": streams, "id": 1}

    def has_trades(self, message: Any) -> bool:
        if "msg" in (error := message.get("error", message)):
            raise Outage(str(error["msg"]))
        return message.get("e") == "aggTrade"
