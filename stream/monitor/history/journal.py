"""The monitor's history: bars, events and each asset's estimates."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from ....operators.core.state import State, Stateful, copy_plain
from ...engine.output import Output
from ...events import TYPES, Event
from ...settings import Settings
from ...times import SECOND, parse_time
from .assets import AssetHistory
from .bars import BarHistory

_UNUSED = {"schema", "type", "volatility_jumps", "jump_id", "bar_start"}
_MOVERS = 5
OTHER_MARKETS = "other_markets"
"""The name of the list that holds the jumps and moves of `other_markets`."""
_SHARED = ("feed_problem", "corporate_action", "retraction")
"""The types whose lists hold the events of every market. Any other list is the first market's."""
_MARKET_EVENTS = ("market_jump", "market_move")


class EventList(Stateful):
    """Events of one type in time order, whatever order they come in.

    They are held as JSON, so that serving and saving them is only a join.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._times: list[int] = []
        self._lines: list[bytes] = []
        self.version = 0

    def add(self, event: Event) -> None:
        ts = parse_time(event["ts"])
        line = orjson.dumps({name: _slim(value) for name, value in event.items() if name not in _UNUSED})
        first, stop = bisect_left(self._times, ts), bisect_left(self._times, ts + 1)
        place = bisect_left(self._lines, line, first, stop)
        if place == stop or self._lines[place] != line:
            self._times.insert(place, ts)
            self._lines.insert(place, line)
            del self._times[: -self._capacity], self._lines[: -self._capacity]
            self.version += 1

    def take_out(self, ts: int, id: str) -> Event | None:
        """Remove an event and return it, if it is still kept."""
        for place in range(bisect_left(self._times, ts), bisect_left(self._times, ts + 1)):
            if (event := orjson.loads(self._lines[place]))["id"] == id:
                del self._times[place], self._lines[place]
                self.version += 1
                return event
        return None

    def latest(self) -> Event | None:
        return orjson.loads(self._lines[-1]) if self._lines else None

    def read(self) -> bytes:
        """A JSON array."""
        return b"[" + b",".join(self._lines) + b"]"

    def get_state(self) -> State:
        lines = np.frombuffer(b"\n".join(self._lines), np.uint8)
        return {"times": np.array(self._times, np.int64), "lines": lines}

    def set_state(self, state: State) -> None:
        self._times, self._lines = state["times"].tolist(), state["lines"].tobytes().splitlines()
        self.version += 1


class Journal(Stateful):
    """The history that the dashboard shows, bounded in time and linear in symbols.

    What it holds does not depend on when simulations finish. A retracted event leaves its list.
    """

    saved = ("bars", "assets", "retracted")

    def __init__(self, settings: Settings) -> None:
        self.bars = BarHistory()
        self.assets = AssetHistory(settings.market)
        self.events = {name: EventList(kind.kept) for name, kind in TYPES.items() if kind.kept}
        if settings.other_markets:
            self.events[OTHER_MARKETS] = EventList(TYPES["market_jump"].kept)
        self.other_counts: dict[str, dict[str, int]] = {}
        """By each of `other_markets` and by type, how many events it has had."""
        self.retracted: dict[str, int] = {}
        """How many events of each type have been retracted."""
        self._false_bars: list[int] = []
        self.cojumps = 0
        """Goes up with every cojump, for readers that cache."""
        self.simulated = False
        """Set by the demo, so that nobody takes its dashboard for the market."""

    def update(self, out: Output) -> None:
        """Take an engine step's bars and events, or a simulation's events."""
        self.bars.extend(out.bars)
        if out.corrected_bars:
            self.bars.correct(out.corrected_bars)
        for event in out.events:
            kind = event["type"]
            if "market" in event:
                counts = self.other_counts.setdefault(event["market"], {})
                counts[kind] = counts.get(kind, 0) + 1
            if kind in ("retraction", "confirmation"):
                self._apply_verdict(event)
                continue
            if (kind := _list_of(kind, event)) is None:
                continue
            if kind in self.events:
                self.events[kind].add(event)
            elif kind in ("estimates", "inference"):
                self.assets.add_rows(event)
            elif kind == "cojump":
                self.assets.add_cojump(event)
                self.cojumps += 1

    def counts_by_list(self, counts: Mapping[str, int]) -> dict[str, int]:
        """`counts` of all events by type, with those of `other_markets` moved to the list that holds them."""
        # A retraction is listed only if its event was.
        moved = {**counts, "retraction": sum(self.retracted.values())}
        for own in self.other_counts.values():
            for kind, count in own.items():
                if kind not in _SHARED:
                    moved[kind] = moved.get(kind, 0) - count
                if kind in _MARKET_EVENTS:
                    moved[OTHER_MARKETS] = moved.get(OTHER_MARKETS, 0) + count
        return moved

    def _apply_verdict(self, verdict: Event) -> None:
        kind, ts = _list_of(verdict["event_type"], verdict), parse_time(verdict["event_ts"])
        if kind is None:
            return
        kept = self.events.get(kind)
        event = kept.take_out(ts, verdict.get("retracts") or verdict["confirms"]) if kept else None
        if verdict["type"] == "retraction":
            self.events["retraction"].add(verdict)
            self.retracted[kind] = self.retracted.get(kind, 0) + 1
            if kind == "market_jump":
                self.assets.moves.erase(ts)
        elif event:
            self.events[kind].add(event | {"status": "confirmed"})

    def get_state(self) -> State:
        return (
            super().get_state()
            | {"false_bars": list(self._false_bars)}
            | {"events": {kind: kept.get_state() for kind, kept in self.events.items()}}
            | ({"other_counts": copy_plain(self.other_counts)} if self.other_counts else {})
        )

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self.other_counts = copy_plain(state.get("other_counts", {}))
        for kind, kept in self.events.items():
            if kind in state["events"]:  # A type that is newer than the state starts with none.
                kept.set_state(state["events"][kind])
        self._false_bars = state.get("false_bars", [])
        if "false_bars" not in state:
            self._false_bars = self.bars.spikes(self._retracted_bars())

    def true_bars(self, start: int = 0) -> np.ndarray:
        """The bars from the index `start` on, without the false prints that an earlier release left."""
        bars = self.bars.read(start)
        false = np.isin(bars["end"], self._false_bars)
        bars["price"][false] = bars["log_return"][false] = np.nan
        return bars

    def _retracted_bars(self) -> list[int]:
        """An older state holds false prints among its bars. Its retractions are all that points to them."""
        return [
            parse_time(each["event_ts"]) // SECOND
            for each in orjson.loads(self.events["retraction"].read())
            if each["event_type"] in _MARKET_EVENTS and not (each.get("market") or each.get("stated"))
        ]


def _list_of(kind: str, event: Event) -> str | None:
    """Where an event of the type `kind`, or a verdict on one, belongs; None if it is not kept."""
    if "market" not in event or kind in _SHARED:
        return kind
    return OTHER_MARKETS if kind in _MARKET_EVENTS else None


def _slim(value: Any) -> Any:
    """Seven digits are more than the dashboard shows, and a long list would defeat the bound on memory."""
    if isinstance(value, float):
        return float(f"{value:.7g}")
    if isinstance(value, dict):
        return {name: _slim(item) for name, item in value.items() if name not in _UNUSED}
    return [_slim(item) for item in value[:_MOVERS]] if isinstance(value, list) else value
