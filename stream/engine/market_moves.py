"""`market_move`: the market's large moves over minutes, a night, a halt or the day."""

import math

from ..times import format_time
from .book_moves import BookMoves
from .grid import Session
from .interfaces import MARKET, Bar, Panel
from .output import Event, Output, jsonable
from .watch import Horizons, Shared, Watch, in_typical_days

# With no regular hours seen yet, a day is taken as this many times as volatile as thin hours.
_THIN_STAND_IN = 3.0


class MarketMoves(Watch):
    """Emits `market_move`, and puts the size of a `market_jump` in the same terms."""

    name = "market_moves"
    saved = ("horizons", "_waiting")

    def __init__(self, panel: Panel, shared: Shared, book: BookMoves) -> None:
        super().__init__(panel, shared)
        self._book = book
        self.horizons = Horizons("market_move", panel.grid, shared.screen)
        self._waiting = False  # for the verdict on the latest price
        self.late_points: list[tuple[int, float]] = []
        """The time and level at which late ticks left the market. Two, if the last print may be false."""
        book.market_moves = self.horizons.moves

    def on_bar(self, bar: Bar, out: Output) -> None:
        prints, horizons = bar.prints, self.horizons
        if self._waiting and not self._settle(bar):
            return
        level, inside = prints.levels.item(MARKET), bar.returns.item(MARKET)
        # A feed that still shows the last close has not opened.
        unopened = horizons.is_resuming and prints.moves.item(MARKET) == 0 and bar.market_jump is None
        if unopened or math.isnan(bar.prices.item(MARKET)):
            return
        self._waiting = MARKET in prints.suspects
        typical_day = self.typical.read_one(MARKET)
        if bar.thin and math.isnan(typical_day):
            typical_day = _THIN_STAND_IN * bar.sd.item(MARKET) * math.sqrt(self.panel.grid.bars_per_session)
        untested_from, late, self.late_points = None, self.late_points, []
        if math.isnan(inside) and horizons.moves.latest < bar.start:
            untested_from = min(late, key=lambda at: abs(level - at[1]), default=horizons.moves.last_point)
        for report in horizons.update(bar, level, inside, typical_day, untested_from):
            move, at_open = report.move, report.move.until < bar.end
            event = out.emit(
                "market_move",
                bar.end,
                self.panel.symbols[MARKET],
                size=move.size,
                price=bar.prices.item(MARKET) / (math.exp(inside) if at_open else 1.0),
                status="supported" if at_open else prints.status(MARKET),
                **horizons.fields(report, bar, typical_day),
                **self._book.over(move.since, move.until),
            )
            for whole in horizons.moves.since_close():
                event["since_close"] = whole.size - (inside if at_open else 0.0)
            if event["status"] != "supported":
                self.unsettled.add(MARKET, event)
        if not math.isnan(inside):
            horizons.moves.note("bar", inside)
        if bar.market_jump is not None:
            self._describe_jump(bar.market_jump, bar, typical_day)

    def on_session_close(self, session: Session, out: Output) -> None:
        self.horizons.close_session()

    def _settle(self, bar: Bar) -> bool:
        """Whether this bar has judged the market's last price."""
        confirmed, retracted = bar.prints.verdicts
        for suspect in retracted:
            if suspect["column"] == MARKET:
                self.horizons.moves.withdraw(suspect["end"], suspect["size"])
                self.horizons.moves.forget_report(suspect["end"])
        self._waiting = not any(suspect["column"] == MARKET for suspect in (*confirmed, *retracted))
        return not self._waiting

    def _describe_jump(self, jump: Event, bar: Bar, typical_day: float) -> None:
        moves = self.horizons.moves
        jump |= jsonable(
            {
                **in_typical_days(jump["size"], typical_day),
                "largest_in": moves.largest_in("bar", jump["size"]),
                "sessions_seen": moves.sessions,
                "since": format_time(bar.start),
                **self.release_in(bar),
                **self._book.at_jump(bar),
            }
        )
        if self.panel.settings.betas.announcements:
            jump["scheduled"] = self.screen.releases.latest(bar.start, bar.end) is not None
