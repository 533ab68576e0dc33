"""The queue of market jumps that wait for the window of bars after them."""

from collections.abc import Callable
from typing import Any

from ...operators.core.state import Stateful
from ..engine.interfaces import NO_LIMIT, Bar

Waiting = dict[str, Any]
"""A waiting jump: the `index` and `end` of its bar, and whatever plain data its analysis keeps with it."""


class WaitingJumps(Stateful):
    """Jumps whose later window is not full yet, oldest first.

    `due` gives the index of the bar that fills a jump's window, or None while that is not known.
    Jumps must fall due in the order in which they were added, and at most one a bar.
    """

    saved = ("_jumps",)

    def __init__(self, due: Callable[[Waiting], int | None]) -> None:
        self._due = due
        self._jumps: list[Waiting] = []

    def __len__(self) -> int:
        return len(self._jumps)

    @property
    def latest(self) -> Waiting | None:
        """The newest jump, which may be edited in place."""
        return self._jumps[-1] if self._jumps else None

    def add(self, bar: Bar, **fields: Any) -> None:
        self._jumps.append({"index": bar.index, "end": bar.end, **fields})

    def room(self, index: int) -> int:
        """The bars from `index` on before any jump is due; none while that is not known."""
        return min([(self._due(jump) or index) - index for jump in self._jumps], default=NO_LIMIT)

    def pop_due(self, bar: Bar) -> Waiting | None:
        """Remove and return the oldest jump, if its window is full at `bar`."""
        due = self._due(self._jumps[0]) if self._jumps else None
        return self._jumps.pop(0) if due is not None and due <= bar.index else None
