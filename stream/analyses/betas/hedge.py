"""The hedge beta and the range at the next jump, as they are published."""

from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ....operators.betas.continuous import ContinuousBeta
from ....operators.betas.fit import Betas, Fit, weighted_fit
from ....operators.betas.hedge import blend, hedge_betas, proven_gap
from ....operators.betas.ranges import STRAY, PastErrors, error_scale
from ....operators.betas.recent import RecentBetas
from ....operators.betas.screening import bounded
from ....operators.core.arrays import Bools, Floats, Ints, widened
from ....operators.core.ledger import Ledger
from ....operators.core.state import Stateful
from ...engine.interfaces import MARKET, Bar, Panel
from ...engine.output import Row, estimate_rows
from ..exclusions import Reason
from ..rows import beta_rows
from .records import ScreenedJumps

MARKET_SIZE = -0.01
"""The market jump for which ranges are stated."""
UNCALIBRATED = "the range needs three market jumps to be calibrated on"
# A change under this share of the root of the specific risk would alter the squared error by about 0.1%.
_WORTH_PUBLISHING = 0.01
# With fewer other jumps, even a bounded own jump would be taken for the beta.
_ENOUGH_JUMPS = 5


class HedgeBetas(NamedTuple):
    """Hedge betas with their standard errors. `noise` and `stray` are the arguments of `error_scale`."""

    beta: Floats
    error: Floats
    noise: Floats
    stray: Floats


class Hedge(Stateful):
    """Blends three betas into the hedge, and keeps it as last published: only that is used and scored.

    What comes from the jumps is set by `anchor`. Between those calls the recent betas move it.
    """

    saved = ("_recent", "_anchor", "_published", "multiplier", "jumps")

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._recent = RecentBetas(panel.grid.bars_per_session)
        # Rows: the continuous beta, the proven gap, the three of the shrunk beta, and the two `jump_sums`.
        self._anchor = np.empty((7, 0))
        self._published = np.empty((len(HedgeBetas._fields), 0))
        self._gap = np.empty(0)
        self.multiplier = np.nan
        """Of `error_scale`, for a range that holds 95% of moves."""
        self.jumps = 0
        """Those on which it is calibrated."""

    @property
    def published(self) -> HedgeBetas:
        return HedgeBetas(*widened(self._published, self._width))

    @property
    def is_anchored(self) -> bool:
        """Whether `anchor` has had a continuous beta."""
        return bool(np.isfinite(self._anchor[0]).any())

    def update(self, bar: Bar, returns: Floats) -> None:
        assets, jump = self._panel.assets, bar.jump_id is not None
        self._recent.update(
            returns[MARKET], bar.sd[MARKET], returns[assets], bar.sd[assets], self._anchor[0], jump
        )

    def update_many(
        self, market: Floats, market_sd: Floats, assets: Floats, sd: Floats, rows: Ints
    ) -> list[tuple[Bools, list[Row]]]:
        """Take bars without a jump, and `publish` what has moved after each of `rows`."""
        recent = self._recent.update_many(market, market_sd, assets, sd, self._anchor[0], rows)
        return self._publish(recent, len(rows), everything=False) if len(rows) else []

    def anchor(
        self, bar: Bar, fit: Fit, continuous: ContinuousBeta, jumps: ScreenedJumps, ledger: Ledger
    ) -> None:
        """Take the jumps and the continuous beta as they now stand."""
        ordinary, sample = continuous.read(), jumps.sample
        risk, scattered = continuous.specific_risk(), fit
        own = (jumps.reasons[: len(fit.sample)] == Reason.OWN_JUMP) & (
            fit.betas.observations >= _ENOUGH_JUMPS
        )
        if own.any():
            # How far to trust an asset's jumps depends on how they scatter, so its own are bounded here.
            moves = bounded(fit.sample.market, jumps.raw.assets[: len(own)], ordinary.value, risk)
            moves = np.where(own, moves, fit.sample.assets)
            scattered = weighted_fit(replace(fit.sample, assets=moves))
        shrunk = hedge_betas(scattered, ordinary, risk)
        variance, index = (ledger.scalars(name)[: len(sample)] for name in ("variance", "index"))
        sums = self._recent.jump_sums(sample.market, variance * sample.span, sample.assets, bar.index - index)
        self._anchor = np.vstack([ordinary.value, self._gap, *shrunk, sums])

    def calibrate(self, fit: Fit, past: PastErrors, ledger: Ledger) -> None:
        """Work out what rests on the jumps alone. Call it before `anchor`, whenever they have changed."""
        self._gap = proven_gap(fit, ledger.per_symbol("continuous", self._width)[: len(fit.sample)])
        self.multiplier, self.jumps = past.multiplier(), len(past.errors)

    def publish(self, everything: bool) -> tuple[Bools, list[Row]]:
        """Publish all the hedges, or those that have moved enough to matter. Returns which, and the rows."""
        return self._publish(self._recent, 1, everything)[0]

    @property
    def _width(self) -> int:
        return self._panel.width - self._panel.assets.start

    def _publish(self, latest: RecentBetas, times: int, everything: bool) -> list[tuple[Bools, list[Row]]]:
        """`publish` at each of the `times` for which `latest` has a row."""
        anchor, shape = widened(self._anchor, self._width), (times, self._width)
        continuous, gap, value, error, jumps = anchor[:5]
        # The recent beta knows only ordinary bars, so it is given any gap that the jumps have proved.
        recent, near_jump = latest.read() + gap, latest.near_jump(anchor[5:], continuous + gap)
        hedge = blend(Betas(value, error, np.where(jumps > 0, jumps, 0).astype(np.int64)), recent, near_jump)
        variance, risk = latest.risk()
        now = np.array([hedge.value, hedge.error, np.sqrt(variance), np.sqrt(STRAY * risk)]).reshape(
            4, *shape
        )
        least, due = (_WORTH_PUBLISHING * np.sqrt(risk)).reshape(shape), np.ones(shape, np.bool_)
        self._published = widened(self._published, self._width)
        for time in range(times):
            if not everything:
                due[time] = np.abs(now[0, time] - self._published[0]) > least[time]
            self._published = np.where(due[time], now[:, time], self._published)
        columns = np.nonzero(due)[1]
        betas, ranges = (
            self._rows(columns, now[:, due], hedge.observations[columns]) if len(columns) else ([], [])
        )
        stops = list(accumulate(map(np.count_nonzero, due), initial=0))
        return [(due[time], betas[a:b] + ranges[a:b]) for time, (a, b) in enumerate(pairwise(stops))]

    def _rows(self, columns: Ints, published: Floats, jumps: Ints) -> tuple[list[Row], list[Row]]:
        """The rows of these assets' hedge betas, and those of their ranges."""
        symbols = [self._panel.symbols[column] for column in (columns + self._panel.assets.start).tolist()]
        hedge = Betas(published[0], published[1], jumps)
        alone = np.where(hedge.observations, "", "no jump yet, so this rests on ordinary bars")
        caveats = np.where(np.isnan(hedge.value), "too few bars", alone)
        noise, stray = self.multiplier * published[2:]
        value, half = MARKET_SIZE * hedge.value, error_scale(noise, stray, MARKET_SIZE)
        return beta_rows(symbols, "hedge_beta", hedge, reason=caveats.tolist()), estimate_rows(
            symbols,
            "next_jump_range",
            "all",
            value,
            jumps=self.jumps,
            low=value - half,
            high=value + half,
            reason="too few bars",
            no_interval=UNCALIBRATED if np.isnan(self.multiplier) else "too few recent bars",
            market_size=MARKET_SIZE,
            noise=noise,
            stray=stray,
        )
