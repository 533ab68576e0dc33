"""`market_move` from the market's ticks that came after their bar had closed."""

import math
from collections import deque
from statistics import median

import numpy as np

from .interfaces import MARKET, Records
from .market_moves import MarketMoves
from .output import Event, Output
from .retractions import retract
from .watch import Horizons, Span

_SUPPORT = 3
_MOST_WAITING = 100_000


class LateMoves:
    """Applies the large-move rule to late ticks, which enter no bar and no estimate.

    It works on a copy of the market's moves, and hands back only what it has reported. Only a live run
    gives it ticks, and nothing here is saved: read again after a crash, those ticks are late no more.
    """

    def __init__(self, moves: MarketMoves) -> None:
        self._moves, self._check, self._grid = moves, moves.screen.check, moves.panel.grid
        self._waiting: deque[tuple[int, int, float]] = deque(maxlen=_MOST_WAITING)  # bar end, time, price
        self._copy = Horizons("market_move", self._grid, moves.screen)
        self._copied_at = -1
        self._prints: deque[tuple[int, float]] = deque(maxlen=_SUPPORT)
        self._lone: tuple[Event, int, float, float] | None = None  # an event, its time, level and move
        self._level = math.nan

    @property
    def is_idle(self) -> bool:
        return not self._waiting and self._lone is None

    def add(self, records: Records) -> None:
        """Take late ticks, as `TickStage.on_late` gets them."""
        self._waiting += records[records["symbol"] == MARKET][["ts", "at", "last"]].tolist()

    def update(self, closed: int, out: Output) -> None:
        """Judge the ticks of the bars up to `closed`, by the last of each bar."""
        priced_at = self._check.priced_at.item(MARKET) if len(self._check.priced_at) else 0
        if self._lone and priced_at > self._copied_at:
            self._settle(self._check.standing(trusting=True).item(MARKET), closed, out)
        while self._waiting and self._waiting[0][0] <= closed:
            end, at, price = self._waiting.popleft()
            # A later bar has had a price, so this one is no longer the market's latest.
            if not priced_at or end < priced_at or end <= self._check.resumed_at:
                continue
            if self._prints and at - self._prints[-1][0] >= self._grid.interval:
                self._prints.clear()
            self._prints.append((at, price))
            if not self._waiting or self._waiting[0][0] != end:
                self._judge(end, at, priced_at, out)

    def _judge(self, end: int, at: int, priced_at: int, out: Output) -> None:
        moves, copy, segment = self._moves, self._copy, self._grid.segment_at(end)
        supported = len(self._prints) == _SUPPORT
        if segment is None or (moves.screen.quiet and not supported):
            return
        if priced_at != self._copied_at:
            copy.set_state(moves.horizons.get_state())
            self._copied_at, self._level = priced_at, self._check.standing(trusting=True).item(MARKET)
        price = median(price for _, price in self._prints) if supported else self._prints[-1][1]
        level, start = self._check.level_at(MARKET, price), self._grid.bar_start(end, segment)
        self._settle(level, end, out)
        span = Span(start, max(at, copy.moves.latest + 1), segment.session, segment.thin)
        typical_day = moves.typical.read_one(MARKET)
        # Where it can, it takes the id that the bar's own event would have had.
        key = f"late/{at}" if copy.moves.reported_after(start) else ""
        for report in copy.update(span, level, np.nan, typical_day, copy.moves.last_point):
            fields = copy.fields(report, span, typical_day) | {"key": key, "late": True}
            status = "supported" if supported else "unconfirmed"
            symbol = moves.panel.symbols[MARKET]
            event = out.emit(
                "market_move", end, symbol, size=report.move.size, price=price, status=status, **fields
            )
            moves.horizons.moves.share_reports(copy.moves)
            self._lone = None if supported else (event, span.end, level, level - self._level)
        moves.late_points = [(span.end, level), *([(span.end, self._level)] if self._lone else [])]
        self._level = level

    def _settle(self, level: float, end: int, out: Output) -> None:
        """Retract a move that rested on one print, if the next `level` has undone it."""
        if self._lone:
            (event, ts, then, move), self._lone = self._lone, None
            if abs(level - then + move) <= abs(move) / 3:
                retract(out, end, event, event["symbol"])
                self._copy.moves.withdraw(ts, move)
                self._level -= move
                for horizons in (self._copy, self._moves.horizons):
                    horizons.moves.forget_report(ts)
