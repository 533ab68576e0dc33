"""From a sample of jumps to `estimates` events, jobs and their `inference` events."""

from statistics import NormalDist
from typing import Any

import numpy as np

from ....operators.core.state import Stateful
from ....operators.robust.regression import Loss
from ....operators.robust.sample import RobustSample
from ....operators.robust.simulation import error_bounds, least_squares_sd
from ....operators.robust.varying import varying_bounds
from ...engine.interfaces import Bar, OrdinaryBars, Panel
from ...engine.output import Event, Job, Output, Row, estimate_rows
from ...events.research import Estimates, Inference
from ..exclusions import Exclusions, screen
from ..rows import interval_columns
from ..staleness import Staleness, mark_stale

_NORMAL_BOUND = NormalDist().inv_cdf(0.975)


class Reporter(Stateful):
    """Reports one family of betas: on bars, or pre-averaged over `window` steps."""

    saved = ("_exclusions", "_staleness")

    def __init__(self, panel: Panel, source: str, window: int | None) -> None:
        self.panel = panel
        self.source = source
        self.window = window
        prefix = "" if window is None else "preaveraged_"
        # The LAD beta comes first: the residuals of every interval are taken from it.
        self.losses: dict[str, Loss] = {f"{prefix}lad_beta": 0.5}
        if window is not None:
            self.losses["preaveraged_beta"] = None
        self.scored = list(self.losses)
        self._exclusions, self._staleness = Exclusions(panel), Staleness(panel)
        self.revised = False
        """Set it when jumps have been taken out of the sample; the next `report` corrects every row."""
        for quantile in sorted(set(panel.settings.robust.quantiles) - {0.5}):
            self.losses[f"{prefix}quantile_beta_{round(100 * quantile):02d}"] = quantile

    def follow(self, bar: Bar, sample: RobustSample) -> None:
        """Take every bar, to notice stale symbols and a changed list of exclusions."""
        if bar.thin:
            self._staleness.forget_new()
            return
        changed = self._staleness.update(bar) | self._exclusions.take_change()
        self.revised |= changed and len(sample.ledger) > 0

    def follow_many(self, bars: OrdinaryBars) -> None:
        self._staleness.update_many(bars)

    def report(
        self, sample: RobustSample, bar: Bar, out: Output, jumped: bool, filled: bool, **fields: Any
    ) -> None:
        """Publish the betas after a jump, and ask for intervals once a post-jump window has `filled`.

        At the close old jumps expire, and today's get their intervals without waiting for the morning.
        """
        expired, unfinished, self.revised = self.revised, False, False
        if bar.end == bar.session.close:
            expired |= sample.expire(bar.end)
            unfinished = sample.awaits_window(bar.session.open)
        changed, simulate = jumped or expired, filled or expired or unfinished
        if changed or simulate:
            self._publish(sample, bar.end, out, changed, simulate, fields)

    def _publish(
        self, sample: RobustSample, ts: int, out: Output, changed: bool, simulate: bool, fields: Event
    ) -> None:
        panel, assets = self.panel, self.panel.assets
        symbols, losses = panel.symbols[assets], list(self.losses.values())
        if not symbols:
            return
        sample, stale = self._screened(sample), self._staleness.symbols
        betas = sample.betas(losses, panel.width)
        betas[:, : assets.start] = np.nan
        jumps = sample.present(panel.width).sum(axis=0)[assets]
        variances = sample.variances(betas[0])[..., assets]
        moves = sample.moves(panel.width)[:, assets]
        varying = np.array(
            [
                varying_bounds(sample.sizes, moves, loss, beta[assets])
                for loss, beta in zip(losses, betas, strict=True)
            ]
        )
        if changed:
            rows: list[Row] = []
            for (name, loss), beta, (low, high) in zip(self.losses.items(), betas, varying, strict=True):
                if name in self.scored:
                    panel.share_betas(name, beta)
                reach = np.full(len(symbols), np.nan)
                if loss is None:
                    reach = _NORMAL_BOUND * least_squares_sd(sample.sizes, variances, self.window)
                value = beta[assets]
                columns = interval_columns((low, high), (value - reach, value + reach))
                rows += estimate_rows(symbols, name, "all", value, jumps=jumps, **columns)
            out.emit_rows(Estimates(source=self.source, rows=mark_stale(rows, stale), **fields), ts)
        if simulate and jumps.any():
            payload = {
                "symbols": symbols,
                "losses": dict(self.losses),
                "betas": betas[:, assets],
                "jumps": jumps,
                "sizes": sample.sizes,
                "variances": variances,
                "window": self.window,
                "draws": panel.settings.draws,
                "varying": varying,
                "stale": stale,
            }
            out.submit(self.source, ts, payload, self.source)

    def _screened(self, sample: RobustSample) -> RobustSample:
        """`sample` without what the user excludes, and without the assets' own jumps."""
        panel, times = self.panel, sample.ledger.times
        # On the fine grid a time is the middle of a cluster, which the user may name by its bar's end.
        later = 0 if self.window is None else panel.grid.interval
        configured = self._exclusions.mask(times - panel.grid.interval, times + later)
        moments = sample.ledger.per_symbol("before", panel.width, (sample.kinds, 3))[:, 0] * (
            self.window or 1
        )
        return sample.without(screen(sample.sizes, sample.moves(panel.width), moments, configured, 0) > 0)


def simulate_intervals(job: Job, out: Output) -> None:
    """Run the job that `Reporter.report` submits."""
    given = job.payload
    losses = list(given["losses"].values())
    lows, highs = error_bounds(
        given["sizes"], given["variances"], given["window"], losses, given["draws"], job.seed
    )
    rows: list[Row] = []
    symbols, jumps = given["symbols"], given["jumps"]
    each = zip(given["losses"], given["betas"], given["varying"], lows, highs, strict=True)
    for name, beta, (low, high), below, above in each:
        columns = interval_columns((low, high), (beta + below, beta + above))
        rows += estimate_rows(symbols, name, "all", beta, jumps=jumps, **columns)
    out.emit_rows(
        Inference(source=job.kind, rows=mark_stale(rows, given["stale"]), draws=given["draws"]), job.ts
    )
