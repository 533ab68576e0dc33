"""Which of the market's jumps and moves page when several come close together."""

from collections.abc import Iterator
from typing import NamedTuple, NotRequired, TypedDict

from ...operators.core.state import Stateful
from ...operators.detection.large_moves import DEEPER
from ..events import Event

_MOST_MOVES = 500


class ReportedMove(TypedDict):
    """A `market_jump` or `market_move` that was reported."""

    id: str
    known_at: int
    size: float
    is_jump: bool
    large: bool
    """Whether it would page on its own."""
    late: bool
    event: Event | None
    """Kept because it may have to page later."""
    must_page: NotRequired[bool]
    """Set if a large move pages even when it only repeats a jump."""


class Verdict(NamedTuple):
    move: ReportedMove
    pages: bool
    after: str | None
    """The id of the move that paged less than a burst before it."""


class Burst(Stateful):
    """The market's standing moves since it was last quiet for `length` nanoseconds.

    Every verdict is worked out afresh from these, so a move that is removed leaves no trace.
    """

    saved = ("_moves",)

    def __init__(self, length: int) -> None:
        self._length = length
        self._moves: list[ReportedMove] = []

    def add(self, move: ReportedMove) -> Verdict:
        if all(move["known_at"] - earlier["known_at"] > self._length for earlier in self._moves):
            self._moves = []
        self._moves = [*self._moves[1 - _MOST_MOVES :], move]
        return list(self.verdicts())[-1]

    def remove(self, id: str) -> None:
        self._moves = [move for move in self._moves if move["id"] != id]

    def verdicts(self) -> Iterator[Verdict]:
        """After a page, a jump pages only if it, or the sum of the jumps since, is larger than that page.

        A large move pages unless it only repeats the jump that paged.
        """
        page: ReportedMove | None = None
        told = since = 0.0
        for move in self._moves:
            after = page["id"] if page and 0 <= move["known_at"] - page["known_at"] <= self._length else None
            size, pages = abs(move["size"]), move["large"]
            if page and after:
                since += move["size"] if move["is_jump"] else 0.0
                size = max(size, abs(since))
                pages = pages and (size > told if move["is_jump"] else not _repeats(move, page))
            if pages:
                # The next bar's jump may be a late move over again, now that a bar has its price.
                told = max(size, told if after else 0.0) * (DEEPER if move["late"] else 1.0)
                page, since = move, 0.0
            yield Verdict(move, pages, after)


def _repeats(move: ReportedMove, page: ReportedMove) -> bool:
    """Whether a large move is an earlier bar's jump over again: the same way, and little larger."""
    follows_jump = page["is_jump"] and page["known_at"] < move["known_at"]
    return follows_jump and not move.get("must_page", True) and 0 < move["size"] / page["size"] < DEEPER
