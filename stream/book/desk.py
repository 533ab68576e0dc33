"""The books as the drivers see them: how to change them, and what they hold."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from ...operators.core.state import State, Stateful
from ..settings import Settings
from ..settings.books import BookSpec
from .book import Book, Unpriced
from .books import Books
from .estimates import BookEstimates
from .hedges import Hedges
from .valuation import HeldBook

_JUMPS_REMEMBERED = 10_000


class Holding(NamedTuple):
    """One holding of a book, at the latest price. NaN is unknown."""

    symbol: str
    notional: float
    quantity: float | None
    beta: float
    low: float
    high: float
    """The 95% range of its profit should the market jump by `MARKET_SIZE`."""
    unpriced: Unpriced | None
    day_profit: float

    @property
    def exposure(self) -> float:
        """The market notional that it behaves like."""
        return self.notional * self.beta

    def form(self) -> dict[str, Any]:
        """As the API, the dashboard and a replay's results give it."""
        return self._asdict() | {"exposure": self.exposure}


class Desk(Stateful):
    """Changes the engine's books, and reads their latest values.

    Where a method takes a book's name, None is the only book, or the total of several. A restored engine
    takes the books of its settings at its next bar, if they are not the ones that the saved engine was
    given in its own.

    Parameters
    ----------
    parts
        Returns the parts that now value the books.
    trade
        Gives them new books.
    closed
        Returns the end of the latest closed bar.
    """

    saved = ("_configured",)

    def __init__(
        self,
        settings: Settings,
        parts: Callable[[], tuple[Books, BookEstimates, Hedges]],
        trade: Callable[[Sequence[HeldBook]], None],
        closed: Callable[[], int],
    ) -> None:
        self._parts, self._trade, self._closed = parts, trade, closed
        self._given = settings.all_books
        self._fingerprint = fingerprint([book[:3] for book in self._given])
        self._configured = self._fingerprint  # that of the settings which were last applied or overruled
        self._at_jumps: dict[tuple[str, int], float | None] = {}
        self.change(self._given)

    def set_state(self, state: State) -> None:
        super().set_state(state)
        if state["_configured"] is None:  # It is of a release that kept no book.
            self.change(self._given)

    @property
    def specs(self) -> tuple[BookSpec, ...]:
        """The books as they were last given, without their files."""
        return tuple(BookSpec(*book[:3]) for book in self._books.valuation.books if book.is_listed)

    @property
    def names(self) -> list[str]:
        """The names of the books if there are several; otherwise none."""
        return [book.name for book in self._books.views if book.name is not None]

    @property
    def all_names(self) -> list[str]:
        """The names of the books, however many. Events do not give that of the only book."""
        return [book.name for book in self._books.valuation.books]

    @property
    def symbols(self) -> Mapping[str, tuple[str, ...]]:
        """The symbols that move a position, each with the books that hold it if there are several."""
        return self._books.valuation.holders

    def view(self, name: str | None = None) -> Book:
        """A book's holdings and their values. Ask again after any step of the engine."""
        books = self._books
        if name is None or [name] == self.all_names:
            return books.total
        return {book.name: book for book in books.views}[name]

    def change(self, books: Sequence[BookSpec], afresh: bool = False) -> bool:
        """Hold `books` from the latest closed bar on. Returns whether they are new.

        A book's quantities are as of now if its positions have changed, or with `afresh`. Otherwise they
        stay as of when they were first given, and so keep any splits since.
        """
        self._configured = self._fingerprint
        held = [book for book in self._books.valuation.books if book.is_listed]
        before = {books[0].name if len(held) == len(books) == 1 else book.name: book for book in held}
        new = []
        for name, positions, limits, *_ in books:
            old = before.get(name)
            is_same = old is not None and not afresh and set(old.positions) == set(positions)
            kept = (old.positions, old.read_at) if old and is_same else (tuple(positions), self._closed())
            new.append(HeldBook(name, kept[0], tuple(limits), kept[1]))
        if new != held:
            self._trade(new)
        return new != held

    def read_afresh(self) -> None:
        """Take the settings' quantities as of now. A history that was replayed must not split them again."""
        self.change(self._given, afresh=True)

    def forget_splits(self) -> None:
        """Take the books' quantities as of now, if a split has changed any since they were read."""
        if (self._books.valuation.shares() != 1).any():
            self.change(self.specs, afresh=True)

    def keep_saved(self) -> None:
        """Hold the saved books until `change`, although the settings now give others."""
        self._configured = self._fingerprint

    def apply_settings(self) -> None:
        """Change to the books of the settings, if that is due."""
        if self._configured != self._fingerprint:
            self.change(self._given)

    def position_at(self, symbol: str, known_at: int, size: float) -> float | None:
        """A holding in money before a jump in its ticks, at the last close of a bar before `known_at`.

        The first answer is remembered. The panel asks before it closes the jump's bar, so an alert gets
        the same figure whether it is raised before that or long after.
        """
        if (symbol, known_at) not in self._at_jumps:
            if (position := self._books.position_before(symbol, size, marked=False)) is None:
                return None
            self._at_jumps[symbol, known_at] = position
            if len(self._at_jumps) > _JUMPS_REMEMBERED:
                del self._at_jumps[next(iter(self._at_jumps))]
        return self._at_jumps[symbol, known_at]

    def unpriced(self) -> dict[Unpriced, list[str]]:
        """By cause, the largest holdings that are left out, or have had no price lately."""
        book, found = self.view(), {}
        causes = book.unpriced()
        for cause in set(causes.values()):
            wanted = np.zeros(len(book.names), np.bool_)
            wanted[[place for place, own in causes.items() if own == cause]] = True
            found[cause] = book.largest(wanted)
        return found

    def absent_instruments(self) -> list[str]:
        """Those of any `hedge_with` that the feed has never priced, once it has run long enough to tell."""
        return self._parts()[2].instruments.absent()

    def holdings(self, name: str | None = None) -> list[Holding]:
        """A book's holdings, the largest first."""
        book = self.view(name)
        if not book.held.any():
            return []
        known, causes = book.notionals, book.unpriced()
        notionals = np.where((known == 0) & ~book.is_priced, np.nan, known)
        low, high = np.sort(notionals * np.array(self._parts()[1].next_jump_ranges(book)), axis=0).tolist()
        betas, profits, quantities = (
            values.tolist() for values in (book.betas(), book.day_profits(), book.quantities())
        )
        held = np.flatnonzero(book.held)
        return [
            Holding(
                book.names[i],
                notionals.item(i),
                None if math.isnan(quantities[i]) else quantities[i],
                betas[i],
                low[i],
                high[i],
                causes.get(i),
                profits[i],
            )
            for i in held[np.argsort(-np.abs(known[held]), kind="stable")].tolist()
        ]

    def totals(self, name: str | None = None) -> dict[str, float]:
        """A book's `gross` and `net` notional and its `exposure`, over the holdings that have one."""
        book = self.view(name)
        notionals = book.notionals
        return {
            "gross": math.fsum(np.abs(notionals)),
            "net": math.fsum(notionals),
            "exposure": book.exposure(),
        }

    def standing(self, name: str | None = None) -> dict[str, Any]:
        """A book in sum: its `totals`, the day's profit, its limits, its hedge and what is left out."""
        book, books = self.view(name), self._books
        return {
            "book_name": book.name,
            "positions": int(book.held.sum()),
            **self.totals(name),
            "day_profit": book.day_profit(),
            "loss_limits": list(books.loss_limits(book.name)),
            "limits_passed": books.passed_limits(book.name),
            **dict.fromkeys(("hedge", "hedge_units", "hedge_unit", "instruction")),
            **book.hedge(),
            "unusable": self._parts()[2].unusable(book),
            **book.left_out(),
        }

    def standings(self) -> list[dict[str, Any]]:
        """The `standing` of the only book, or of the total and then of each. Empty without a book."""
        return [self.standing(name) for name in (None, *self.names)] if self._books.valuation.books else []

    @property
    def _books(self) -> Books:
        return self._parts()[0]


def fingerprint(books: Any) -> str:
    """A short text that changes whenever the books do."""
    return hashlib.blake2b(orjson.dumps(books, default=list), digest_size=12).hexdigest()
