"""The noise-robust betas: a fine grid in the tick stage, and the regression on it in the panel."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ....operators.core.arrays import Floats, Ints
from ....operators.robust.online import PreaveragedJumps
from ....operators.robust.preaveraging import preaverage
from ....operators.robust.sampler import BLOCK, StepSampler
from ....operators.robust.steps import step_returns
from ...engine.grid import Grid, Segment
from ...engine.interfaces import (
    MARKET,
    NO_LIMIT,
    Analysis,
    Bar,
    OrdinaryBars,
    Outputs,
    Panel,
    Records,
    TickOperator,
)
from ...engine.output import Job, Output
from ...settings import Settings
from ...times import format_time
from .reporting import Reporter, simulate_intervals

# With fewer of its steps filled, the market's block counts as a gap and nothing is stored.
_LEAST_MARKET_STEPS = 3
_NO_BLOCKS = np.empty(0, dtype=BLOCK)


class FineGrid(TickOperator):
    """Samples every symbol each `robust.step`, and hands over a record for twelve steps at a time."""

    name = "fine_grid"
    record = BLOCK
    saved = ("_sampler",)

    def __init__(self, settings: Settings, grid: Grid) -> None:
        super().__init__(settings, grid)
        self._enabled = settings.robust.preaveraging
        self._sampler = StepSampler(settings.robust.step)

    def widen(self, symbols: list[str]) -> None:
        self._sampler.widen(len(symbols))

    def update(self, symbol: NDArray[np.int32], ts: Ints, price: Floats, segment: Segment) -> Records:
        return (
            self._sampler.update(symbol, ts, price, segment.open, segment.close)
            if self._enabled
            else _NO_BLOCKS
        )

    def advance(self, watermark: int) -> Records:
        return self._sampler.advance(watermark) if self._enabled else _NO_BLOCKS


class PreaveragedBetas(Analysis):
    """Estimates noise-robust jump betas from pre-averaged returns on the fine grid.

    It updates them as each cluster ends, and asks for intervals once its later window has filled.
    """

    name = "preaveraged_betas"
    sees_thin_bars = True  # only to hear of retracted jumps
    jobs: ClassVar[Mapping[str, Callable[[Job, Output], None]]] = {name: simulate_intervals}
    saved = ("_jumps", "_found", "_false_at", "_reporter")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        chosen = panel.settings.robust
        self._jumps = self._new_operator()
        self._reporter = Reporter(panel, self.name, chosen.window)
        self._found = 0
        self._false_at = 0

    def on_bar(self, bar: Bar, out: Output) -> None:
        self._reporter.follow(bar, self._jumps.book)
        blocks = None if bar.thin else bar.records.get(FineGrid.name)
        closing = bar.end == bar.session.close
        # The fine grid is made from ticks, so it still holds the prints that were taken out of the bars.
        contradicted = bar.jump_id is not None and not bar.thin and bar.prints.contradicted
        for end in [*bar.false_jumps, *([bar.end] if contradicted else [])]:
            self._take_false_jump(end)
        if blocks is None and not closing and not self._reporter.revised:
            return
        jumps, filled = [], False
        for group in () if blocks is None else _by_end(blocks):
            first = group[0]
            if first["symbol"] == MARKET and first["filled"] >= _LEAST_MARKET_STEPS:
                profile = float(bar.profile[MARKET])
                progress = self._jumps.update(int(first["ts"]), group, self.panel.width, profile)
                jumps += progress.jumps
                filled |= progress.filled
        if jumps:
            # A cluster ends minutes after its price, which may have been shown false meanwhile.
            false = self._remove_false()
            jumps = [jump for jump in jumps if jump[0] not in false]
        if jumps or filled or closing or self._reporter.revised:
            self._found += len(jumps)
            clusters = [{"ts": format_time(time), "size": size} for time, size in jumps]
            self._reporter.report(self._jumps.book, bar, out, bool(jumps), filled, clusters=clusters)

    def room(self, index: int) -> int:
        return NO_LIMIT

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        self._reporter.follow_many(bars)

    def _take_false_jump(self, end: int) -> None:
        self._false_at = end
        removed = len(self._remove_false())
        self._found -= removed
        self._reporter.revised |= removed > 0

    def summary(self) -> dict[str, Any]:
        return {"fine_grid": {"steps_watched": self._jumps.steps_watched, "clusters": self._found}}

    def warm_up(self) -> None:
        if self.panel.settings.robust.preaveraging:
            self._new_operator().update(0, _NO_BLOCKS, 1, 1.0)
            preaverage(step_returns(np.ones((2, 4), dtype=np.float32), 1.0), 4)

    def _remove_false(self) -> list[int]:
        """Forget the clusters of the false price's bar, and of the next, which holds the way back."""
        interval = self.panel.grid.interval
        return self._jumps.remove(self._false_at - interval, self._false_at + interval)

    def _new_operator(self) -> PreaveragedJumps:
        settings, chosen = self.panel.settings, self.panel.settings.robust
        return PreaveragedJumps(
            chosen.step,
            settings.horizon,
            self.panel.grid.session_length // chosen.step,
            chosen.window,
            chosen.spot_windows,
            chosen.threshold,
            chosen.min_filled,
        )


def _by_end(blocks: Records) -> list[Records]:
    ends = blocks["ts"]
    return [blocks] if ends[0] == ends[-1] else np.split(blocks, np.flatnonzero(np.diff(ends)) + 1)
