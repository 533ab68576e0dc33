"""Jump betas, the continuous beta and the hedge, kept up to date bar by bar."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....operators.betas.continuous import ContinuousBeta
from ....operators.betas.fit import Fit, unweighted_betas, weighted_fit
from ....operators.betas.ranges import PastErrors, error_scale
from ....operators.betas.recent import RecentBetas
from ....operators.core.arrays import Bools, Floats, widened
from ....operators.core.jackknife import jackknife
from ....operators.core.state import State
from ...engine.interfaces import MARKET, Analysis, Bar, OrdinaryBars, Outputs, Panel
from ...engine.output import Output, Row
from ...events.research import Estimates
from ...times import HOUR, format_time
from ..exclusions import LOOKBACK, Reason
from ..rows import beta_rows, jump_beta_rows
from ..staleness import Stale, Staleness, mark_stale
from ..waiting import Waiting
from . import inference
from .exclusion_log import ExclusionLog
from .hedge import Hedge
from .outliers import emit_breaks, movers
from .records import JumpRecords, ScreenedJumps
from .regions import Regions


class BetaModel(NamedTuple):
    """All that is known of the assets' betas, for those who build on them. Arrays run over the assets."""

    fit: Fit
    """The weighted jump regression."""
    jumps: int
    """The jumps in it."""
    continuous: Floats
    hedge: Hedge
    past: PastErrors
    stale: Stale


