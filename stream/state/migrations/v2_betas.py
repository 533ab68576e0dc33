"""The changes to the betas from format version 1 to 2."""

from collections.abc import Callable
from typing import Any


def _allow_retractions(panel: dict[str, Any]) -> None:
    """No jump of version 1 awaits a verdict, so there is nothing to undo."""
    analyses = panel["analyses"]
    if hedging := analyses.get("hedging"):
        hedging["_scored_at"], hedging["_scores"]["_previous"] = 0, {}
    if robust := analyses.get("robust_betas"):
        for jump in robust["_waiting"]["_jumps"]:
            jump["end"] = 0
    if preaveraged := analyses.get("preaveraged_betas"):
        preaveraged["_false_at"] = 0


def _follow_positions(panel: dict[str, Any]) -> None:
    if betas := panel["analyses"].get("betas"):
        betas["_book"]["_positions"] = None


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("panel_stage", _allow_retractions),
    ("panel_stage", _follow_positions),
]
