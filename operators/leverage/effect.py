"""The discontinuous leverage effect (DLE): how price jumps and variance jumps move together."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .calibration import Calibration

# The correlation of one jump is 1 or -1, and that of two is little better.
FEWEST_FOR_CORRELATION = 3
TERMS = 7


class Effects(NamedTuple):
    """Leverage effects with their tests and 95% intervals, in one shape. NaN with too few jumps."""

    jumps: Ints
    value: Floats
    low: Floats
    high: Floats
    statistic: Floats
    p_value: Floats
    correlation: Floats


def effect_terms(size: Floats, size_se: Floats, change: Floats, change_se: Floats) -> Floats:
    """What each jump adds to the sums that `effects_from` needs: `TERMS` columns."""
    weight = size * change_se
    terms = [
        np.ones_like(size),
        size * change,
        size**2,
        change**2,
        weight,
        weight**2,
        (change * size_se) ** 2,
    ]
    return np.stack(terms, axis=-1)


def effects_from(sums: Floats, calibration: Calibration) -> Effects:
    """The DLE, its test and the cojump correlation, from summed `effect_terms` along the last axis.

    Bibinger, Neely and Winkelmann (2019), equations (25), (30), (31) and (33). The variance also
    counts the error in the jumps' sizes, which the paper drops.
    """
    jumps, value, sizes, changes, weights, squared_weights, size_error = np.moveaxis(sums, -1, 0)
    value = np.where(jumps > 0, value, np.nan)
    error = np.sqrt(calibration.variance_of_sum(weights, squared_weights) + size_error)
    with np.errstate(invalid="ignore", divide="ignore"):
        statistic = value / error
        correlation = np.where(jumps >= FEWEST_FOR_CORRELATION, value / np.sqrt(sizes * changes), np.nan)
    reach = calibration.critical_value() * error
    return Effects(
        jumps.astype(np.int64),
        value,
        value - reach,
        value + reach,
        statistic,
        calibration.p_value(statistic),
        np.clip(correlation, -1, 1),
    )
