"""The size of firm-specific risk at market jumps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.results import Estimate
from .constancy import why_untestable
from .noise import beta_noise, common_betas, draw_bars
from .record import JumpRecord

_VARIANCE = "Variance of the change in jump beta"
_SHARE = "Its share of the assets' variation at the jumps"


@dataclass(frozen=True)
class FirmRisk:
    """How far the average asset's beta moved between two jumps, net of diffusive noise."""

    variance: Estimate
    share: Estimate
    assets: int
    """How many were present at both jumps."""

    def __str__(self) -> str:
        return f"{self.variance}\n{self.share}"


def measure_risk(pair: Sequence[JumpRecord], level: float, draws: int, rng: np.random.Generator) -> FirmRisk:
    """Equations (4.21), (6.1) and (6.2), with the interval of Algorithm 2.

    Nothing is winsorized: that would bias the variance down and spoil the interval.
    """
    level = checks.fraction("level", level)
    assets = int(np.sum(pair[0].present & pair[1].present)) if len(pair) == 2 else 0
    if reason := why_untestable(pair):
        variance, share = (Estimate(name, np.nan, level=level, reason=reason) for name in (_VARIANCE, _SHARE))
        return FirmRisk(variance, share, assets)
    earlier, later = pair
    both = earlier.present & later.present
    betas = common_betas(pair, weighted=False)
    squares = (later.betas - earlier.betas)[both] ** 2
    noise = sum(beta_noise(record, betas, equalize=False).variance[both].mean() for record in pair)
    value = max(float(squares.mean() - noise), 0.0)

    sampling = (np.mean(squares**2) - value**2) / assets
    market = later.market_variance @ draw_bars(later.scale, draws, rng) / later.market_move**2
    errors = np.sqrt(max(sampling, 0.0) + 4 * value**2 * market) * rng.standard_normal(draws)
    # Theorem 5(b) prints the 1 - alpha/2 quantile, which for an absolute value is too wide.
    margin = float(np.quantile(np.abs(errors), level))
    low, high = max(value - margin, 0.0), value + margin

    variation = (earlier.variation + later.variation)[both].mean()
    to_share = float((earlier.market_move**2 + later.market_move**2) / 2 / variation)
    return FirmRisk(
        Estimate(_VARIANCE, value, low, high, level),
        Estimate(_SHARE, value * to_share, low * to_share, high * to_share, level),
        assets,
    )
