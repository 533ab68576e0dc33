"""From a sample of jumps to `estimates` events, jobs and their `inference` events."""

from statistics import NormalDist
from typing import Any

import numpy as np

from ....operators.robust.regression import Loss
from ....operators.robust.sample import RobustSample
from ....operators.robust.simulation import error_bounds, least_squares_sd
from ...engine.interfaces import Bar, Panel
from ...engine.output import Event, Job, Output, Row, estimate_rows

_NORMAL_BOUND = NormalDist().inv_cdf(0.975)
_NO_VARIANCE = "no interval: too few returns around the jumps"
_WAITING = "the interval follows the post-jump window"


class Reporter:
    """Reports one family of betas: on bars, or pre-averaged over `window` steps."""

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
        self.revised = False
        """Set it when jumps have been taken out of the sample; the next `report` corrects every row."""
        for quantile in sorted(set(panel.settings.robust.quantiles) - {0.5}):
            self.losses[f"{prefix}quantile_beta_{round(100 * quantile):02d}"] = quantile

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
        betas = sample.betas(losses, panel.width)
        betas[:, : assets.start] = np.nan
        jumps = sample.present(panel.width).sum(axis=0)[assets]
        variances = sample.variances(betas[0])[..., assets]
        if changed:
            rows: list[Row] = []
            for (name, loss), beta in zip(self.losses.items(), betas, strict=True):
                if name in self.scored:
                    panel.betas[name] = beta
                reach = np.full(len(symbols), np.nan)
                if loss is None:
                    reach = _NORMAL_BOUND * least_squares_sd(sample.sizes, variances, self.window)
                value = beta[assets]
                low, high = value - reach, value + reach
                rows += estimate_rows(
                    symbols, name, "all", value, jumps=jumps, low=low, high=high, no_interval=_WAITING
                )
            out.emit_rows("estimates", ts, self.source, rows, **fields)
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
            }
            out.submit(self.source, ts, payload)


def simulate_intervals(job: Job, out: Output) -> None:
    """Run the job that `Reporter.report` submits."""
    given = job.payload
    losses = list(given["losses"].values())
    lows, highs = error_bounds(
        given["sizes"], given["variances"], given["window"], losses, given["draws"], job.seed
    )
    rows: list[Row] = []
    symbols, jumps = given["symbols"], given["jumps"]
    for name, beta, below, above in zip(given["losses"], given["betas"], lows, highs, strict=True):
        rows += estimate_rows(
            symbols,
            name,
            "all",
            beta,
            jumps=jumps,
            low=beta + below,
            high=beta + above,
            no_interval=_NO_VARIANCE,
        )
    out.emit_rows("inference", job.ts, job.kind, rows, draws=given["draws"])
