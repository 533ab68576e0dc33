"""Rows of estimates from the operators' arrays of betas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...operators.betas.fit import Betas
from ...operators.core.arrays import Floats
from ...operators.volatility.regression import VolatilityBetas
from ..engine.output import Row, estimate_rows

Bounds = tuple[Floats, Floats]
ONE_JUMP = "one jump cannot show how the beta varies"


def interval_columns(varying: Bounds, constant: Bounds) -> dict[str, Any]:
    """A row's two intervals. That for a varying beta is never inside that for a constant one."""
    return {
        "low": np.where(constant[0] < varying[0], constant[0], varying[0]),
        "high": np.where(constant[1] > varying[1], constant[1], varying[1]),
        "constant_low": constant[0],
        "constant_high": constant[1],
        "no_interval": ONE_JUMP,
    }


def jump_beta_rows(
    symbols: Sequence[str],
    estimator: str,
    betas: Betas,
    half_width: Floats,
    region: str = "all",
    constant: Bounds | None = None,
    **more: Any,
) -> list[Row]:
    """`beta_rows` with the jackknife's `half_width`. By default the `constant` bounds are the normal ones."""
    varying = betas.value - half_width, betas.value + half_width
    return beta_rows(
        symbols, estimator, betas, region, **interval_columns(varying, constant or betas.bounds()), **more
    )


def beta_rows(
    symbols: Sequence[str], estimator: str, betas: Betas | VolatilityBetas, region: str = "all", **more: Any
) -> list[Row]:
    """One row per symbol, with what `betas` holds. `more` goes to `estimate_rows`, and takes precedence."""
    columns: dict[str, Any]
    if isinstance(betas, Betas):
        low, high = betas.bounds()
        columns = {"low": low, "high": high, "jumps": betas.observations}
    else:
        columns = {"low": betas.low, "high": betas.high, "jumps": betas.jumps, "reason": betas.reasons}
        columns |= {"r_squared": betas.r_squared, "rounding_share": betas.rounding_share}
    return estimate_rows(symbols, estimator, region, betas.value, **(columns | more))
