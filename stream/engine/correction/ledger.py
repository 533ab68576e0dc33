"""The record of the gaps in each symbol's price that were, or may have been, corporate actions."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....operators.core.arrays import Floats, widened
from ....operators.core.state import Stateful
from ..interfaces import Records

_MOST_KEPT = 2048  # of the splits, and as many of the other gaps


class Basis(IntEnum):
    """Why a gap was read as it was."""

    PRICES = 0
    """Nothing was stated, and it is taken as a true move."""
    ASSUMED = 1
    """Its size suggests a split or a change of unit that was not stated."""
    STATED = 2
    NOT_SHOWN = 3
    """An action was stated, and the prices do not show all of it."""


def action_factor(split: float, dividend: float, price: float) -> float:
    """The log move that an action alone makes in a price, which stands at `price` after it."""
    return -math.log(split) - math.log1p(dividend / price)


class Gap(NamedTuple):
    """The step between two successive prices of a symbol, and the action that was taken out of it."""

    end: int
    """The end of the bar with the later price."""
    since: int
    """That of the bar with the earlier one."""
    column: int
    price: float
    """The later price, as quoted."""
    size: float
    """The log move, with any action still in it."""
    expected: float
    """The part of that which the market explains."""
    noise: float
    """The standard deviation of a night's move."""
    split: float = 1.0
    """New shares for one old."""
    dividend: float = 0.0
    """Cash for each new share."""
    basis: int = Basis.PRICES
    settled: bool = False
    """Whether `split` was stated."""
    paged: bool = False
    """Whether users were asked to state it."""
    held: float = 0.0
    """If so, the money that the book had in the symbol before it."""

    @property
    def factor(self) -> float:
        """The part of `size` that is no profit or loss to a holder."""
        return action_factor(self.split, self.dividend, self.price)

    @property
    def is_applied(self) -> bool:
        """Whether a stated action has been taken out of it."""
        return self.basis == Basis.STATED or bool(self.dividend) or (self.settled and self.split != 1)


_KINDS = {int: "i8", float: "f8", bool: "?"}
_GAP = np.dtype([(name, _KINDS[kind]) for name, kind in Gap.__annotations__.items()])


class Ledger(Stateful):
    """The latest gaps, in time order. They are kept in an array, which is quick to copy for a snapshot."""

    saved = ("_gaps", "_dropped", "_dropped_until")

    def __init__(self) -> None:
        self._gaps: Records = np.zeros(0, _GAP)
        self._dropped: Floats = np.empty(0)  # by column, the product of the splits that made room
        self._dropped_until = 0

    def add(self, new: list[Gap]) -> None:
        self._gaps = gaps = np.concatenate([self._gaps, np.array(list(map(tuple, new)), _GAP)])
        if len(gaps) <= _MOST_KEPT:
            return
        matters = (gaps["split"] != 1) | gaps["paged"]
        dropped = np.concatenate([np.flatnonzero(part)[:-_MOST_KEPT] for part in (matters, ~matters)])
        if len(splits := gaps[dropped[matters[dropped]]]):
            width = max(int(splits["column"].max()) + 1, len(self._dropped))
            self._dropped, self._dropped_until = widened(self._dropped, width, 1.0), int(splits["end"][-1])
            np.multiply.at(self._dropped, splits["column"], splits["split"])
        self._gaps = np.delete(gaps, dropped)

    def replace(self, gap: Gap) -> None:
        """Put `gap` in the place of the one of its bar and column."""
        self._gaps[(self._gaps["end"] == gap.end) & (self._gaps["column"] == gap.column)] = tuple(gap)

    def latest_first(self) -> Iterator[Gap]:
        return (Gap._make(gap.item()) for gap in self._gaps[::-1])

    def of_columns(self, columns: list[int]) -> list[Gap]:
        return list(map(Gap._make, self._gaps[np.isin(self._gaps["column"], columns)].tolist()))

    def shares_since(self, ts: int, width: int) -> Floats:
        """By column, the shares that one share held at `ts` has become."""
        shares = widened(self._dropped, width, 1.0).copy() if ts < self._dropped_until else np.ones(width)
        if len(self._gaps) and self._gaps["end"][-1] > ts:
            later = (self._gaps["end"] > ts) & (self._gaps["split"] != 1)
            np.multiply.at(shares, self._gaps["column"][later], self._gaps["split"][later])
        return shares
