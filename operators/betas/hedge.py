"""The hedge beta: the jump beta shrunk toward the continuous beta, and blended with recent betas."""

import numpy as np

from ..core.arrays import Floats, ratio
from ..core.jackknife import jackknife
from .fit import Betas, Fit

# Candidates for the variance of the gap between an asset's jump beta and its continuous beta, as a
# share of its specific risk, so that one figure suits an index fund and a small stock alike.
_GAPS = np.array([0, 0.002, 0.008, 0.03, 0.12, 0.5, 2, 8])
# Candidates for how much more a move at a jump scatters than its windows say. One step adds half the
# diffusive variance, and lets that jump's beta stray with a variance of 1% of the specific risk.
_SCATTERS = np.array([0.0, 1, 3, 7, 15])
_NOISE_STEP, _STRAY_STEP = 0.5, 0.01
_ROUNDS = 10
_PRIOR_ASSETS = 2


def hedge_betas(fit: Fit, continuous: Betas, specific_risk: Floats) -> Betas:
    """Shrink each jump beta toward the continuous beta, as far as the evidence allows.

    Given a gap and a scatter, the jump beta has a normal posterior. The result averages those over
    the candidates, weighted by the asset's own likelihood and by how common each candidate is across
    assets (empirical Bayes). An asset with only one of the two betas keeps that one.

    Parameters
    ----------
    specific_risk
        Each asset's residual variance over the market's variance, on ordinary bars.
    """
    jump = fit.betas
    value, error = (np.where(np.isnan(jump.value), continuous[part], jump[part]) for part in (0, 1))
    both = np.isfinite(jump.value + continuous.value)
    if both.any():
        centre, risk = continuous.value[both], specific_risk[both]
        market, used = fit.market[:, both], fit.used[:, both]
        noise = 1 / np.where(used, fit.weights[:, both], 1.0)
        step = np.where(used, _NOISE_STEP * noise + _STRAY_STEP * risk * market**2, 0.0)
        variances = noise + _SCATTERS[:, None, None] * step
        prior = _GAPS[:, None] * risk + continuous.error[both] ** 2
        means, spreads, evidence = _posteriors(
            market, fit.assets[:, both] - centre * market, variances, prior
        )
        weights = _candidate_weights(evidence)
        gap = (weights * means).sum(axis=0)
        value[both] = centre + gap
        error[both] = np.sqrt((weights * (spreads + (means - gap) ** 2)).sum(axis=0))
    return Betas(value, error, jump.observations)


def proven_gap(fit: Fit, continuous: Floats) -> Floats:
    """How far the jump beta lies from the continuous beta beyond doubt: 0 within the gap's 99% interval.

    `continuous` holds the betas at the time of each jump, (jumps, assets), so that a beta that has
    since changed shows no gap. Outside the interval the gap is shrunk by the non-negative garrote.
    """
    excess = fit.assets - continuous * fit.market
    weights = np.where(np.isnan(excess), 0.0, fit.weights)
    gap = ratio(np.nansum(weights * fit.market * excess, axis=0), (weights * fit.market**2).sum(axis=0))
    half = jackknife(weights, fit.market, excess).half_width(0.99)
    return np.nan_to_num(gap * np.maximum(1 - ratio(half**2, gap**2), 0.0))


def blend(shrunk: Betas, recent: Floats, near_jump: Floats) -> Betas:
    """The mean of the shrunk jump beta, the recent beta and the near-jump beta.

    A missing part is replaced by `shrunk`. The error adds the distance from `shrunk` to its own, so
    that the interval still bounds the mean beta at jumps.

    >>> shrunk, one = Betas(np.array([1.0]), np.array([0.4]), np.array([9])), np.ones(1)
    >>> blend(shrunk, 1.3 * one, 1.6 * one)[:2]
    (array([1.3]), array([0.5]))
    """
    recent, near_jump = (np.where(np.isnan(part), shrunk.value, part) for part in (recent, near_jump))
    value = (shrunk.value + recent + near_jump) / 3
    return Betas(value, np.hypot(shrunk.error, value - shrunk.value), shrunk.observations)


def _posteriors(market: Floats, excess: Floats, variances: Floats, prior: Floats) -> tuple[Floats, ...]:
    """The gap's posterior mean and variance, and the log likelihood, each (candidates, assets)."""
    information = (market**2 / variances).sum(axis=1)[:, None]
    pull = (market * excess / variances).sum(axis=1)[:, None]
    misfit = (np.log(variances) + excess**2 / variances).sum(axis=1)[:, None]
    spreads = prior / (1 + prior * information)
    evidence = (spreads * pull**2 - misfit - np.log1p(prior * information)) / 2
    return tuple(values.reshape(-1, market.shape[1]) for values in (spreads * pull, spreads, evidence))


def _candidate_weights(evidence: Floats) -> Floats:
    """Each asset's posterior over the candidates, whose shares come from a few EM steps from equal ones."""
    likelihood = np.exp(evidence - evidence.max(axis=0))
    weights = likelihood / likelihood.sum(axis=0)
    for _ in range(_ROUNDS):
        shares = weights.sum(axis=1, keepdims=True) + _PRIOR_ASSETS / len(weights)
        weights = shares * likelihood
        weights /= weights.sum(axis=0)
    return weights
