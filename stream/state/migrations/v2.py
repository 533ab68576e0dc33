"""The step from format version 1 to 2."""

from collections.abc import Callable
from typing import Any


def _queue_waiting_jumps(panel: dict[str, Any]) -> None:
    """Turn three analyses' own lists of waiting jumps into the state of a `WaitingJumps` each."""
    analyses = panel["analyses"]
    if betas := analyses.get("betas"):
        betas["_records"]["waiting"] = {"_jumps": betas["_records"]["waiting"]}
    if robust := analyses.get("robust_betas"):
        robust["_waiting"] = {"_jumps": [{"index": index} for index in robust["_waiting"]]}
    if factor := analyses.get("factor"):
        names = {"start": "index", "ts": "end", "opens_segment": "opens"}
        jumps = [{names.get(key, key): value for key, value in jump.items()} for jump in factor["_waiting"]]
        factor["_waiting"] = {"_jumps": jumps}


def _rename_samples(panel: dict[str, Any]) -> None:
    for name, old in (("robust_betas", "book"), ("leverage", "_book")):
        if part := panel["analyses"].get(name):
            part["_sample"] = part.pop(old)


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("panel_stage", _queue_waiting_jumps),
    ("panel_stage", _rename_samples),
]
