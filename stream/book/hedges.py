"""Each book's hedge instruction: when it is reviewed, when it changes, and its `hedge` event."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...operators.betas.portfolio import PortfolioExposure
from ...operators.core.arrays import Floats
from ...operators.core.state import State
from ..engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs
from ..engine.output import Output, jsonable
from ..events.hedges import Cause, Hedge, HedgeInstruction, Unusable
from ..settings.books import HedgeTerms
from ..times import HOUR, format_time
from .book import Book
from .books import TOTAL, Books
from .instruments import RESIDUAL_BARS, HedgeInstruments, Outlook
from .plan import Plan, Standing

# Money and units may disagree by this much, in logs, before the units are worked out again.
_UNIT_DRIFT = 0.15
# The first instruction waits until this share of the priced money has a beta.
_FIRST_COVER = 0.5


class Hedges(Analysis):
    """Keeps one instruction for each book, and for their total, and emits `hedge` when one changes.

    `before_reports` replaces an instruction that can no longer stand, so that no event carries one.
    `on_bar` runs after the analyses, and on the hour asks whether better legs are worth a trade. After a
    trade in a book the new instruction stands at once, and its event goes out with the next bar.
    """

    name = "hedges"
    sees_thin_bars = True
    saved = ("instruments", "_standing", "_unsent", "_end", "_is_put_off")
    lookback = RESIDUAL_BARS
    _standing: dict[str, Standing]

    def __init__(self, books: Books) -> None:
        super().__init__(books.panel)
        self._books, self._screen = books, books.screen
        self.instruments = HedgeInstruments(books.valuation, books.screen)
        self._standing = {}
        self._unsent: dict[str, State] = {}  # by book, the fields of its next event
        self._end = 0  # of the latest bar
        self._is_put_off = False
        self._sent: set[str] = set()  # the books that have had an event in the bar under way
        self._risks: dict[str, PortfolioExposure] = {}  # how each book's residuals move together
        self._terms: dict[str | None, HedgeTerms] = {}

    def get_state(self) -> State:
        return super().get_state() | {"risks": {key: own.get_state() for key, own in self._risks.items()}}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._risks = {key: PortfolioExposure() for key in state["risks"]}
        for key, own in self._risks.items():
            own.set_state(state["risks"][key])
        self._share()

    @contextmanager
    def trading(self) -> Iterator[None]:
        """Change the books inside this, so that their instructions follow."""
        before = {key: book.by_column(book.notionals) for key, book in self._views if key in self._standing}
        yield
        for key, book in self._views:
            if key in before:
                change, traded = book.by_column(book.notionals) - before[key], self._standing[key].traded
                for column in np.flatnonzero(change).tolist():
                    traded[str(column)] = traded.get(str(column), 0.0) + change.item(column)
        self._forget_all_but(dict(self._views))
        if self._end:
            self._review(self._books.views, routine=False)

    def before_reports(self, bar: Bar, out: Output) -> None:
        """Take a bar at which the books have been valued."""
        self._end, self._sent = bar.end, set()
        self.instruments.update(bar)
        if not (self._standing or self._books.total.names):
            return
        views = dict(self._views)
        self._forget_all_but(views)
        due = [book for key, book in views.items() if bar.opens_segment or self._is_in_doubt(key, book, bar)]
        self._review(due, routine=False)
        self._send(out)

    def on_bar(self, bar: Bar, out: Output) -> None:
        if bar.thin or not self._books.total.names:
            return
        was_put_off = self._is_put_off
        routine = was_put_off or bar.jump_id is not None or bar.end // HOUR != bar.start // HOUR
        # Nobody can trade after the close, and the next price may show a suspect one to be false.
        self._is_put_off = routine and (bar.closes_segment or (not was_put_off and self._has_suspect(bar)))
        routine = routine and not self._is_put_off
        due = [
            book
            for key, book in self._views
            if key not in self._sent and (routine or self._is_contradicted(key, book))
        ]
        self._review(due, routine)
        self._send(out)

    def room(self, index: int) -> int:
        return 0 if self._standing or self._books.total.names or self.instruments.names else NO_LIMIT

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        self._end = bars.end

    def unusable(self, book: Book) -> dict[str, Unusable]:
        """Those of a book's instruments that cannot be a leg now, with the cause."""
        standing, names = self._standing.get(book.name or TOTAL), self._terms_of(book).instruments
        if not names:
            return {}
        return Outlook(self.instruments).choice(names, standing.columns if standing else ()).unusable

    @property
    def _views(self) -> list[tuple[str, Book]]:
        return [(book.name or TOTAL, book) for book in self._books.views]

    def _terms_of(self, book: Book) -> HedgeTerms:
        books = self._books.valuation.books
        name = books[0].name if len(books) == 1 else book.name
        if name not in self._terms:
            kept = {None, *(own.name for own in books)}
            self._terms = {own: terms for own, terms in self._terms.items() if own in kept}
            self._terms[name] = self.panel.settings.hedge_terms(name)
        return self._terms[name]

    def _has_suspect(self, bar: Bar) -> bool:
        is_held, tools = self._books.valuation.is_moved_by, self.instruments.columns
        return any(column == MARKET or column in tools or is_held(column) for column in bar.prints.suspects)

    def _is_in_doubt(self, key: str, book: Book, bar: Bar) -> bool:
        """A quick test of whether a book needs a review at once."""
        if (standing := self._standing.get(key)) is None:
            return not math.isnan(book.exposure())
        for column, price in zip(standing.columns, standing.prices, strict=True):
            now = bar.quote(column, bar.prices.item(column))
            if now > 0 and price > 0 and abs(math.log(now / price)) > _UNIT_DRIFT:
                return True
        return bool(self._fault(standing, book)) or self._is_contradicted(key, book)

    def _is_contradicted(self, key: str, book: Book) -> bool:
        """Whether the instruction sells the market where the book's `hedge` buys it, or the reverse."""
        standing = self._standing.get(key)
        return standing is not None and standing.instruction["market_equivalent"] * book.exposure() > 0

    def _fault(self, standing: Standing, book: Book) -> Cause | None:
        """Why one of the legs may no longer be traded."""
        others = {*standing.columns} - {MARKET}
        if not others:
            return None
        terms, instruments = self._terms_of(book), self.instruments
        columns = instruments.columns.tolist()
        allowed = {columns[instruments.names.index(name)] for name in terms.instruments}
        if len(others) >= terms.legs or others - allowed:
            return "settings"
        return "instrument" if others & {*instruments.columns[instruments.spot.is_stale].tolist()} else None

    def _review(self, books: list[Book], routine: bool) -> None:
        if not books:
            return
        outlook = Outlook(self.instruments)
        for book in books:
            key = book.name or TOTAL
            standing = self._standing.get(key)
            if standing is None and not _is_ready(book):
                continue
            fault = self._fault(standing, book) if standing else None
            plan = Plan(
                book,
                self._terms_of(book),
                standing,
                outlook,
                self._risks.setdefault(key, PortfolioExposure()),
            )
            if found := plan.change(fault, self._is_contradicted(key, book), routine):
                self._give(book, plan, *found)
            elif standing and self._has_other_units(standing, book):
                self._give(book, plan, "units", plan.standing_legs)

    def _has_other_units(self, standing: Standing, book: Book) -> bool:
        """Whether a split, a large move or new contract terms have parted a leg's money and its units."""
        if (self._screen.shares_since(standing.given_at)[standing.columns] != 1).any():
            return True
        for symbol, money in standing.instruction["legs"].items():
            then, now = standing.instruction["units"][symbol], book.units(symbol, money)
            if now and (not then or abs(math.log(now.number / then)) > _UNIT_DRIFT):
                return True
        return False

    def _give(self, book: Book, plan: Plan, cause: Cause, money: Floats) -> None:
        symbols, used = self.panel.symbols, np.flatnonzero(money)
        columns = [plan.columns[place] for place in used.tolist()]
        legs = dict(zip((symbols[column] for column in columns), money[used].tolist(), strict=True))
        units = {symbol: book.units(symbol, amount) for symbol, amount in legs.items()}
        fields: dict[str, Any] = {
            "legs": legs,
            "units": {symbol: own and own.number for symbol, own in units.items()},
            "unit_names": {symbol: own and own.unit for symbol, own in units.items()},
            **plan.effect(money),
        }
        covered = book.covered(np.isfinite(book.betas())) if book.held.any() else 1.0
        key, more = book.name or TOTAL, {"cause": cause, "covered": covered, "unusable": plan.unusable}
        self._unsent[key] = jsonable({"book_name": book.name, **fields, **more})
        prices = self._screen.quotes(self._screen.check.trusted_prices())[columns].tolist()
        instruction = {"since": format_time(self._end), **jsonable(fields)}
        self._standing[key] = Standing(instruction, self._end, columns, prices)
        self._share()

    def _send(self, out: Output) -> None:
        for key, fields in self._unsent.items():
            # With the legs in its id, an instruction that a false print has changed is retracted.
            legs = (f"{symbol}={money:.3g}" for symbol, money in fields["legs"].items())
            out.emit(Hedge(**fields), self._end, self.panel.symbols[MARKET], "/".join([key, *legs]))
        self._sent.update(self._unsent)
        self._unsent = {}

    def _forget_all_but(self, keys: Collection[str]) -> None:
        for key in [key for key in self._standing if key not in keys]:
            for table in (self._standing, self._unsent, self._risks):
                table.pop(key, None)
            self._share()

    def _share(self) -> None:
        self._books.valuation.instructions = {
            key or None: HedgeInstruction(**standing.instruction) for key, standing in self._standing.items()
        }


def _is_ready(book: Book) -> bool:
    sizes = np.abs(book.notionals)
    return sizes[np.isfinite(book.betas())].sum() > _FIRST_COVER * sizes.sum()
