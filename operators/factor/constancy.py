"""The test that betas are the same at consecutive jumps: Algorithms 1 and 3."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.draws import StoredDraws
from ..core.results import HypothesisTest
from .noise import beta_noise, common_betas, draw_bars
from .record import JumpRecord, fewest_assets

_NULL = "every asset has the same beta at each of the market's jumps"
_ALTERNATIVE = "assets get shocks of their own at the market's jumps"
# Betas that agree to a millionth are equal: without this, rounding would decide on noiseless data.
_LEAST_VARIANCE = 1e-12
_BISECTIONS = 14
# A block of draws for all the jumps stays in the processor's cache.
_CELLS = 16_384


class _Pairs(NamedTuple):
    """The law of each comparable pair's loss under the null, in units of its mean."""

    earlier: Ints
    """The place of each pair's first jump; its second is the next."""
    gram: Floats
    """Of both jumps' loadings. Only this meets the draws, so no array is draws by assets."""
    own: Floats
    """The assets' summed idiosyncratic variance, in shape (pairs, 2 jumps, 2 windows)."""
    freedom: Floats


def why_untestable(records: Sequence[JumpRecord]) -> str | None:
    """Why the test cannot be run, or None if some consecutive pair of jumps shares enough assets."""
    if len(records) < 2:
        return "fewer than two usable jumps"
    if any(_comparable(*pair) for pair in pairwise(records)):
        return None
    needed = fewest_assets(records[0].loadings.shape[1])
    return f"fewer than {needed} assets have prices at consecutive jumps"


