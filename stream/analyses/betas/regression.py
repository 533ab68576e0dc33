"""Jump betas, the continuous beta and the hedge, kept up to date bar by bar."""

from typing import ClassVar

import numpy as np

from ....operators.betas.continuous import ContinuousBeta
from ....operators.betas.fit import Betas, Fit, unweighted_betas, weighted_fit
from ....operators.betas.hedge import hedge_betas
from ....operators.betas.sample import JumpSample
from ...engine.interfaces import MARKET, Analysis, Bar, Panel
from ...engine.output import Event, Output, jsonable
from ...times import format_time
from ..rows import beta_rows
from ..waiting import Waiting
from . import inference
from .outliers import emit_breaks, movers
from .portfolio import RESIDUAL_BARS, Portfolio
from .records import JumpRecords
from .regions import Regions


class JumpBetas(Analysis):
    """Estimates each asset's jump, continuous and hedge betas, and reports those that break at a jump.

    The unweighted beta changes at a jump, and the weighted one when the window after it is full.
    """

    name = "betas"
    jobs: ClassVar = {inference.KIND: inference.run}
    saved = ("_records", "_continuous", "_regions", "_book")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._settings = panel.settings.betas
        self._corrected = self._settings.form == "corrected"
        self.lookback = max(self._settings.window + self._settings.scale + 2, RESIDUAL_BARS)
        self._records = JumpRecords(panel)
        self._continuous = ContinuousBeta(self._settings.continuous_sessions)
        self._regions = Regions(self._settings)
        self._book = Portfolio(panel)
        self._retracted = False

    def on_bar(self, bar: Bar, out: Output) -> None:
        assets, records = self.panel.assets, self._records
        self._continuous.update(bar.returns[MARKET], bar.sd[MARKET], bar.returns[assets], bar.sd[assets])
        traded = self._book.follow(bar)
        if bar.market_jump is not None:
            self._on_jump(bar, bar.market_jump)
        measured, filled = records.measure(bar), records.fill(bar)
        closing = bar.end == bar.session.close
        # Until the first close, publish at bars 63, 127, 255 and so on, so that a new monitor shows betas.
        starting = not self._continuous.closed and bar.index >= 63 and not bar.index & (bar.index + 1)
        if closing:
            self._continuous.close_session()
        if measured or filled or closing or starting or self._retracted:
            self._publish(bar, out, measured, filled)
        elif traded:
            self._report_hedge(bar, out, weighted_fit(records.sample(complete=True), self._corrected))
        self._retracted = False

    def on_retraction(self, end: int) -> None:
        self._retracted |= self._records.retract(end)

    def warm_up(self) -> None:
        import scipy.special  # noqa: F401

        ContinuousBeta(1).update(0.0, 1.0, np.zeros(2), np.ones(2))

    @property
    def _symbols(self) -> list[str]:
        return self.panel.symbols[self.panel.assets]

    def _on_jump(self, bar: Bar, event: Event) -> None:
        jump = self._records.alone(bar)
        hedge = self._hedge(weighted_fit(self._records.sample(complete=True), self._corrected))
        event["movers"] = jsonable(movers(self._symbols, jump, hedge, self._settings.movers))
        if self._book:
            event.setdefault("book", jsonable(self._book.move(bar, hedge.value)))
        if self._settings.announcements:
            event.setdefault("scheduled", bool(np.isfinite(jump.position[0])))
        if not bar.prints.contradicted:
            self._records.open(bar, event["id"], jump)

    def _publish(self, bar: Bar, out: Output, measured: Waiting | None, filled: Waiting | None) -> None:
        records, symbols = self._records, self._symbols
        expired = records.ledger.expire(bar.end)
        complete = records.sample(complete=True)
        if filled and len(complete):
            emit_breaks(out, bar.end, symbols, complete, filled, self._settings)
        if measured or filled or expired or self._retracted:
            self._report_unweighted(bar, out, records.sample(complete=False), measured)
        self._report_weighted(bar, out, complete)
        self._report_hedge(bar, out, weighted_fit(complete, self._corrected))

    def _report_hedge(self, bar: Bar, out: Output, fit: Fit) -> None:
        symbols, continuous, hedge = self._symbols, self._continuous.read(), self._hedge(fit)
        self._share("continuous_beta", continuous)
        self._share("hedge_beta", hedge)
        rows = beta_rows(
            symbols,
            "continuous_beta",
            continuous,
            jumps=0,
            bars=continuous.observations,
            reason="too few bars",
        )
        alone = np.where(hedge.observations, "", "no jump yet, so this is the continuous beta")
        caveats = np.where(np.isnan(hedge.value), "too few bars", alone)
        rows += beta_rows(symbols, "hedge_beta", hedge, reason=caveats.tolist())
        if self._book:
            self._book.learn(bar, continuous.value)
            rows += self._book.rows(fit.betas, hedge, len(fit.sample))
        else:
            rows += self._book.withdraw()
        out.emit_rows("estimates", bar.end, "hedge_beta", rows)

    def _report_unweighted(self, bar: Bar, out: Output, sample: JumpSample, new: Waiting | None) -> None:
        name, betas = "unweighted_jump_beta", unweighted_betas(sample)
        self._share(name, betas)
        if new and len(sample):
            jump = {"id": new["id"], "ts": format_time(new["end"]), "size": sample.market[-1]}
            rows = beta_rows(self._symbols, name, betas, move=sample.assets[-1])
            out.emit_rows("estimates", bar.end, name, rows, jump=jump)
        else:
            out.emit_rows("estimates", bar.end, name, beta_rows(self._symbols, name, betas))

    def _report_weighted(self, bar: Bar, out: Output, sample: JumpSample) -> None:
        times, months = self._records.ledger.times[: len(sample)], self._records.months()[: len(sample)]
        regions, changed = self._regions.update(sample, times, months)
        if not changed or not self._symbols:
            return
        rows = []
        for region in changed:
            betas = weighted_fit(sample.select(regions[region]), self._corrected).betas
            rows += beta_rows(self._symbols, "jump_beta", betas, region)
            if region == "all":
                self._share("jump_beta", betas)
        out.emit_rows("estimates", bar.end, "jump_beta", rows)
        options = {
            "draws": self.panel.settings.draws,
            "window": self._settings.window,
            "corrected": self._corrected,
        }
        data = {"symbols": self._symbols, "sample": sample.arrays(), "regions": regions}
        out.submit(inference.KIND, bar.end, options | data)

    def _hedge(self, fit: Fit) -> Betas:
        return hedge_betas(fit, self._continuous.read(), self._continuous.specific_risk())

    def _share(self, estimator: str, betas: Betas) -> None:
        self.panel.betas[estimator] = np.append(np.full(self.panel.assets.start, np.nan), betas.value)
