"""The changes to the leverage and volatility analyses from format version 1 to 2."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _allow_for_bad_prints(panel: dict[str, Any]) -> None:
    """No price is in doubt, and none was rescaled."""
    if leverage := panel["analyses"].get("leverage"):
        leverage["_market"]["_doubted"], leverage["_retracted"] = [], []
    if volatility := panel["analyses"].get("volatility"):
        volatility["_market"] = {"_jumps": volatility.pop("_market_jumps"), "_doubted": None}
        cutter = volatility["_cutter"]
        width = cutter["_values"].shape[-1]
        cutter["_joined"] = np.repeat(cutter["_joined"][:, None], width, axis=1)
        volatility["_joined"] = np.full(width, volatility["_joined"])


def _link_tick_jumps(panel: dict[str, Any]) -> None:
    """No `asset_jump` has been announced."""
    if leverage := panel["analyses"].get("leverage"):
        leverage["_announced"] = {"_jumps": {}}


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("panel_stage", _allow_for_bad_prints),
    ("panel_stage", _link_tick_jumps),
]
