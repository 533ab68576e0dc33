"""The regressions across symbols, for summary.json."""

from typing import Any

import numpy as np

from ....operators.core.arrays import Floats
from ....operators.leverage import leverage_regression
from ....operators.leverage.sample import REGIONS, CojumpSample
from ...engine.interfaces import Panel
from ...settings.leverage import VARIANCE_LEVEL

_REGRESSED = ("all", "up", "down", "market_up", "market_down")


def regressions(panel: Panel, sample: CojumpSample, variance_levels: Floats) -> list[dict[str, Any]]:
    """Regress the assets' DLE per jump, and their cojump correlation, in each region that has a jump."""
    holders = sample.holders()
    assets = np.array(sorted(holders[holders >= panel.assets.start], key=panel.symbols.__getitem__), np.int64)
    if not len(assets):
        return []
    given = panel.settings.leverage.characteristics
    rows = [given.get(panel.symbols[column], {}) for column in assets]
    terms: dict[str, Any] = {VARIANCE_LEVEL: variance_levels[assets]}
    for name in sorted({name for row in given.values() for name in row}):
        terms[name] = [row.get(name, np.nan) for row in rows]

    effects = sample.effects(assets)
    responses = {"dle": effects.value / np.maximum(effects.jumps, 1), "dle_correlation": effects.correlation}
    entries = []
    for estimator, values in responses.items():
        for region, response, jumps in zip(REGIONS, values, effects.jumps, strict=True):
            if region not in _REGRESSED or not jumps.any():
                continue
            fit = leverage_regression(response, terms)
            entry = {"estimator": estimator, "region": region, "symbols": fit.symbols}
            entry["incomplete"] = int(np.isfinite(response).sum()) - fit.symbols
            entry |= {"r_squared": fit.r_squared, "terms": [term._asdict() for term in fit.terms]}
            entries.append(entry | ({"reason": fit.reason} if fit.reason else {}))
    return entries
