"""Which events the desk has asked to hear of, and which books they concern."""

import math
from collections.abc import Collection, Mapping

from ..events import TYPES, Event
from ..settings.alerts import AlertSettings

MOVES = ("market_jump", "market_move", "book_move", "loss_limit")
"""In one bar these share an alert."""
OF_MARKET = MOVES[:2]


class Interest:
    """The filters of `[alerts]`. `holdings` are the symbols held; as a mapping, with the books of each."""

    def __init__(self, settings: AlertSettings, markets: Collection[str]) -> None:
        self._settings, self._markets = settings, markets
        self._symbols = frozenset(settings.symbols)

    def wants(self, event: Event, holdings: Collection[str]) -> bool:
        settings, kind, symbol = self._settings, event["type"], event.get("symbol")
        if kind == "corporate_action":  # It stands for a move, so it is wanted wherever moves are.
            is_watched = symbol in self._markets or symbol in holdings or event["kind"] != "not_shown"
            return is_watched and not {kind, *MOVES}.isdisjoint(settings.types)
        if kind == "digest":
            return settings.digest_lead is not None
        if kind not in settings.types:
            return False
        chosen = symbol in self._symbols or "*" in self._symbols
        if kind in ("beta_break", "cojump") and self._symbols and not chosen:
            return False
        if kind == "asset_jump" and not (chosen or symbol in holdings):
            return False
        if (field := TYPES[kind].filtered_by) is None:
            return True
        percent = abs(math.expm1(min(event[field] or 0, 1)))
        return percent >= settings.min_size and abs(event.get("z", math.inf) or 0) >= settings.min_z

    def books_of(self, events: list[Event], holdings: Collection[str]) -> list[str]:
        """The books that an alert is about; none if it is about the market, or only about the total."""
        if any(event["type"] in OF_MARKET for event in events):
            return []
        holders = holdings if isinstance(holdings, Mapping) else {}
        names = {event["book_name"] for event in events if event.get("book_name")}
        for event in events:
            if event["type"] == "corporate_action" and event["symbol"] in self._markets:
                return []
            if event["type"] in ("asset_jump", "cojump", "beta_break", "corporate_action"):
                names.update(holders.get(event["symbol"], ()))
        return sorted(names)
