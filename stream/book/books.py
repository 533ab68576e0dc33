"""The desk's books inside the engine: valued at each bar, and watched each by itself and in total."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...operators.core.arrays import Floats, widened
from ...operators.core.state import State, Stateful
from ..engine.grid import Session
from ..engine.interfaces import MARKET, NO_LIMIT, Bar, Panel
from ..engine.output import Output
from ..engine.watch import Watch, Yardsticks
from ..events.moves import BookEffect
from .book import Book
from .day import BookDay, far_moves
from .moves import RISK_BARS, BookMoves, Step
from .valuation import HeldBook, Valuation

TOTAL = ""
"""What the only book, or the total of several, is saved under."""


class _Watched(Stateful):
    """One book, or the total, with what has been learned and reported of it."""

    saved = ("moves", "day")

    def __init__(self, moves: BookMoves) -> None:
        self.moves, self.day = moves, BookDay()


class _Close(NamedTuple):
    """The last regular close: its time, and the checked log levels by column."""

    end: int
    levels: Floats


class Books(Watch):
    """Values the books, and emits `book_move`, `loss_limit` and `holding_move`.

    The total is always watched, and has no name. With several books, each is also watched under its own.
    """

    name = "books"
    saved = ("valuation", "_close", "_is_day_over")
    lookback = RISK_BARS
    _close: _Close

    def __init__(self, panel: Panel, yardsticks: Yardsticks) -> None:
        super().__init__(panel, yardsticks)
        self.valuation = Valuation(panel, self.screen)
        self._close = _Close(0, np.empty(0))
        self._is_day_over = False
        self._watched: dict[str, _Watched] = {}
        self._step: Step | None = None
        self._arrange()

    def get_state(self) -> State:
        return super().get_state() | {"watched": {key: own.get_state() for key, own in self._watched.items()}}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._arrange()
        for key, own in self._watched.items():
            own.set_state(state["watched"][key])

    @property
    def total(self) -> Book:
        """The only book, or the total of several."""
        return self.views[0]

    def change(self, books: Sequence[HeldBook]) -> None:
        """Hold `books` from the latest closed bar on."""
        before = {book.name: book for book in self.valuation.books}
        # The only book is the same book under any name.
        renamed = dict.fromkeys(before, books[0].name) if len(before) == len(books) == 1 else {}
        before = {renamed.get(name, name): book for name, book in before.items()}
        gone = [
            book._replace(positions=(), is_listed=False)
            for name, book in before.items()
            if name not in {each.name for each in books}
        ]
        self._hold([*books, *gone], renamed)
        for book in self.valuation.books:
            old = before.get(book.name)
            if old is None or old.positions != book.positions:
                for key in self._watched.keys() & {TOTAL, book.name}:
                    self._watched[key].moves.note_trade()

    def value(self, bar: Bar, anchors: Collection[int]) -> None:
        """Mark the books at a bar. `anchors` are the times from which the market may measure a move."""
        valuation, self._step = self.valuation, None
        if self._is_day_over:
            self._start_day()
        if not valuation.owners:
            return
        profits = valuation.update(bar)
        opens = bar.opens_segment and self._watched[TOTAL].moves.horizons.moves.latest < bar.start
        self._step = Step(profits, self._mark_opening(bar) if opens else None, self._doubts(bar))
        valuation.remember(bar.end)
        for book, own in zip(self.views, self._watched.values(), strict=True):
            own.moves.value(bar, book, self._step)
        if bar.end // self.panel.grid.interval % 16 == 0 or bar.closes_segment:
            needed = (own.moves.horizons.moves.anchors for own in self._watched.values())
            valuation.forget_all_but({*anchors, bar.start, bar.end}.union(*needed))

    def on_bar(self, bar: Bar, out: Output) -> None:
        """Report on a bar that has been valued."""
        if (step := self._step) is None:
            return
        since_close = self.valuation.levels - widened(self._close.levels, self.panel.width, 0.0)
        far = far_moves(
            np.where(self.valuation.is_fresh, since_close, np.nan),
            widened(self.typical.read(), self.panel.width),
        )
        for book, own in zip(self.views, self._watched.values(), strict=True):
            least = own.moves.typical_profit
            own.moves.report(bar, book, out)
            if limits := self.loss_limits(book.name):
                own.day.report_limits(bar, book, limits, step, self._close.end, out)
            if far.columns and least > 0 and (book.name is not None or len(self.views) == 1):
                own.day.report_holdings(bar, book, far, least, self._close.end, out)

    def room(self, index: int) -> int:
        """A book is valued bar by bar."""
        return 0 if self.valuation.owners else NO_LIMIT

    def on_session_close(self, session: Session, out: Output) -> None:
        self._close = _Close(session.close, np.nan_to_num(self.screen.check.standing(trusting=True)))
        self._is_day_over = True
        for own in self._watched.values():
            own.moves.close_session()

    def loss_limits(self, name: str | None) -> tuple[float, ...]:
        """Those of one of `views`."""
        books = self.valuation.books
        if name is None and len(books) != 1:
            return self.panel.settings.loss_limits
        return next(book.loss_limits for book in books if name in (None, book.name))

    def passed_limits(self, name: str | None) -> list[float]:
        """Those of `loss_limits` that have been passed today."""
        return [limit for limit in self.loss_limits(name) if limit in self._watched[name or TOTAL].day.passed]

    def over(self, since: int, until: int) -> BookEffect | None:
        """The `book` field of a `market_move`, if anything is held."""
        if not self.valuation.has_past:
            return None
        effects = []
        for book in self._held_views():
            profits, expected = book.between(since, until)
            effects.append(_effect(math.fsum(profits), expected, book.account(profits)))
        return _joined(effects)

    def at_jump(self, bar: Bar) -> BookEffect | None:
        """The `book` field of a `market_jump`, if anything is held. It counts only this bar's returns."""
        effects = []
        for book in self._held_views():
            covered = np.isfinite(book.betas() + book.by_name(bar.returns))
            actual, expected = (
                np.where(covered, book.sum(gains), 0.0) for gains in self._gains_in(bar, bar.returns)
            )
            account = book.account(actual, covered)
            if covered.any():
                effects.append(_effect(math.fsum(actual), math.fsum(expected), account))
            else:
                reason = {"reason": "no position has both a beta and a fresh price"}
                effects.append(_effect(math.nan, math.nan, account | reason))
        return _joined(effects)

    def day_fields(self) -> dict[str, Any]:
        """The fields of a `session_summary` on the day's profit; none without a book."""
        return self.total.day_fields() if self.valuation.books else {}

    def position_before(self, symbol: str, move: float, marked: bool = True) -> float | None:
        """The total holding in money before a log `move`, perhaps `marked` already; None if not held.

        Times that move it gives the move's profit, so for options it is the mean exposure over the move.
        """
        if symbol not in self.valuation.holders or symbol not in self.panel.symbols:
            return None
        book, column = self.total, self.panel.symbols.index(symbol)
        moves = np.where(np.arange(self.panel.width) == column, move, 0.0)
        own = (
            book.profits_under(moves, moves * marked) / math.expm1(min(move, 700)) if move else book.notionals
        )
        return book.by_column(own).item(column)

    def _held_views(self) -> list[Book]:
        return [book for book in self.views if book.held.any()]

    def _hold(self, books: Sequence[HeldBook], renamed: dict[str, str]) -> None:
        before, only = self._watched, [book.name for book in self.valuation.books if len(self.views) == 1]
        self.valuation.change(books, renamed)
        self._arrange()
        for name in self._watched.keys() & only:  # It was the total until now.
            self._watched[name].set_state(before[TOTAL].get_state())

    def _arrange(self) -> None:
        """Make a view of each book, and watch those that are new."""
        books = self.valuation.books
        names = [None, *(book.name for book in books if len(books) > 1)]
        self.views = [Book(self.valuation, name) for name in names]
        """The total, and then each book if there are several. A change of positions replaces them."""
        yardsticks = Yardsticks(self.screen, self.typical)
        self._watched = {
            name or TOTAL: self._watched.get(name or TOTAL)
            or _Watched(BookMoves(self.panel, yardsticks, name))
            for name in names
        }

    def _start_day(self) -> None:
        self._is_day_over = False
        self.valuation.start_day()
        for own in self._watched.values():
            own.day = BookDay()
        if not all(book.is_listed for book in self.valuation.books):
            self._hold([book for book in self.valuation.books if book.is_listed], {})

    def _gains_in(self, bar: Bar, moves: Floats) -> tuple[Floats, Floats]:
        """By account, what these latest `moves` made, and what the market's return in `bar` explains."""
        valuation = self.valuation
        explained = valuation.betas() * bar.returns.item(MARKET)
        return valuation.gains(moves, moves), valuation.gains(explained, moves, with_rates=False)

    def _mark_opening(self, bar: Bar) -> Floats | None:
        """Remember the profits at the opening prices, and return those since; None if there are none."""
        known = self.valuation.is_fresh & ~np.isnan(bar.returns)
        if not (self.total.by_name(known.astype(float)) > 0).any():
            return None
        explained = self.valuation.betas()[:-1] * bar.returns.item(MARKET)
        since = self._gains_in(bar, np.where(known, bar.returns, explained))
        self.valuation.remember(bar.start, since)
        return since[0]

    def _doubts(self, bar: Bar) -> dict[int, Floats]:
        valuation, doubts = self.valuation, {}
        for column, suspect in bar.prints.suspects.items():
            if suspect["doubtful"] or not (column == MARKET or valuation.is_moved_by(column)):
                continue
            moves = np.zeros(self.panel.width)
            if column == MARKET:  # The names without a price have followed it.
                moves = np.where(valuation.is_fresh, 0.0, valuation.betas()[:-1] * suspect["size"])
            moves[column] = suspect["size"]
            doubts[column] = valuation.gains(moves, moves)
        return doubts


def _effect(actual: float, expected: float, account: State) -> BookEffect:
    return BookEffect(actual=actual, expected=expected, excess=actual - expected, **account)


def _joined(effects: list[BookEffect]) -> BookEffect | None:
    """The total's effect, with each book's inside it."""
    if len(effects) > 1:
        effects[0]["books"] = effects[1:]
    return effects[0] if effects else None
