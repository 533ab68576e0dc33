"""The sample of the robust betas: rows and spot moments at each jump."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from ..core.arrays import Bools, Floats, widened
from ..core.ledger import Ledger
from ..core.state import State, Stateful
from .regression import Loss, slopes
from .spot import fill_variances, residual_variances

SIDES = ("before", "after")


class RobustSample(Stateful):
    """The regression's rows at each jump, and the moments on both sides of it.

    A jump has one row on bars, and one per selected window when pre-averaged.

    Parameters
    ----------
    horizon, capacity
        As in `Ledger`.
    kinds
        Kinds of variance: 1 on bars, 2 with noise.

    >>> sample = RobustSample(horizon=100, capacity=10, kinds=1)
    >>> sample.update(1, 0.01, np.array([0.01]), np.array([[0.02, np.nan]]))
    >>> sample.betas([0.5], 2)
    array([[ 2., nan]])
    """

    saved = ("ledger", "_market", "_assets")

    def __init__(self, horizon: int, capacity: int, kinds: int) -> None:
        self.kinds = kinds
        self.ledger = Ledger(horizon, capacity)
        self._market = np.empty(0)
        self._assets = np.empty((0, 0))

    @property
    def sizes(self) -> Floats:
        return self.ledger.scalars("size")

    def get_state(self) -> State:
        """As in `Ledger`, the arrays are shared."""
        return {"ledger": self.ledger.get_state(), "_market": self._market, "_assets": self._assets}

    def update(self, time: int, size: float, market: Floats, assets: Floats) -> None:
        """Add a jump, with `assets` in shape (rows, symbols). An asset that misses a row misses it all."""
        assets = np.where(np.isnan(assets).any(axis=0), np.nan, assets)
        self.ledger.append(time, size=size, rows=len(market))
        self._market = np.concatenate([self._market, market])
        self._assets = np.concatenate([widened(self._assets, assets.shape[1]), assets])
        self._trim()

    def set_moments(self, time: int, side: str, moments: Floats) -> None:
        """Record the moments (see `spot`) of one of the `SIDES` of the jump at `time`."""
        self.ledger.amend(time, **{side: moments, f"has_{side}": 1})

    def awaits_window(self, since: int) -> bool:
        """Whether a jump at or after `since` still lacks the moments after it."""
        return bool(np.isnan(self.ledger.scalars("has_after")[self.ledger.times >= since]).any())

    def remove(self, time: int) -> bool:
        """Drop the jump at `time`, and say whether there was one."""
        kept = np.repeat(self.ledger.times != time, self.ledger.scalars("rows").astype(np.int64))
        self._market, self._assets = self._market[kept], self._assets[kept]
        return self.ledger.remove(time)

    def expire(self, now: int) -> bool:
        """Drop the jumps past the horizon, and say whether there were any."""
        expired = self.ledger.expire(now)
        if expired:
            self._trim()
        return expired

    def without(self, left_out: Bools) -> "RobustSample":
        """A sample to read from, with no rows where `left_out` (jumps, symbols) is true."""
        kept = copy(self)
        rows = np.repeat(left_out, self.ledger.scalars("rows").astype(np.int64), axis=0)
        kept._assets = np.where(rows, np.nan, widened(self._assets, left_out.shape[1]))
        return kept

    def moves(self, width: int) -> Floats:
        """Each symbol's move at each jump: the market's size times the slope over that jump's rows."""
        if not len(self.ledger):
            return np.empty((0, width))
        rows = self.ledger.scalars("rows").astype(np.int64)
        starts, market = rows.cumsum() - rows, self._market[:, None]
        cross, square = (np.add.reduceat(market * values, starts) for values in (self._assets, market))
        return widened(self.sizes[:, None] * cross / np.where(square > 0, square, np.nan), width)

    def betas(self, losses: Sequence[Loss], width: int) -> Floats:
        """Betas in shape (losses, symbols)."""
        return widened(slopes(self._market, self._assets, losses), width)

    def present(self, width: int) -> Bools:
        """Which symbols took part in each jump."""
        last_rows = self.ledger.scalars("rows").astype(np.int64).cumsum() - 1
        return ~np.isnan(widened(self._assets[last_rows], width))

    def variances(self, beta: Floats) -> Floats:
        """Spot variances of the residuals from `beta`, as `simulation` takes them."""
        sides = [self.ledger.per_symbol(side, len(beta), (self.kinds, 3)) for side in SIDES]
        variances = np.stack([residual_variances(moments, beta) for moments in sides], axis=1)
        return fill_variances(variances, self.present(len(beta)))

    def _trim(self) -> None:
        first = len(self._market) - int(self.ledger.scalars("rows").sum())
        self._market, self._assets = self._market[first:], self._assets[first:]
