"""Telling a bad print from a true move."""

from typing import NamedTuple

from ..core.arrays import Bools, Floats


class CheckedPrints(NamedTuple):
    """One bar's prices, checked. Arrays run over symbols, the market first."""

    moves: Floats
    """The log move since the last price that stands, across nights and halts too, and net of `rescaled`."""
    rescaled: Floats
    """The log of a split, a roll or a slip of units in this bar; else 0."""
    unconfirmed: Bools
    """The move is large and nothing supports it, so the next price may prove it false."""
    contradicted: bool
    """The market's move is large, and the other symbols did not follow it."""
