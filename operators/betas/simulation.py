"""Simulated critical values and intervals, for every asset from one set of draws.

A jump's diffusive error is a sum of a part before it and a part after it, each a draw times a
standard deviation. So every sum over jumps is a product of an (assets, jumps) matrix with the draws.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.draws import Random
from .fit import Fit, inflation
from .sample import JumpSample


class Simulated(NamedTuple):
    """A statistic per asset and its draws under the null, (assets, draws). NaN with under two jumps."""

    statistic: Floats
    draws: Floats

    @property
    def p_value(self) -> Floats:
        beyond = np.count_nonzero(self.draws >= self.statistic[:, None], axis=1)
        return np.where(np.isnan(self.statistic), np.nan, (1 + beyond) / (1 + self.draws.shape[1]))

    def critical_value(self, level: float) -> Floats:
        return _quantile(self.draws, 1 - level)


class Shocks:
    """Brownian increments over the parts of each jump's return before and after it, and terms in them.

    A jump has its own, so the regions of a sample can share them: disjoint regions stay independent.
    Each array of terms has the shape (terms, jumps, draws).
    """

    def __init__(self, sample: JumpSample, draws: int, rng: Random) -> None:
        position = rng.random((len(sample), draws))
        known = ~np.isnan(sample.position)
        position[known] = sample.position[known, None]
        self._parts = rng.standard_normal((2, len(sample), draws))
        self._parts[0] *= np.sqrt(position)
        self._parts[1] *= np.sqrt(sample.span[:, None].astype(position.dtype) - position)
        self._rng = rng

    def for_test(self) -> Floats:
        """What `constant_beta_test` takes: the two parts, their squares and their product."""
        early, late = self._parts
        terms = np.empty((5, *early.shape), early.dtype)
        terms[:2] = self._parts
        np.square(self._parts, out=terms[2:4])
        np.multiply(early, late, out=terms[4])
        return terms

    def for_errors(self, window: int, corrected: bool) -> Floats:
        """What `estimation_errors` takes, with the same `window` and `corrected`."""
        if corrected:
            # All assets share draws for a full window, at mean 1; each then takes its own window's mean.
            terms = self._rng.chisquare(window, self._parts.shape)
            np.sqrt(np.divide(window - 2, terms, out=terms), out=terms)
            return np.multiply(terms, self._parts, out=terms)
        fresh = self._rng.standard_normal((1, *self._parts.shape[1:]))
        return np.concatenate([self._parts, self._parts * fresh, fresh])


def of_region(terms: Floats, jumps: Bools) -> Floats:
    """The terms of some jumps. A run of consecutive jumps is not copied."""
    places = np.flatnonzero(jumps)
    if len(places) and places[-1] - places[0] == len(places) - 1:
        return terms[:, places[0] : places[-1] + 1]
    return terms.take(places, axis=1)


def constant_beta_test(fit: Fit, terms: Floats) -> Simulated:
    """The determinant of the jumps' covariation matrix, which only diffusion keeps from zero.

    Li, Todorov and Tauchen (2017), Algorithm 1, with both sides multiplied by the length of a bar.
    """
    before, after = np.sqrt(fit.before), np.sqrt(fit.after)
    size = (fit.market**2).sum(axis=0)
    statistic = size * ((fit.assets - fit.preliminary * fit.market) ** 2).sum(axis=0)
    squares = _products([fit.before, fit.after, 2 * before * after], terms[2:])
    cross = _products([fit.market * before, fit.market * after], terms[:2])
    null = size[:, None] * squares - cross**2
    too_few = fit.betas.observations < 2
    statistic[too_few] = null[too_few] = np.nan
    return Simulated(statistic, null)


def sup_test(regions: Sequence[Simulated]) -> Simulated:
    """Test that the beta is constant within each of some disjoint regions, drawn independently.

    Li, Todorov and Tauchen (2017), the end of section 3.1.
    """
    statistic, draws = regions[0]
    for region in regions[1:]:
        statistic, draws = np.fmax(statistic, region.statistic), np.fmax(draws, region.draws)
    return Simulated(statistic, draws)


def estimation_errors(fit: Fit, terms: Floats, window: int, corrected: bool) -> Floats:
    """Draws of the weighted beta's error, (assets, draws).

    With `corrected`, each spot variance is redrawn from its own sampling law. Without, the paper's
    higher-order term for the noise in the weights is added.

    Li, Todorov and Tauchen (2017), Algorithm 2 (corrected) and Algorithm 3.
    """
    pull = fit.weights * fit.market / fit.information
    before, after = pull * np.sqrt(fit.before), pull * np.sqrt(fit.after)
    if corrected:
        before, after = (
            before * inflation(fit.sample.before) ** 0.5,
            after * inflation(fit.sample.after) ** 0.5,
        )
    errors = _products([before, after], terms[:2])
    if not corrected:
        share_before, share_after = fit.sample.shares()
        wobble = (
            fit.weights * np.sqrt(2 / window) * np.hypot(share_before * fit.before, share_after * fit.after)
        )
        errors += errors * _products([pull * fit.market * wobble], terms[4:])
        errors -= _products([before * wobble, after * wobble], terms[2:4])
    return errors


def half_width(errors: Floats, level: float) -> Floats:
    """Half the width of the symmetric interval."""
    return _quantile(np.abs(errors), level)


def _products(loadings: list[Floats], terms: Floats) -> Floats:
    """The sum over terms and jumps, (assets, draws). Loadings are scaled, to fit single precision."""
    stacked = np.array(loadings)
    unit = np.abs(stacked).max(axis=(0, 1), initial=np.finfo(float).tiny)
    return ((stacked / unit).astype(terms.dtype).mT @ terms).sum(axis=0) * unit[:, None]


def _quantile(draws: Floats, level: float) -> Floats:
    """The order statistic that makes a Monte Carlo test exact."""
    count = draws.shape[1]
    rank = min(int(np.ceil(level * (count + 1) - 1e-9)), count) - 1
    return np.partition(draws, max(rank, 0), axis=1)[:, max(rank, 0)]