class JumpBetas(Analysis):
    """Estimates each asset's jump, continuous and hedge betas, and reports those that break at a jump.

    The unweighted beta changes at a jump, and the weighted one when the window after it is full. The
    hedge changes with both, at the close, and on the hour.
    """

    name = "betas"
    sees_thin_bars = True
    jobs: ClassVar = {inference.KIND: inference.run}
    saved = ("_records", "_continuous", "_regions", "hedge", "_log", "_staleness")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._settings = panel.settings.betas
        self._corrected = self._settings.form == "corrected"
        self.lookback = max(self._settings.window + self._settings.scale + 2, LOOKBACK)
        self._records = JumpRecords(panel)
        self._continuous = ContinuousBeta(self._settings.continuous_sessions)
        self._regions = Regions(self._settings)
        self.hedge = Hedge(panel)
        self._log = ExclusionLog(panel)
        self._staleness = Staleness(panel)
        self.refitted_at = 0
        """The end of the latest bar at which every beta was published. Not saved."""
        self.moved_at, self.moved = 0, np.empty(0, np.bool_)
        """The same for the latest at which only some hedges were, and by asset which."""
        self._latest: tuple[int, ScreenedJumps, Fit, PastErrors] | None = None
        self._reported_fit: Fit | None = None

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._latest = None

    def on_bar(self, bar: Bar, out: Output) -> None:
        for end in bar.false_jumps:
            self._log.add_false_jump(end, Reason.RETRACTED, bar.end, out)
        if bar.thin:
            self._staleness.forget_new()
            return
        assets, records = self.panel.assets, self._records
        revised = self._staleness.update(bar) | records.exclusions.take_change()
        returns = records.exclusions.returns(bar)
        self._continuous.update(returns[MARKET], bar.sd[MARKET], returns[assets], bar.sd[assets])
        self.hedge.update(bar, returns)
        if bar.jump_id is not None:
            self._on_jump(bar, bar.jump_id, out)
        measured, filled = records.measure(bar), records.fill(bar)
        closing, hourly = bar.end == bar.session.close, bar.end // HOUR != bar.start // HOUR
        # A new monitor shows betas as soon as it has them, and then at bars 63, 127, 255 and so on.
        starting = not self._continuous.closed and bar.index >= 63 and not bar.index & (bar.index + 1)
        starting |= (
            hourly and not self.hedge.is_anchored and bool(np.isfinite(self._continuous.read().value).any())
        )
        if closing:
            self._continuous.close_session()
        if measured or filled or closing or starting or revised:
            self._publish(bar, out, measured, filled, revised)
        elif hourly:
            self._refresh(bar.end, *self.hedge.publish(everything=False), out)

    def room(self, index: int) -> int:
        is_starting = not self._continuous.closed or (
            self.panel.width > self.panel.assets.start and not self.hedge.is_anchored
        )
        return 0 if is_starting else self._records.waiting.room(index)

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        self._staleness.update_many(bars)
        assets, returns, sd = self.panel.assets, self._records.exclusions.returns_of(bars), bars.sd
        columns = returns[:, MARKET], sd[:, MARKET], returns[:, assets], sd[:, assets]
        self._continuous.update_many(*columns)
        hourly = np.flatnonzero(bars.ends % HOUR < self.panel.grid.interval)
        for end, news in zip(
            bars.ends[hourly].tolist(), self.hedge.update_many(*columns, hourly), strict=True
        ):
            self._refresh(end, *news, out[end])

    def describe_jump(self, bar: Bar) -> dict[str, Any]:
        market, moves, hedge = bar.returns.item(MARKET), bar.returns[self.panel.assets], self.hedge
        return {
            "movers": movers(
                self._symbols, market, moves, hedge.published, hedge.multiplier, len(self._symbols)
            )
        }

    def model(self) -> BetaModel:
        jumps, fit, past = self._read()
        reasons = jumps.reasons[: len(fit.sample)]
        count = int(np.count_nonzero(~reasons.all(axis=1))) if self._symbols else len(reasons)
        continuous = widened(self._continuous.read().value, len(self._symbols))
        return BetaModel(fit, count, continuous, self.hedge, past, self._staleness.symbols)

    def summary(self) -> dict[str, Any]:
        exclusions = self._records.exclusions
        matched = exclusions.matches(*self._records.spans()).sum(axis=0).tolist()
        unmatched = [
            entry.model_dump(mode="json", exclude_none=True)
            for entry, found in zip(exclusions.entries, matched, strict=True)
            if not found or entry.symbol not in (None, *self.panel.symbols)
        ]
        return {"exclusions": self._log.read()} | ({"unmatched_exclusions": unmatched} if unmatched else {})

    def warm_up(self) -> None:
        import scipy.special  # noqa: F401

        ContinuousBeta(1).update(0.0, 1.0, np.zeros(2), np.ones(2))
        RecentBetas(1).update(0.0, 1.0, np.zeros(2), np.ones(2), np.ones(2), jump=False)

    @property
    def _symbols(self) -> list[str]:
        return self.panel.symbols[self.panel.assets]

    def _on_jump(self, bar: Bar, jump_id: str, out: Output) -> None:
        if bar.prints.contradicted:
            self._log.add_false_jump(bar.end, Reason.CONTRADICTED, bar.end, out)
            return
        jump, hedge = self._records.alone(bar), self.hedge.published
        market = jump.market.item(0)
        scales = error_scale(hedge.noise, hedge.stray, market)
        self._records.open(bar, jump_id, jump, jump.assets[0] - hedge.beta * market, scales)
        self._latest = None

    def _publish(
        self, bar: Bar, out: Output, measured: Waiting | None, filled: Waiting | None, revised: bool
    ) -> None:
        expired = self._records.ledger.expire(bar.end)
        if changed := bool(measured or filled or expired or revised):
            self._latest = None
        jumps, fit, past = self._read()
        self._log.update(jumps, bar.end, out)
        if filled and len(jumps.complete):
            emit_breaks(out, bar.end, self._symbols, jumps, filled, self._settings)
        if changed:
            self._report_unweighted(bar, out, jumps, measured)
        if fit is not self._reported_fit:  # Most closes find the same jumps as the last.
            self._reported_fit = fit
            self._report_weighted(bar, out, jumps, revised)
            self.hedge.calibrate(fit, past, self._records.ledger)
        self.hedge.anchor(bar, fit, self._continuous, jumps, self._records.ledger)
        continuous = self._continuous.read()
        self._share("continuous_beta", continuous.value)
        rows = beta_rows(
            self._symbols,
            "continuous_beta",
            continuous,
            jumps=0,
            bars=continuous.observations,
            reason="too few bars",
        )
        rows += self.hedge.publish(everything=True)[1]
        self._share("hedge_beta", self.hedge.published.beta)
        self._emit(bar.end, out, "hedge_beta", rows)
        self.refitted_at = bar.end

    def _refresh(self, end: int, moved: Bools, rows: list[Row], out: Output) -> None:
        """Publish the hedges that the latest bars have moved."""
        if rows:
            self.moved_at, self.moved = end, moved
            self._share("hedge_beta", self.hedge.published.beta)
            self._emit(end, out, "hedge_update", rows)

    def _read(self) -> tuple[ScreenedJumps, Fit, PastErrors]:
        """The jumps, their weighted fit and the hedge's errors. They are read more often than they change."""
        if self._latest is None or self._latest[0] != self.panel.width:
            jumps = self._records.read()
            fit = weighted_fit(jumps.complete, self._corrected)
            self._latest = (self.panel.width, jumps, fit, self._records.past_errors(jumps))
        return self._latest[1:]

    def _report_unweighted(self, bar: Bar, out: Output, jumps: ScreenedJumps, new: Waiting | None) -> None:
        name, sample = "unweighted_jump_beta", jumps.sample
        betas, half = (
            unweighted_betas(sample),
            jackknife(np.ones(1), sample.market[:, None], sample.assets).half_width(),
        )
        self._share(name, betas.value)
        if new and len(sample):
            jump = {"id": new["id"], "ts": format_time(new["end"]), "size": sample.market[-1]}
            rows = jump_beta_rows(self._symbols, name, betas, half, move=jumps.raw.assets[-1])
            self._emit(bar.end, out, name, rows, jump=jump)
        else:
            self._emit(bar.end, out, name, jump_beta_rows(self._symbols, name, betas, half))

    def _report_weighted(self, bar: Bar, out: Output, jumps: ScreenedJumps, revised: bool) -> None:
        sample = jumps.complete
        times, months = jumps.times[: len(sample)], self._records.months()[: len(sample)]
        regions, changed = self._regions.update(sample, times, months, revised)
        if not changed or not self._symbols:
            return
        rows = []
        for region in changed:
            fit = weighted_fit(sample.select(regions[region]), self._corrected)
            rows += jump_beta_rows(
                self._symbols, "jump_beta", fit.betas, fit.jackknife().half_width(), region
            )
            if region == "all":
                self._share("jump_beta", fit.betas.value)
        self._emit(bar.end, out, "jump_beta", rows)
        options = {
            "draws": self.panel.settings.draws,
            "window": self._settings.window,
            "corrected": self._corrected,
            "stale": self._staleness.symbols,
        }
        data = {"symbols": self._symbols, "sample": sample.arrays(), "regions": regions}
        out.submit(inference.KIND, bar.end, options | data, source="jump_beta")

    def _emit(self, end: int, out: Output, source: str, rows: list[Row], **fields: Any) -> None:
        out.emit_rows(Estimates(source=source, rows=mark_stale(rows, self._staleness.symbols), **fields), end)

    def _share(self, estimator: str, betas: Floats) -> None:
        self.panel.share_betas(estimator, np.concatenate([[np.nan] * self.panel.assets.start, betas]))
