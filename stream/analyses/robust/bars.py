"""LAD and quantile betas at the market's jumps on bars."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from ....operators.robust.sample import RobustSample
from ....operators.robust.spot import bar_moments
from ...engine.grid import Grid
from ...engine.interfaces import MARKET, Analysis, Bar, OrdinaryBars, Outputs, Panel
from ...engine.output import Job, Output
from ...settings import Settings
from ...times import HOUR
from ..exclusions import LOOKBACK, faults
from ..waiting import WaitingJumps
from .reporting import Reporter, simulate_intervals

MAX_JUMPS = 500


def spot_bars(settings: Settings, grid: Grid) -> int:
    """The bars in the spot variance on each side of a jump: by default an hour's, within limits."""
    return settings.robust.spot_bars or min(max(HOUR // grid.interval, 24), 240)


class RobustBetas(Analysis):
    """Estimates LAD and quantile jump betas from bars.

    It updates them at each market jump, and asks for intervals once its later window has filled.
    """

    name = "robust_betas"
    jobs: ClassVar[Mapping[str, Callable[[Job, Output], None]]] = {name: simulate_intervals}
    saved = ("_sample", "_waiting", "_reporter")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self.spot_bars = spot_bars(panel.settings, panel.grid)
        self.lookback = max(self.spot_bars + 1, LOOKBACK)
        self._sample = RobustSample(panel.settings.horizon, MAX_JUMPS, kinds=1)
        self._reporter = Reporter(panel, self.name, None)
        self._waiting = WaitingJumps(due=lambda jump: jump["index"] + self.spot_bars)

    def on_bar(self, bar: Bar, out: Output) -> None:
        self._reporter.follow(bar, self._sample)
        jumped = bar.jump_id is not None and not bar.prints.contradicted
        if jumped:
            returns = np.where(faults(self.panel, bar), np.nan, bar.returns)
            self._sample.update(bar.end, bar.returns[MARKET], bar.returns[MARKET, None], returns[None])
            self._measure("before", bar.index - self.spot_bars, -1)
            self._waiting.add(bar)
        if filled := self._waiting.pop_due(bar):
            self._measure("after", filled["index"], 0)
        if jumped or filled or self._reporter.revised or bar.end == bar.session.close:
            self._reporter.report(self._sample, bar, out, jumped, bool(filled))

    def room(self, index: int) -> int:
        return self._waiting.room(index)

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        self._reporter.follow_many(bars)

    def _measure(self, side: str, start: int, jump: int) -> None:
        """Take the moments of the bars from `start` on. The jump is at their end `jump`, 0 or -1."""
        window = self.panel.history.window(start, start + self.spot_bars + 1)
        # Every bar is brought to the jump's time of day.
        profile = np.nan_to_num(window.profile[:, MARKET], nan=1.0)
        returns = np.delete(window.returns * np.sqrt(profile[jump] / profile)[:, None], jump, axis=0)
        beta = self._sample.betas([0.5], self.panel.width)[0]
        self._sample.set_moments(int(window.ends[jump]), side, bar_moments(returns[:, MARKET], returns, beta))
