"""Realized measures: each day's variance and quarticity, with and without its jumps."""

import math
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats, Ints
from ..core.bipower import bipower_per_bar, present_mean

FEWEST_RETURNS = 30
"""Below this the tests' normal limits are no guide."""

_ROOT3 = math.sqrt(3)
_MIN_RV, _MIN_RQ = (math.pi - 2) / math.pi, (3 * math.pi - 8) / math.pi
_MED_RV, _MED_RQ = (6 - 4 * _ROOT3 + math.pi) / math.pi, (9 * math.pi + 72 - 52 * _ROOT3) / (3 * math.pi)


@dataclass(frozen=True, eq=False)
class RealizedMeasures:
    """One value a day in each field, not annualised. `pd.DataFrame(dict(measures))` makes a table.

    `variance` includes the jumps. `bipower`, `min_rv` and `med_rv` estimate the integrated variance
    without them, and the next four the integrated quarticity. `returns` counts the returns present.
    A measure is NaN on a day that has no complete run of the 1 to 4 neighbours that it needs.
    """

    variance: Floats
    bipower: Floats
    min_rv: Floats
    med_rv: Floats
    tripower_quarticity: Floats
    quadpower_quarticity: Floats
    min_rq: Floats
    med_rq: Floats
    returns: Ints

    @property
    def jump_share(self) -> Floats:
        """The share of the variance that bipower variation leaves to jumps."""
        with np.errstate(invalid="ignore"):
            return np.maximum(0, 1 - self.bipower / self.variance)

    def keys(self) -> list[str]:
        """The names of the fields."""
        return [field.name for field in fields(self)]

    def __getitem__(self, name: str) -> Floats:
        return vars(self)[name]

    def __repr__(self) -> str:
        means = [f"  {name + ':':22}{present_mean(values, 0):.4g}" for name, values in vars(self).items()]
        return "\n".join([f"Realized measures, the means of {len(self.returns)} days", *means])


def realized_measures(returns: ArrayLike) -> RealizedMeasures:
    """Each day's realized variance, and its jump-robust variances and quarticities.

    Parameters
    ----------
    returns
        Log returns of shape (days, bars), or (bars,) for one day, without the night. Mark a missing
        one with NaN, never with zero: each measure averages over the runs that are complete.

    >>> measures = realized_measures([[0.01, -0.01, 0.01, -0.01]])
    >>> measures.variance, measures.bipower.round(6)
    (array([0.0004]), array([0.000628]))

    Barndorff-Nielsen and Shephard (2004); Andersen, Dobrev and Schaumburg (2012).
    """
    return measure_days(read_days(returns)[0])


def measure_days(days: Floats) -> RealizedMeasures:
    """`realized_measures` of returns that have been checked."""
    sizes = np.abs(days)
    count = np.count_nonzero(~np.isnan(days), axis=1)
    least = np.minimum(*_neighbours(sizes, 2))
    first, second, third = _neighbours(sizes, 3)
    middle = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    return RealizedMeasures(
        variance=np.where(count > 0, np.nansum(days**2, axis=1), np.nan),
        bipower=count * bipower_per_bar(days, axis=1),
        min_rv=count * present_mean(least**2, 1) / _MIN_RV,
        med_rv=count * present_mean(middle**2, 1) / _MED_RV,
        tripower_quarticity=multipower(days, run=3, order=4),
        quadpower_quarticity=multipower(days, run=4, order=4),
        min_rq=count**2 * present_mean(least**4, 1) / _MIN_RQ,
        med_rq=count**2 * present_mean(middle**4, 1) / _MED_RQ,
        returns=count,
    )


def multipower(days: Floats, run: int, order: int) -> Floats:
    """Each day's integral of the volatility to the power `order`, from products of `run` neighbours."""
    power = order / run
    products = reduce(np.multiply, _neighbours(np.abs(days) ** power, run))
    count = np.count_nonzero(~np.isnan(days), axis=1)
    return count ** (order / 2) * present_mean(products, 1) / absolute_moment(power) ** run


def absolute_moment(power: float) -> float:
    """E|Z|^power of a standard normal Z."""
    return 2 ** (power / 2) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)


def read_days(returns: ArrayLike) -> tuple[Floats, bool]:
    """Checked returns of shape (days, bars), and whether they were given flat."""
    array = checks.returns("returns", returns)
    if array.ndim == 2 and array.shape[1] == 1 and len(array) > 1:
        array = array[:, 0]
    if array.ndim not in (1, 2):
        raise ValueError(
            f"returns must have shape (days, bars) or (bars,), not {array.shape}; give one symbol at a time"
        )
    return np.atleast_2d(array), array.ndim == 1


def _neighbours(values: Floats, run: int) -> list[Floats]:
    """The first, second and later members of every run of consecutive bars."""
    runs = max(values.shape[1] - run + 1, 0)
    return [values[:, start : start + runs] for start in range(run)]
