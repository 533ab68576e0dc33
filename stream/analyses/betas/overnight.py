"""Each asset's overnight beta."""

import numpy as np

from ....operators.betas.overnight import overnight_betas
from ....operators.core.arrays import Floats, widened
from ....operators.core.ledger import Ledger
from ...engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs, Panel
from ...engine.output import Output, estimate_rows
from ...events.research import Estimates
from ..exclusions import Exclusions
from ..staleness import Staleness, mark_stale

_NAME = "overnight_beta"
_MOST_NIGHTS = 260


class OvernightBetas(Analysis):
    """Regresses each asset on the market, from a session's close to the end of the next one's first bar.

    The first bar is taken in because assets do not all open at once. A night is recorded one bar later,
    so that a bad first print is not published.
    """

    name = "overnight_betas"
    saved = ("_nights", "_closed_at", "_closing_levels", "_opened_at", "_gaps", "_exclusions", "_staleness")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._nights = Ledger(panel.settings.horizon, _MOST_NIGHTS)
        self._closed_at = self._opened_at = 0
        self._closing_levels: Floats = np.empty(0)
        self._gaps: Floats | None = None
        self._exclusions, self._staleness = Exclusions(panel), Staleness(panel)

    def on_bar(self, bar: Bar, out: Output) -> None:
        due = self._staleness.update(bar) | self._exclusions.take_change()
        if (gaps := self._gaps) is not None:
            self._gaps = None
            if np.isfinite(gaps[MARKET]):
                self._nights.append(self._opened_at, moves=gaps)
                due = True
        # A market that never closes has no night.
        if bar.start == bar.session.open and 0 < self._closed_at < bar.start:
            if not bar.prints.contradicted:
                self._gaps = _fresh_levels(bar) - widened(self._closing_levels, len(bar.prices))
            self._opened_at, self._closed_at = bar.end, 0
        if bar.end == bar.session.close:
            self._closed_at = bar.end
            self._closing_levels = np.where(bar.prints.unconfirmed, np.nan, _fresh_levels(bar))
        if due and len(self._nights):
            self._publish(bar, out)

    def room(self, index: int) -> int:
        return NO_LIMIT

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        if self._gaps is not None:
            self.on_bar(first := bars.bar(0), out[first.end])
        self._staleness.update_many(bars)

    def _publish(self, bar: Bar, out: Output) -> None:
        panel, times = self.panel, self._nights.times
        excluded = self._exclusions.mask(times - panel.grid.interval, times)
        moves = np.where(excluded, np.nan, self._nights.per_symbol("moves", panel.width))
        value, half, nights = overnight_betas(moves[:, MARKET], moves[:, panel.assets])
        rows = estimate_rows(
            panel.symbols[panel.assets],
            _NAME,
            "all",
            value,
            jumps=0,
            low=value - half,
            high=value + half,
            reason="too few nights",
            nights=nights,
        )
        out.emit_rows(Estimates(source=_NAME, rows=mark_stale(rows, self._staleness.symbols)), bar.end)


def _fresh_levels(bar: Bar) -> Floats:
    """Sums of `prints.moves`, so that splits, rolls and any extended hours in between are allowed for."""
    return np.where(np.isnan(bar.prices), np.nan, bar.prints.levels)
