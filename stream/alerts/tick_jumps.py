"""Whether names' jumps in ticks are news, or the market or a bar has told of them."""

from typing import TypedDict

from ..events import Event, known_at
from ..times import SECOND, parse_time
from .alert import Reports
from .gathering import Gathering

# The market's own jump explains a name's if it is this near, and the name's is at most so many times it.
_EXPLAINS_WITHIN, _MOST_EXPLAINED = 60 * SECOND, 3.5


class MarketTick(TypedDict):
    """A jump of the market inside a bar."""

    known_at: int
    ts: int
    size: float


def market_explains(market_ticks: list[MarketTick], jumps: list[Event], end: int) -> bool:
    """Whether the market's last jump that was known before `end` accounts for all of `jumps`."""
    market = next((tick for tick in reversed(market_ticks) if tick["known_at"] < end), None)
    return market is not None and all(
        abs(parse_time(jump["ts"]) - market["ts"]) <= _EXPLAINS_WITHIN
        and abs(jump["size"]) <= _MOST_EXPLAINED * abs(market["size"])
        for jump in jumps
    )


def drop_those_told_by_bars(jumps: Gathering, reports: Reports) -> None:
    """A jump in a bar's last seconds becomes known after the bar has told of it."""
    ends: dict[str | None, list[int]] = {event["symbol"]: [] for event in jumps.events}
    for report in reports.by_id.values():
        if report["type"] == "asset_jump" and report["symbol"] in ends:
            ends[report["symbol"]].append(parse_time(report["ts"]))
    jumps.discard(
        lambda jump: any(parse_time(jump["ts"]) <= end < known_at(jump) for end in ends[jump["symbol"]])
    )
