"""The market's events at the close of a bar: `market_jump`, `market_move` and `jump_warning_cleared`."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...operators.detection.large_moves import Report, Told
from ...operators.detection.swings import Point
from ..events.moves import BookEffect, JumpWarningCleared, MarketJump, MarketMove, Mover
from ..times import format_time
from .grid import Session
from .interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs, Panel
from .output import Output, make_id
from .tick_stage import WARNINGS
from .watch import Horizons, Watch, Yardsticks, in_typical_days, wider_swing

# With no regular hours seen yet, a day is taken as this many times as volatile as thin hours.
_THIN_STAND_IN = 3.0


class BookEffects(Protocol):
    """Says what a move of the market did to the book; None if there is no book."""

    def over(self, since: int, until: int) -> BookEffect | None: ...
    def at_jump(self, bar: Bar) -> BookEffect | None: ...
    def day_fields(self) -> dict[str, Any]: ...
    def position_before(self, symbol: str, move: float) -> float | None:
        """A holding's value in money before its latest log `move`; None if it is not held."""


class LateNews(NamedTuple):
    """What the market's late ticks have changed. See `LateMoves`."""

    told: list[Told]
    """Reports that they have led to."""
    retracted: list[int]
    """The times of those that proved false."""
    points: list[Point]
    """Where they left the market. Two, if the last print may be false."""
    supported: bool = False
    """Whether several prints bear out that price."""


class MarketMoves(Watch):
    """Emits `market_jump` when the market's bar closes beyond its threshold, and `market_move`.

    Parameters
    ----------
    analyses
        Each may describe a jump with further fields.
    """

    name = "market_moves"
    saved = ("horizons", "_late_points")
    _late_points: list[Point]

    def __init__(
        self, panel: Panel, yardsticks: Yardsticks, book: BookEffects, analyses: list[Analysis]
    ) -> None:
        super().__init__(panel, yardsticks)
        self._book, self._analyses = book, analyses
        self.horizons = Horizons("market_move", panel.grid, self.screen)
        self._late_points = []

    def take_late(self, news: LateNews) -> None:
        for told in news.told:
            self.horizons.moves.remember(told)
        for ts in news.retracted:
            self.horizons.moves.forget(ts)
        if news.supported:
            self.horizons.moves.include(news.points[0])
        self._late_points = news.points

    def on_bar(self, bar: Bar, out: Output) -> None:
        typical_day = self.typical.read_one(MARKET)
        if bar.thin and math.isnan(typical_day):
            typical_day = _THIN_STAND_IN * bar.sd.item(MARKET) * math.sqrt(self.panel.grid.bars_per_session)
        reports = self._follow(bar, typical_day)
        if bar.jump_id or WARNINGS in bar.records:
            self._emit_jump(bar, typical_day, out)
        for report in reports:
            self._emit_move(report, bar, typical_day, out)

    def room(self, index: int) -> int:
        return NO_LIMIT if self.typical.is_learned(MARKET) else 0

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        moves, row, last = self.horizons.moves, 0, len(bars) - 1
        typical_day, sizes = self.typical.read_one(MARKET), np.abs(bars.returns[:, MARKET])
        while row <= last:
            if row < last and moves.latest == bars.start + row * self.panel.grid.interval:
                rest = bars.ends[row:last], bars.levels[row:last, MARKET]
                if count := moves.skip(*rest, typical_day, self.screen.quiet):
                    moves.note("bar", sizes[row : row + count].max().item())
                    row += count
            self.on_bar(bar := bars.bar(row), out[bar.end])
            row += 1

    def on_session_close(self, session: Session, out: Output) -> None:
        self.horizons.close_session()

    def _follow(self, bar: Bar, typical_day: float) -> list[Report]:
        """Give the large-move rule the bar's price, if it is a new one."""
        prints, horizons = bar.prints, self.horizons
        repeated = any(
            each["column"] == MARKET and each["end"] < bar.end for each in self.screen.check.suspects
        )
        # A feed that still shows the last close has not opened.
        unopened = horizons.is_resuming and prints.moves.item(MARKET) == 0 and not bar.jump_id
        if repeated or unopened or math.isnan(bar.prices.item(MARKET)):
            return []
        level, inside = prints.levels.item(MARKET), bar.returns.item(MARKET)
        untested_from, late, self._late_points = None, self._late_points, []
        if math.isnan(inside) and horizons.moves.latest < bar.start:
            untested_from = min(late, key=lambda at: abs(level - at.level), default=horizons.moves.last_point)
        reports = horizons.update(bar, level, inside, typical_day, untested_from)
        if not math.isnan(inside):
            horizons.moves.note("bar", inside)
        return reports

    def _emit_jump(self, bar: Bar, typical_day: float, out: Output) -> None:
        """Or, for a bar that had a warning and no jump, `jump_warning_cleared`."""
        market, size, moves = self.panel.symbols[MARKET], bar.returns.item(MARKET), self.horizons.moves
        warned = bar.records.get(WARNINGS)
        common: dict[str, Any] = {
            "size": size,
            "z": size / bar.sd.item(MARKET),
            "threshold": bar.threshold,
            "price": self.screen.quote(MARKET, bar.prices.item(MARKET)),
            "warning": None if warned is None else make_id("jump_warning", warned["ts"][0], market, ""),
        }
        if not bar.jump_id:
            reason = "the bar has no usable return" if math.isnan(common["z"]) else None
            out.emit(JumpWarningCleared(**common, reason=reason), bar.end, market)
            return
        for analysis in () if bar.thin else self._analyses:
            common |= analysis.describe_jump(bar)
        book = self._book.at_jump(bar)
        if "movers" in common:
            common["movers"] = self._choose_movers(common["movers"], book is not None)
        listed = self.panel.settings.betas.announcements
        fields = MarketJump(
            **common,
            status=bar.prints.status(MARKET),
            **in_typical_days(size, typical_day),
            largest_in=moves.largest_in("bar", size),
            sessions_seen=moves.sessions,
            since=format_time(bar.start),
            release=self.release_in(bar),
            book=book,
            scheduled=self.screen.releases.latest(bar.start, bar.end) is not None if listed else None,
        )
        out.emit(fields, bar.end, market)

    def _choose_movers(self, ranked: list[Mover], has_book: bool) -> list[Mover]:
        """The first `betas.movers` of them, and the holdings that are out of line."""
        most = self.panel.settings.betas.movers
        if not has_book or not most:
            return ranked[:most]
        chosen = [*ranked[:most], *(each for each in ranked[most:] if each["out_of_line"])]
        for each in chosen:
            each["held"] = self._book.position_before(each["symbol"], 0.0) is not None
        return [*chosen[:most], *(each for each in chosen[most:] if each.get("held"))]

    def _emit_move(self, report: Report, bar: Bar, typical_day: float, out: Output) -> None:
        move, at_open = report.move, report.move.until < bar.end
        later = bar.returns.item(MARKET) if at_open else 0.0
        fields = MarketMove(
            size=move.size,
            price=self.screen.quote(MARKET, bar.prices.item(MARKET)) / math.exp(later),
            status="supported" if at_open else bar.prints.status(MARKET),
            **self.horizons.fields(report, typical_day),
            swing=wider_swing(report),
            book=self._book.over(move.since, move.until),
            since_close=next((whole.size - later for whole in self.horizons.moves.since_close()), None),
        )
        out.emit(fields, bar.end, self.panel.symbols[MARKET], key="open" if at_open else "")
