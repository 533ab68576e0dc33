"""The factor test in the engine: it records each market jump and submits the job that tests it.

A jump's bars are cut short at the close or at a gap in the market, and a second jump within them counts as
part of the first. Over several bars an asset needs fresh prices only at both ends.
"""

from typing import Any, ClassVar

import numpy as np

from ....operators.core.arrays import Floats
from ....operators.factor import JumpFactorModel
from ....operators.factor.record import isolate_jump, kept_by_clipping
from ...engine.interfaces import MARKET, Analysis, Bar, Panel
from ...engine.output import Output
from ...times import format_time
from ..exclusions import Exclusions
from ..waiting import Waiting, WaitingJumps
from .job import FACTOR_TEST, emit_untested, run_factor_test


class FactorAnalysis(Analysis):
    """Emits one `factor_test` for each market jump that has an earlier one to be compared with."""

    name = "factor"
    jobs: ClassVar = {FACTOR_TEST: run_factor_test}
    saved = ("_model", "_waiting", "_left_out")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._settings = settings = panel.settings.factor
        self._options = settings.model_dump(include={"components", "winsorize", "clip", "max_jumps"})
        self._model = JumpFactorModel(horizon=panel.settings.horizon, **self._options)
        self._waiting = WaitingJumps(due=lambda jump: jump["stop"] + settings.window - 1)
        self._left_out = 0
        self._exclusions = Exclusions(panel)
        if settings.enabled:
            self.lookback = 2 * (settings.window + settings.scale)

    def on_bar(self, bar: Bar, out: Output) -> None:
        absorbed = (latest := self._waiting.latest) and self._lengthen(latest, bar)
        usable = self._settings.enabled and not absorbed and not bar.prints.contradicted
        if bar.jump_id is not None and usable:
            self._waiting.add(bar, id=bar.jump_id, opens=bar.opens_segment, stop=bar.index + 1)
        if jump := self._waiting.pop_due(bar):
            self._test(jump, bar.end, out)

    def room(self, index: int) -> int:
        may_lengthen = (latest := self._waiting.latest) and latest["stop"] == index
        return 0 if may_lengthen else self._waiting.room(index)

    def summary(self) -> dict[str, Any]:
        counts = {"kept": len(self._model.times), "left_out": self._left_out, "waiting": len(self._waiting)}
        return {"factor_test_jumps": counts} if self._settings.enabled else {}

    def warm_up(self) -> None:
        kept_by_clipping(self._settings.clip, self._settings.window)

    def _lengthen(self, jump: Waiting, bar: Bar) -> bool:
        """Count `bar` among the jump's own, if the scale reaches it without a break."""
        follows = bar.index == jump["stop"] < jump["index"] + self._settings.scale
        if not follows or bar.opens_segment or np.isnan(bar.returns[MARKET]):
            return False
        jump["stop"] = bar.index + 1
        return True

    def _test(self, jump: Waiting, now: int, out: Output) -> None:
        window, scale, assets = self._settings.window, self._settings.scale, self.panel.assets
        # The extra bars in front show a jump whose own bars reach into the first window.
        first = jump["index"] - window - scale
        bars = self.panel.history.window(first, jump["stop"] + window)
        during = slice(jump["index"] - first, jump["stop"] - first)
        if not jump["opens"]:
            _bridge_gaps(bars.returns, bars.prices, during)
        market = isolate_jump(bars.returns[:, MARKET], bars.market_jumps, during, scale)
        market[:scale] = np.nan
        profile = np.column_stack([bars.profile[:, MARKET], bars.profile[:, assets]])
        length = during.stop - during.start
        reason = self._model.update(
            jump["end"], market, bars.returns[:, assets], during.start, length, profile
        )

        self._apply_exclusions()
        if not reason and jump["end"] not in self._model.times:
            reason = "the jump is listed in betas.exclude"
        fields = {"jump_id": jump["id"], "jump_ts": format_time(jump["end"]), "scale": length}
        if reason:
            self._left_out += 1
            emit_untested(out, now, fields, reason)
        elif len(self._model.times) > 1:
            payload = {"options": self._options, "state": self._model.get_state(), "jump": fields}
            out.submit(FACTOR_TEST, now, {**payload, "draws": self.panel.settings.draws})

    def _apply_exclusions(self) -> None:
        times = self._model.times
        mask = self._exclusions.mask(times - self.panel.grid.interval, times)
        for time, columns in zip(times.tolist(), mask, strict=True):
            if columns.any():
                self._model.remove(time, None if columns[MARKET] else columns[self.panel.assets])


def _bridge_gaps(returns: Floats, prices: Floats, during: slice) -> None:
    """Give a stock with no trade in some of the jump's bars its whole move, if both ends are fresh."""
    if during.stop - during.start > 1:
        gaps = np.isnan(returns[during]).any(axis=0)
        returns[during, gaps] = 0.0
        returns[during.start, gaps] = np.log(prices[during.stop - 1, gaps] / prices[during.start - 1, gaps])
