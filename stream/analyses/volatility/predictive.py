"""The predictive regressions, as entries of summary.json."""

from typing import Any

import numpy as np

from ....operators.volatility.predictive import MIN_JUMPS, ForwardReturns
from ...engine.interfaces import MARKET, Panel
from ...engine.output import jsonable


def predictive_rows(forward: ForwardReturns, panel: Panel) -> list[dict[str, Any]]:
    """For each horizon, the market's regression and the quartiles of the assets'."""
    result = forward.regressions(panel.width)
    fields = ("jumps", "slope", "standard_error", "t", "p_value", "r_squared")
    rows = []
    for at, sessions in enumerate(forward.horizons):
        row = {"sessions": sessions} | {name: getattr(result, name)[at, MARKET] for name in fields}
        if row["jumps"] < MIN_JUMPS:
            row["reason"] = f"too few jumps: {row['jumps']} with a forward return, of the {MIN_JUMPS} needed"
        elif not np.isfinite(row["t"]):
            row["reason"] = "the jumps or the returns do not vary"
        figures = np.stack([result.r_squared[at, panel.assets], np.abs(result.t[at, panel.assets])])
        figures = figures[:, np.isfinite(figures).all(axis=0)]
        fitted, t = np.quantile(figures, [0.25, 0.5, 0.75], axis=1).T if figures.size else (None, None)
        rows.append(row | {"assets": {"count": figures.shape[1], "r_squared": fitted, "abs_t": t}})
    return jsonable(rows)
