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


def _with_fields(old: np.ndarray, **new: np.ndarray) -> np.ndarray:
    """`old` with more fields at its end."""
    names = old.dtype.names or ()
    columns = {name: old[name] for name in names} | new
    wider = np.zeros(len(old), [(name, column.dtype, column.shape[1:]) for name, column in columns.items()])
    for name, column in columns.items():
        wider[name] = column
    return wider


def _staged(records: np.ndarray) -> np.ndarray:
    """A cojump had one record, for its event and for the estimates."""
    return _with_fields(records, is_event=records["jump_ts"] > 0, is_final=records["jump_ts"] > 0)


def _stage_lists(records: dict[str, list[np.ndarray]]) -> None:
    if "cojumps" in records:
        records["cojumps"] = list(map(_staged, records["cojumps"]))


def _announce_after_one_bin(stage: dict[str, Any]) -> None:
    """The one-bin test starts from the calibration of the longer one, which is the more cautious."""
    _stage_lists(stage["_outbox"])
    if operator := stage["_operators"].get("cojumps"):
        operator["_early"] = list(map(_staged, operator["_early"]))
        rings = operator["_detector"]["_rings"]
        tracks = rings["tracks"]
        rings["tracks"] = _with_fields(
            tracks, one_bin_probes=tracks["probes"], earlier_one_bin_probes=tracks["earlier_probes"]
        )
        for jumps in operator["_detector"]["_waiting"].values():
            for jump in jumps:
                jump["confirmed"] = False


def _stage_message(message: list[Any]) -> None:
    records = message[1][2]
    if "cojumps" in records:
        records["cojumps"] = _staged(records["cojumps"])


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("panel_stage", _allow_for_bad_prints),
    ("panel_stage", _link_tick_jumps),
    ("tick_stage", _announce_after_one_bin),
    ("panel_stage", lambda panel: _stage_lists(panel["_inbox"]["_waiting"])),
    ("bar_message", _stage_message),
]
