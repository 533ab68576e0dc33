"""The error that diffusive moves put into the betas measured at a jump."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.draws import Random
from .record import JumpRecord, expected_bars, principal_axes


class Noise(NamedTuple):
    """The factor structure of a jump's beta errors, per bar of the windows before and after."""

    loadings: Floats
    idiosyncratic: Floats
    variance: Floats
    """Of each asset's beta: its term of (4.21)."""


def common_betas(records: Sequence[JumpRecord], weighted: bool) -> Floats:
    """Each asset's mean beta over the jumps at which it was present; by least squares if `weighted`."""
    betas, moves = np.array([record.betas for record in records]), [record.market_move for record in records]
    shares = np.isfinite(betas) * (np.square(moves)[:, None] if weighted else 1.0)
    total, weight = (shares * np.nan_to_num(betas)).sum(axis=0), shares.sum(axis=0)
    return total / np.where(weight > 0, weight, np.nan)


def beta_noise(record: JumpRecord, betas: Floats, equalize: bool) -> Noise:
    """Principal components of the residual `asset - betas * market` in each window, (3.11) to (3.14).

    They are sought in the span of the market and the recorded components, which is one dimension
    wider than they need. The weakest direction joins the idiosyncratic part. If the record's fields have a
    first axis over jumps, so have those of the result.
    """
    move = np.asarray(record.market_move)[..., None, None]
    market = (record.slopes - betas) * np.sqrt(record.market_variance)[..., None]
    span = np.nan_to_num(np.concatenate([market[..., None, :], record.loadings], axis=-2)) / move[..., None]
    own = record.idiosyncratic / move**2
    variances = own + (span**2).sum(axis=-2)
    rotated = principal_axes(span, variances[..., None, :] if equalize else None) @ span
    weakest, loadings = rotated[..., 0, :], rotated[..., 1:, :]
    # An eigenvector's sign is arbitrary; fixing it makes the draws independent of the assets' order.
    loadings = loadings * np.copysign(1.0, loadings.sum(axis=-1, keepdims=True))
    return Noise(
        loadings, own + weakest**2, (expected_bars(record.scale)[..., None] * variances).sum(axis=-2)
    )


def draw_bars(scale: int | Ints, draws: int, rng: Random) -> Floats:
    """How much of a jump's bars lies before and after it, for a uniform jump time: (..., 2, draws)."""
    before = rng.random((*np.shape(scale), draws))
    return np.stack([before, np.asarray(scale, before.dtype)[..., None] - before], axis=-2)
