"""The sample of a jump regression: returns and spot covariances at each jump."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from .spot import residual_variance


@dataclass(frozen=True)
class JumpSample:
    """Returns at the market's jumps, and the spot covariances beside them. NaN is missing."""

    market: Floats
    """Shape (jumps,); dZ in the paper."""
    assets: Floats
    """Shape (jumps, assets); dY."""
    before: Floats
    """Shape (jumps, 4, assets), from `spot_covariance`; c-."""
    after: Floats
    """The same after the jump; c+."""
    position: Floats
    """How far into its bar a scheduled jump came, from 0 to 1, else NaN; kappa."""
    span: Floats
    """Bars summed in each jump's returns; the mixed scale."""

    def __len__(self) -> int:
        return len(self.market)

    def select(self, jumps: Bools | slice) -> "JumpSample":
        """The jumps of one region."""
        return JumpSample(**{name: values[jumps] for name, values in self.arrays().items()})

    def regions(self) -> dict[str, Bools]:
        """The regions that the jumps themselves define."""
        scheduled = np.isfinite(self.position)
        return {
            "all": np.ones(len(self), dtype=np.bool_),
            "up": self.market > 0,
            "down": self.market < 0,
            "scheduled": scheduled,
            "unscheduled": ~scheduled,
        }

    def of_assets(self, block: slice) -> "JumpSample":
        return replace(self, **{name: vars(self)[name][..., block] for name in ("assets", "before", "after")})

    def arrays(self) -> dict[str, Any]:
        return dict(vars(self))

    def shares(self) -> tuple[Floats, Floats]:
        """The expected bars of diffusion before and after each jump, as columns."""
        before = np.where(np.isnan(self.position), 0.5, self.position)[:, None]
        return before, self.span[:, None] - before

    def variances(self, beta: Floats) -> tuple[Floats, Floats]:
        """Residual variances before and after each jump. A jump that opens its bar needs none before."""
        before = np.where(self.position[:, None] == 0, 0.0, residual_variance(self.before, beta))
        return before, residual_variance(self.after, beta)

    def noise(self, beta: Floats) -> Floats:
        """Variance of the diffusive part of each residual; phi in equation (4.29)."""
        (early, late), (before, after) = self.shares(), self.variances(beta)
        return early * before + late * after

    def complete(self) -> Bools:
        """Where an asset has its return and its windows; I'_n."""
        return np.isfinite(self.assets + self.noise(np.zeros(1)))
