"""Jump betas and their intervals in closed form."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints, ratio
from ..core.jackknife import Jackknife, jackknife
from .sample import JumpSample
from .spot import residual_variance


class Betas(NamedTuple):
    """A beta per asset, its standard error, and the jumps or bars behind it. NaN where there is none."""

    value: Floats
    error: Floats
    observations: Ints

    def bounds(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """The normal interval."""
        half = NormalDist().inv_cdf((1 + level) / 2) * self.error
        return self.value - half, self.value + half


@dataclass(frozen=True)
class Fit:
    """The optimally weighted regression on one region. Matrices are (jumps, assets), zero where unused."""

    sample: JumpSample
    used: Bools
    market: Floats
    assets: Floats
    preliminary: Floats
    """The unweighted beta over the jumps used."""
    before: Floats
    after: Floats
    """Residual variances at the preliminary beta."""
    weights: Floats
    information: Floats
    """The weighted sum of squared market jumps; NaN without a jump."""
    betas: Betas

    def jackknife(self) -> Jackknife:
        return jackknife(self.weights, self.market, self.assets)

    @property
    def correlation(self) -> Floats:
        """The realized jump correlation, which is 1 or -1 under a constant beta."""
        scale = np.sqrt((self.market**2).sum(axis=0) * (self.assets**2).sum(axis=0))
        correlation = np.clip(ratio((self.market * self.assets).sum(axis=0), scale), -1, 1)
        return np.where(self.betas.observations >= 2, correlation, np.nan)


def weighted_fit(sample: JumpSample, corrected: bool = True) -> Fit:
    """Weight each jump by the inverse of its diffusive variance.

    With `corrected`, the standard error allows for the noise in those variances by k / (k - 2), where
    k is the bars kept in a window.

    Li, Todorov and Tauchen (2017), equations (4.1), (4.5) and (4.8).
    """
    used = sample.complete()
    market, assets = np.where(used, sample.market[:, None], 0.0), np.where(used, sample.assets, 0.0)
    preliminary = ratio((market * assets).sum(axis=0), (market**2).sum(axis=0))
    used &= np.isfinite(preliminary)
    before, after = (np.where(used, side, 0.0) for side in sample.variances(preliminary))
    early, late = sample.shares()
    weights = 1 / np.where(used, early * before + late * after, np.inf)
    shares = weights * market**2
    information = np.where(used.any(axis=0), shares.sum(axis=0), np.nan)
    variance = 1 / information
    if corrected:
        unsure = early * before * inflation(sample.before) + late * after * inflation(sample.after)
        variance = (shares * weights * unsure).sum(axis=0) / information**2
    betas = Betas((weights * market * assets).sum(axis=0) / information, np.sqrt(variance), used.sum(axis=0))
    return Fit(sample, used, market, assets, preliminary, before, after, weights, information, betas)


def inflation(spot: Floats) -> Floats:
    """The mean of a true variance over its estimate from the bars kept."""
    bars = np.fmax(spot[..., 3, :], 3.0)
    return bars / (bars - 2)


def unweighted_betas(sample: JumpSample) -> Betas:
    """Least squares through the origin. It needs no window, so it can be had at the jump itself.

    For the standard error, a jump that lacks a window takes the other one, or else the asset's mean.

    Li, Todorov and Tauchen (2017), equation (4.2).
    """
    seen = np.isfinite(sample.assets)
    squares = np.where(seen, sample.market[:, None] ** 2, 0.0)
    total = squares.sum(axis=0)
    value = ratio(np.nansum(sample.market[:, None] * sample.assets, axis=0), total)
    before, after = (
        residual_variance(side, value) * inflation(side) for side in (sample.before, sample.after)
    )
    early, late = sample.shares()
    noise = early * np.where(np.isnan(before), after, before) + late * np.where(
        np.isnan(after), before, after
    )
    usual = ratio(np.nansum(noise, axis=0), np.isfinite(noise).sum(axis=0))
    variance = ratio((squares * np.where(np.isnan(noise), usual, noise)).sum(axis=0), total**2)
    return Betas(value, np.sqrt(variance), seen.sum(axis=0))
