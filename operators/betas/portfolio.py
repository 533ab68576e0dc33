"""A portfolio's exposure to the next jump."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.jackknife import Jackknife
from ..core.results import Estimate
from ..core.state import Stateful
from .fit import Betas

_FADE = 0.95
_NORMAL_BOUND = 1.96
# Notionals that differ by less are the same portfolio at new prices.
_MARKING = 0.1


def exposure_half_width(notionals: Floats, jackknife: Jackknife, fallback: Floats) -> float:
    """Half the 95% interval of the sum of notional times beta, from leaving out each jump in turn.

    Summing the shifts before squaring allows for betas that stray together. An asset with a single
    jump has no shift, and adds the variance of its `fallback` standard error. NaN if all are so.
    """
    variances = notionals**2 * jackknife.variance
    known = np.isfinite(variances) & (notionals != 0)
    if not known.any():
        return math.nan if notionals.any() else 0.0
    total = math.fsum(variances[known])
    # Banerjee's mean of the squared multipliers.
    square = math.fsum((variances * jackknife.multiplier() ** 2)[known]) / total if total else 0.0
    together = float(((jackknife.shifts * notionals).sum(axis=1) ** 2).sum())
    return math.sqrt(square * together + np.nansum((_NORMAL_BOUND * notionals * fallback)[~known] ** 2))


class PortfolioExposure(Stateful):
    """The sum of notional times beta, with an interval that allows for assets moving together.

    The errors of two betas are correlated as the assets' residuals are. So the variance of the sum
    is that of independent errors, times the ratio that holds for the portfolio's residual in recent bars.
    """

    saved = ("_notionals", "_together", "_apart")

    def __init__(self) -> None:
        self._notionals = np.empty(0)
        self._together = 0.0
        self._apart = 0.0

    @property
    def is_empty(self) -> bool:
        return not len(self._notionals)

    def update(self, notionals: Floats, residuals: Floats) -> None:
        """Take residual returns, (bars, positions). Earlier ones fade, and go if the portfolio changes."""
        same = len(notionals) == len(self._notionals) and np.allclose(notionals, self._notionals, _MARKING, 0)
        fade = _FADE if same else 0.0
        self._notionals = notionals.copy()
        profits = np.nan_to_num(residuals * notionals)
        self._together = fade * self._together + float((profits.sum(axis=1) ** 2).sum())
        self._apart = fade * self._apart + float((profits**2).sum())

    @property
    def correlation_factor(self) -> float:
        """The standard deviation of the portfolio's residual, over what independent residuals would give."""
        return math.sqrt(self._together / self._apart) if self._apart > 0 else 1.0

    def read(self, notionals: Floats, betas: Betas) -> Estimate:
        """The market notional that moves as the portfolio does, over the positions that have a beta."""
        known = np.isfinite(betas.value)
        if not known.any():
            return Estimate("exposure", np.nan, reason="no position has a beta yet")
        errors = (notionals * betas.error)[known]
        if self._apart > 0:
            error = math.sqrt(math.fsum(errors**2)) * self.correlation_factor
        else:
            error = math.fsum(np.abs(errors))
        value = math.fsum((notionals * betas.value)[known])
        low, high = Betas(np.array(value), np.array(error), betas.observations).bounds()
        return Estimate("exposure", value, float(low), float(high))
