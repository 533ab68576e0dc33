"""Rows of estimates from the operators' arrays of betas."""

from collections.abc import Sequence
from typing import Any

from ...operators.betas.fit import Betas
from ...operators.volatility.regression import VolatilityBetas
from ..engine.output import Row, estimate_rows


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
