"""The predictive regressions, as entries of summary.json."""

from typing import Any

import numpy as np

from ....operators.volatility.overlap import predictive_test
from ....operators.volatility.predictive import MIN_JUMPS, ForwardReturns, predictive_regression
from ...engine.interfaces import MARKET, Panel
from ...engine.output import jsonable


def predictive_rows(forward: ForwardReturns, panel: Panel) -> list[dict[str, Any]]:
    """For each horizon, the market's regression and the quartiles of the assets'."""
    sizes, returns, days = forward.sample(panel.width)
    result, fields = predictive_regression(sizes, returns), ("jumps", "slope", "r_squared")
    rows = []
    for at, sessions in enumerate(forward.horizons):
        row = {"sessions": sessions} | {name: getattr(result, name)[at, MARKET] for name in fields}
        test = predictive_test(sizes, returns[:, at, MARKET], days, sessions)
        row |= {"standard_error": row["slope"] / (test.statistic or np.nan), "t": test.statistic}
        row |= {"p_value": test.p_value, "white_t": result.t[at, MARKET]}
        if row["jumps"] < MIN_JUMPS:
            row["reason"] = f"too few jumps: {row['jumps']} with a forward return, of the {MIN_JUMPS} needed"
        elif not np.isfinite(row["standard_error"]):
            row["reason"] = test.reason or "the slope is zero"
        figures = np.stack([result.r_squared[at, panel.assets], np.abs(result.t[at, panel.assets])])
        figures = figures[:, np.isfinite(figures).all(axis=0)]
        fitted, t = np.quantile(figures, [0.25, 0.5, 0.75], axis=1).T if figures.size else (None, None)
        rows.append(row | {"assets": {"count": figures.shape[1], "r_squared": fitted, "abs_t": t}})
    return jsonable(rows)
