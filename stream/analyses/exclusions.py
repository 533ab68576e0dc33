"""What is kept out of the betas at a market jump, and why."""

from enum import IntEnum

import numpy as np

from ...operators.betas.screening import own_jumps, stood_still
from ...operators.core.arrays import Bools, Floats, Ints
from ...operators.core.state import Stateful
from ..engine.interfaces import MARKET, Bar, OrdinaryBars, Panel
from ..engine.releases import nanoseconds

LOOKBACK = 31
"""Bars of history that `faults` reads."""


class Reason(IntEnum):
    """Why a move is left out. The numbers are part of the saved state."""

    NONE = 0
    CONFIGURED = 1
    REOPENED = 2
    RESCALED = 3
    OWN_JUMP = 4
    CONTRADICTED = 5
    RETRACTED = 6


def faults(panel: Panel, bar: Bar) -> Ints:
    """Each column's `Reason`, as far as a jump's bar and those before it show. The market's holds for all."""
    earlier = panel.history.window(bar.index + 1 - LOOKBACK, bar.index).returns
    rescaled = bar.prints.rescaled != 0 if bar.rolled is None else bar.rolled | (bar.prints.rescaled != 0)
    found = np.select([rescaled, stood_still(earlier)], [Reason.RESCALED, Reason.REOPENED])
    return np.where(found, found, found[MARKET]).astype(np.int64)


class Exclusions(Stateful):
    """Applies `betas.exclude`, and notices when a restart has changed it."""

    saved = ("_applied",)

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.entries = entries = panel.settings.betas.exclude
        zone = panel.grid.calendar.zone
        moments = [moment for entry in entries for moment in (entry.time, entry.until or entry.time)]
        times = [nanoseconds(moment, zone) for moment in moments]
        self._firsts, self._lasts = np.array(times, dtype=np.int64).reshape(-1, 2).T
        self._wanted = self._applied = [entry.model_dump_json() for entry in entries]

    def take_change(self) -> bool:
        """Whether the list differs from the one behind the published estimates. True only once."""
        changed = self._applied is not self._wanted and self._applied != self._wanted
        self._applied = self._wanted
        return changed

    def matches(self, starts: Ints, ends: Ints) -> Bools:
        """Which entries reach into each span of time, after its start and up to its end; (spans, entries)."""
        return (self._firsts <= ends[:, None]) & (self._lasts > starts[:, None])

    def mask(self, starts: Ints, ends: Ints) -> Bools:
        """The columns excluded in each span of time, in shape (spans, columns)."""
        symbols, matches = self._panel.symbols, self.matches(starts, ends)
        mask = np.zeros((len(ends), len(symbols)), dtype=np.bool_)
        for entry in np.flatnonzero(matches.any(axis=0)).tolist():
            symbol = self.entries[entry].symbol
            if symbol in (None, symbols[MARKET]):
                mask[matches[:, entry]] = True
            elif symbol in symbols:
                mask[matches[:, entry], symbols.index(symbol)] = True
        return mask

    def returns(self, bar: Bar) -> Floats:
        """The bar's returns, NaN where they are excluded."""
        if not self.entries:
            return bar.returns
        return np.where(self.mask(np.array([bar.start]), np.array([bar.end]))[0], np.nan, bar.returns)

    def returns_of(self, bars: OrdinaryBars) -> Floats:
        """The same for many bars."""
        if not self.entries:
            return bars.returns
        return np.where(self.mask(bars.ends - self._panel.grid.interval, bars.ends), np.nan, bars.returns)


def screen(market: Floats, assets: Floats, moments: Floats, configured: Bools, known: Floats | int) -> Ints:
    """The `Reason` of each move: the user's word, a fault that is `known`, or else an own jump.

    The first three arguments are those of `own_jumps`.
    """
    reasons = np.where(configured, Reason.CONFIGURED, np.nan_to_num(known)).astype(np.int64)
    reasons[own_jumps(market, np.where(reasons, np.nan, assets), moments)] = Reason.OWN_JUMP
    return reasons
