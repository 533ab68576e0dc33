"""`asset_jump` on bars: a name's own jump, beyond what the market explains."""

import math

import numpy as np

from ...operators.core.arrays import Floats, Ints, widened
from ...operators.detection.idiosyncratic import own_jump_scores, plain_scores
from ..events.moves import AssetJump
from ..times import MINUTE, format_time
from .interfaces import MARKET, NO_LIMIT, Bar, OrdinaryBars, Outputs, Panel
from .market import BookEffects
from .output import Output
from .rule import threshold_multiplier
from .watch import Watch, Yardsticks, in_typical_days

# Where the tick stage lists the jumps that it has already reported.
TICK_JUMPS = "tick_jumps"
# A name that stands still while the market jumps is stale, and has not jumped.
_OWN_SD = 3.0
_LEAST_HALT = 5 * MINUTE
# Scheduled news that leaves the market within this many sd is not what moved one name.
_NEWS_SD = 2.0


class AssetJumps(Watch):
    """Emits `asset_jump` at the close of a bar, or when a name reopens after a halt."""

    name = "asset_jumps"
    saved = ("_market_at",)

    def __init__(self, panel: Panel, yardsticks: Yardsticks, book: BookEffects) -> None:
        super().__init__(panel, yardsticks)
        self._book = book
        self._threshold = threshold_multiplier(panel.settings, panel.grid)
        self._market_at: Floats = np.empty(0)  # the market's level at each symbol's last price

    def on_bar(self, bar: Bar, out: Output) -> None:
        first, prints = self.panel.assets.start, bar.prints
        if len(bar.prices) <= first:
            return
        self._market_at = widened(self._market_at, len(bar.prices))
        missing = np.isnan(bar.returns)
        sizes = np.where(missing, prints.moves, bar.returns)
        if (moved := np.abs(sizes) > _OWN_SD * bar.sd)[first:].any():
            self._look(bar, sizes, missing, moved, out)
        np.copyto(self._market_at, prints.levels.item(MARKET), where=bar.prices > 0)

    def room(self, index: int) -> int:
        return NO_LIMIT

    def count_ordinary(self, bars: OrdinaryBars) -> int:
        """The bars before the first that may hold a name's own jump. The screen has yet to take them."""
        missing = np.isnan(bars.returns)
        sizes = np.where(missing, bars.moves, bars.returns)
        sizes[:, : self.panel.assets.start] = np.nan
        cells = rows, columns = np.nonzero(np.abs(sizes) > _OWN_SD * bars.sd)
        if not len(rows):
            return len(bars)
        since, halted = bars.priced_at[cells], missing[cells]
        market = bars.levels[rows, MARKET] - self._market_when_priced(bars, since, columns)
        market = np.where(halted, market, bars.returns[rows, MARKET])
        sd = bars.sd[cells] * np.sqrt(
            np.where(halted, (bars.ends[rows] - since) / self.panel.grid.interval, 1.0)
        )
        _, z = plain_scores(sizes[cells], market, self.screen.betas_during(bars)[cells], sd)
        return int(rows[~(np.abs(z) <= self._threshold)].min(initial=len(bars)))

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        if len(self._market_at):
            self._market_at = self._market_when_priced(bars, bars.priced_at[-1], slice(None))

    def _market_when_priced(self, bars: OrdinaryBars, times: Ints, columns: Ints | slice) -> Floats:
        """The market's level at these symbols' prices of those `times`, which lie in or before `bars`."""
        return np.where(
            times > bars.start, bars.levels[bars.ends.searchsorted(times), MARKET], self._market_at[columns]
        )

    def _look(self, bar: Bar, sizes: Floats, missing: np.ndarray, moved: np.ndarray, out: Output) -> None:
        prints, interval, first = bar.prints, self.panel.grid.interval, self.panel.assets.start
        # A night is no halt, nor is silence in thin hours.
        halted = missing & (prints.since > self.screen.check.resumed_at) & (not self.screen.quiet)
        sizes = np.where(missing & ~halted, np.nan, sizes)
        sizes[:first] = np.nan
        market = np.where(missing, prints.levels.item(MARKET) - self._market_at, bar.returns.item(MARKET))
        # Without the market's own price, or with a false one, the names' common move stands in.
        market = np.where(prints.contradicted or not bar.prices.item(MARKET) > 0, np.nan, market)
        sd = bar.sd * np.sqrt(np.where(halted, (bar.end - prints.since) / interval, 1.0))
        excess, z = own_jump_scores(sizes, market, self.screen.betas, sd)
        flagged = np.flatnonzero(moved & (np.abs(z) > self._threshold)).tolist()
        typical_days = widened(self.typical.read(), len(sizes)) if flagged else sd
        market_moved = abs(bar.returns.item(MARKET)) > _NEWS_SD * bar.sd.item(MARKET)
        for column in sorted(flagged, key=self.panel.symbols.__getitem__):
            since = prints.since.item(column) if halted[column] else bar.start
            if _seen_in_ticks(bar, column, sizes.item(column)):
                continue
            symbol, size = self.panel.symbols[column], sizes.item(column)
            position = self._book.position_before(symbol, size)
            fields = AssetJump(
                basis="bars",
                size=size,
                excess=excess[column],
                z=z[column],
                **in_typical_days(excess[column], typical_days[column]),
                price=bar.quote(column, bar.prices.item(column)),
                since=format_time(since),
                halt=bar.start - since >= _LEAST_HALT,
                status=prints.status(column),
                release=self.release_in(bar) if market_moved else None,
                position=position,
                profit=position and position * float(np.expm1(size)),
            )
            out.emit(fields, bar.end, symbol)


def _seen_in_ticks(bar: Bar, column: int, size: float) -> bool:
    """Whether jumps found in the bar's ticks make up most of its move."""
    records = bar.records.get(TICK_JUMPS)
    return records is not None and math.fsum(records["size"][records["symbol"] == column]) / size >= 0.5
