"""Every symbol's move from one regular close to the next, kept for stress tests."""

from datetime import date

import numpy as np

from ...operators.core.arrays import Floats, Ints, widened
from ...operators.core.state import State
from ..engine.correction.screen import BarScreen
from ..engine.grid import Session
from ..engine.interfaces import MARKET, NO_LIMIT, Analysis, Panel
from ..engine.output import Output
from ..times import DAY

_HORIZONS_KEPT = 10
_MOST_MOVES, _LEAST_SESSIONS = 1_000_000, 260


class SessionMoves(Analysis):
    """Keeps the log moves of past sessions, net of splits, stated dividends, rolls and bad prints.

    A move is NaN unless its symbol had a price in that session and in the one before. A session without a
    move of the market is not kept. Sessions are kept for ten times `horizon`, but a wide feed keeps only as
    many as make a million moves, and at least 260.
    """

    name = "session_moves"
    saved = ("_levels", "_closed")

    def __init__(self, panel: Panel, screen: BarScreen) -> None:
        super().__init__(panel)
        self._screen = screen
        self.days: Ints = np.empty(0, np.int64)
        """The ordinal of each session's date, in order."""
        self.moves: Floats = np.empty((0, 0))
        """(sessions, columns). The panel may have become wider since."""
        self._levels: Floats = np.empty(0)
        self._closed = 0

    def get_state(self) -> State:
        """The record is shared, since it is replaced and never changed."""
        return super().get_state() | {"days": self.days, "moves": self.moves}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self.days, self.moves = state["days"], state["moves"]

    def date_of(self, row: int) -> date:
        return date.fromordinal(self.days.item(row))

    def room(self, index: int) -> int:
        return NO_LIMIT

    def on_session_close(self, session: Session, out: Output) -> None:
        check, panel = self._screen.check, self.panel
        levels = np.where(check.priced_at > session.open, check.standing(trusting=True), np.nan)
        moves = levels - widened(self._levels, len(levels))
        follows = panel.grid.session_after(self._closed) == session if self._closed else False
        self._levels, self._closed = levels, session.close
        if not follows or np.isnan(moves[MARKET]):
            return
        today, most = session.day.toordinal(), max(_MOST_MOVES // len(moves), _LEAST_SESSIONS)
        oldest = today - _HORIZONS_KEPT * panel.settings.horizon // DAY
        first = max(int(self.days.searchsorted(oldest)), len(self.days) + 1 - most)
        self.days = np.append(self.days[first:], today)
        self.moves = np.vstack([widened(self.moves[first:], len(moves)), moves])