def constancy_test(
    records: Sequence[JumpRecord], winsorize: float, corrected: bool, draws: int, rng: np.random.Generator
) -> HypothesisTest:
    """Average, over consecutive pairs, the loss in units of its mean under the null."""
    name = "Joint jump factor test" if len(records) > 2 else "Pairwise jump factor test"
    if reason := why_untestable(records):
        return HypothesisTest(name, _NULL, _ALTERNATIVE, np.nan, np.nan, reason=reason)
    jumps = JumpRecord._make(map(np.array, zip(*records, strict=True)))
    pairs, losses = _compare(jumps, common_betas(records, weighted=corrected), winsorize, corrected)
    stored, step = StoredDraws(int(rng.integers(2**63))), max(_CELLS // len(records), 64)
    simulated = [
        _simulate(jumps, pairs, corrected, min(step, draws - first), stored)
        for first in range(0, draws, step)
    ]
    return HypothesisTest.from_draws(
        name, _NULL, _ALTERNATIVE, float(losses.mean()), np.concatenate(simulated)
    )


def _comparable(earlier: JumpRecord, later: JumpRecord) -> bool:
    return int(np.sum(earlier.present & later.present)) >= fewest_assets(later.loadings.shape[1])


def _compare(jumps: JumpRecord, betas: Floats, winsorize: float, corrected: bool) -> tuple[_Pairs, Floats]:
    """The pairs among `jumps`, whose fields have a first axis over jumps, and their losses in those units."""
    noise, components = beta_noise(jumps, betas, corrected), jumps.loadings.shape[-2]
    both = jumps.present[:-1] & jumps.present[1:]
    earlier = np.flatnonzero(both.sum(axis=1) >= fewest_assets(components))
    later, both = earlier + 1, both[earlier]
    variances = np.where(both, noise.variance[earlier] + noise.variance[later] + _LEAST_VARIANCE, np.nan)
    kept = np.where(both, kept_shares(variances, winsorize) if corrected else 1.0, 0.0)

    loadings = np.concatenate([-noise.loadings[earlier], noise.loadings[later]], axis=1)
    loadings = loadings.reshape(len(both), -1, both.shape[1])
    own = np.concatenate([noise.idiosyncratic[earlier], noise.idiosyncratic[later]], axis=1)
    own = np.where(both[:, None], own * kept[:, None] + _LEAST_VARIANCE / 2, 0.0)
    each, assets = own.sum(axis=1), both.sum(axis=1)
    freedom = np.minimum(assets - components, each.sum(axis=1) ** 2 / (each**2).sum(axis=1))
    expected = np.nansum(kept * variances, axis=1)
    gram = (loadings * (kept / expected[:, None])[:, None]) @ loadings.mT
    own = (own.sum(axis=2) / expected[:, None]).reshape(-1, 2, 2)
    pairs = _Pairs(earlier, *(part.astype(np.float32) for part in (gram, own, freedom)))
    return pairs, assets * mean_loss(jumps.betas[later] - jumps.betas[earlier], winsorize) / expected


def _simulate(jumps: JumpRecord, pairs: _Pairs, corrected: bool, draws: int, rng: StoredDraws) -> Floats:
    """Draws of the statistic under the null. A jump's draws serve both of the pairs that it is in."""
    places = pairs.earlier[:, None] + np.arange(2)
    bars = draw_bars(jumps.scale, draws, rng)
    factors = rng.standard_normal((*jumps.loadings.shape[:-1], draws))
    factors *= np.sqrt(bars)[:, :, None]
    factors = factors[places].reshape(len(places), -1, draws)
    common = np.einsum("pfd,pfd->pd", pairs.gram @ factors, factors)
    own = np.einsum("pjw,pjwd->pjd", pairs.own, bars[places])
    if corrected:
        # The paper lets idiosyncratic noise average out, which takes many assets of like variance.
        freedom = pairs.freedom[:, None]
        own *= _chi_square(rng.standard_normal((len(bars), draws))[places], freedom[:, None])
        losses = _add_vectors(np.abs(common), _add_vectors(own[:, 0], own[:, 1], freedom, rng), freedom, rng)
    else:
        losses = common + own.sum(axis=1)
    return losses.mean(axis=0, dtype=np.float64)


def _chi_square(normal: Floats, freedom: Floats) -> Floats:
    """Chi-square draws over their degrees of freedom, from normal ones (Wilson and Hilferty)."""
    variance = 2 / (9 * freedom)
    root = np.maximum(1 - variance + np.sqrt(variance) * normal, 0.0)
    return root * root * root


def _add_vectors(first: Floats, second: Floats, freedom: Floats, rng: StoredDraws) -> Floats:
    """The squared length of a sum of two vectors, from theirs, at a random angle in `freedom` dimensions.

    Two scaled chi-squares add up to the chi-square of their difference in this way, while each
    jump's part stays the same in both of its pairs.
    """
    cosine = np.clip(rng.standard_normal(first.shape) / np.sqrt(freedom), -1.0, 1.0)
    return np.abs(first + second + 2 * np.sqrt(first * second) * cosine)


def mean_loss(changes: Floats, winsorize: float) -> Floats:
    """The mean of min(d, d^2) over absolute changes d, the largest `winsorize` share capped (2.6).

    The last axis runs over assets, and an absent one is NaN.

    >>> float(mean_loss(np.array([0.5, -2.0, np.nan]), winsorize=0))
    1.125
    """
    sizes, count = np.abs(changes), np.isfinite(changes).sum(axis=-1, keepdims=True)
    sizes = np.minimum(sizes, np.take_along_axis(np.sort(sizes), count - 1 - _capped(count, winsorize), -1))
    return np.nansum(np.minimum(sizes, sizes**2), axis=-1) / count[..., 0]


def kept_shares(variances: Floats, winsorize: float) -> Floats:
    """Each asset's expected loss over its variance, when changes are centred normal noise.

    The paper simulates a plain square, so the cap and the linear part of the loss both make its
    test conservative. The last axis runs over assets, and an absent one is NaN. With equal, small
    variances this is one number for all assets:

    >>> kept_shares(np.full(100, 0.01), winsorize=0.05)[:2].round(3)
    array([0.913, 0.913])
    """
    from scipy.special import erfc

    sd = np.sqrt(variances)

    def tail(level: Floats) -> Floats:
        return erfc(level / (sd * np.sqrt(2)))

    def density(level: Floats) -> Floats:
        return np.sqrt(2 / np.pi) * np.exp(-0.5 * (level / sd) ** 2)

    present = np.isfinite(sd)
    capped = _capped(present.sum(axis=-1, keepdims=True), winsorize)
    low, cap = 0.5 * np.nanmin(sd, axis=-1, keepdims=True), 10 * np.nanmax(sd, axis=-1, keepdims=True)
    for _ in range(_BISECTIONS if capped.any() else 0):
        middle = np.sqrt(low * cap)
        too_low = (tail(middle).sum(axis=-1, keepdims=True, where=present) > capped) | (capped == 0)
        low, cap = np.where(too_low, middle, low), np.where(too_low, cap, middle)
    bend = np.minimum(cap, 1.0)
    squared = 1 - tail(bend) - bend / sd * density(bend)
    linear = (density(bend) - density(cap)) / sd
    return squared + linear + np.minimum(cap, cap**2) * tail(cap) / variances


def _capped(assets: Ints, winsorize: float) -> Ints:
    """How many assets are capped. An interpolated quantile would follow the outlier that it should cap."""
    return np.round(assets * winsorize, 9).astype(np.int64)
