"""The changes to the betas and the factor test from format version 1 to 2."""

from collections.abc import Callable
from typing import Any

import numpy as np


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
        betas["_book"]["_traded"] = False


def _add_exclusions_and_staleness(panel: dict[str, Any]) -> None:
    analyses = panel["analyses"]

    def fresh() -> dict[str, Any]:
        return {"_priced_at": np.empty(0, np.int64), "_stale": []}

    if betas := analyses.get("betas"):
        betas["_records"]["exclusions"], betas["_staleness"] = {"_applied": []}, fresh()
        betas["_log"] = {"_false_jumps": [], "_moves": [], "_announced": True}
    for name in ("robust_betas", "preaveraged_betas"):
        if part := analyses.get(name):
            part["_reporter"] = {"_exclusions": {"_applied": []}, "_staleness": fresh()}


def _add_recent_hedge(panel: dict[str, Any]) -> None:
    """The hedge as last published stands until the next hour. The scaled scores start from nothing."""
    analyses = panel["analyses"]
    if betas := analyses.get("betas"):
        # The assets are the last columns, and the continuous beta has one for each.
        assets = betas["_continuous"]["_today"].shape[1]
        hedge = panel["betas"].get("hedge_beta", np.empty(0))[len(panel["symbols"]) - assets :]
        betas["_hedge"] = {
            "_recent": {"_sums": np.zeros((6, 0))},
            "_anchor": np.empty((7, 0)),
            "_published": np.vstack([hedge, np.full((3, len(hedge)), np.nan)]),
            "multiplier": np.nan,
            "jumps": 0,
        }
    if hedging := analyses.get("hedging"):
        scores = hedging["_scores"]
        scores["_sums"] = {name: np.append(sums, [0.0, 0.0]) for name, sums in scores["_sums"].items()}


def _complete_jobs(job: list[Any]) -> None:
    """A pending job of the robust betas lacks the moves, so it gives only the constant-beta interval."""
    _, kind, _, payload = job
    if kind in ("jump_beta", "robust_betas", "preaveraged_betas"):
        payload["stale"] = {}
    if kind in ("robust_betas", "preaveraged_betas"):
        payload["varying"] = np.stack([payload["betas"]] * 2, axis=1)


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("panel_stage", _queue_waiting_jumps),
    ("panel_stage", _rename_samples),
    ("panel_stage", _allow_retractions),
    ("panel_stage", _follow_positions),
    ("panel_stage", _add_exclusions_and_staleness),
    ("panel_stage", _add_recent_hedge),
    ("job", _complete_jobs),
]
