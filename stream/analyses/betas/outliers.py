"""Assets out of line with their betas: a first look at the jump, and a verdict after its window."""

from typing import Any

import numpy as np

from ....operators.betas.fit import Betas, weighted_fit
from ....operators.betas.sample import JumpSample
from ....operators.betas.score import TOLERANCE, break_scores, one_event_scores
from ....operators.core.discoveries import q_values
from ...engine.output import Output
from ...settings.betas import BetaSettings
from ...times import format_time
from ..waiting import Waiting


def movers(symbols: list[str], jump: JumpSample, hedge: Betas, most: int) -> list[dict[str, Any]]:
    """The assets with the largest provisional scores, largest first."""
    scores = one_event_scores(jump, hedge, TOLERANCE)
    scored = np.flatnonzero(np.isfinite(scores.z)).tolist()
    ranked = sorted(scored, key=lambda asset: (-abs(scores.z[asset]), symbols[asset]))
    return [
        {"symbol": symbols[asset], **_move(jump, hedge, asset), "z": scores.z[asset]}
        for asset in ranked[:most]
    ]


def emit_breaks(
    out: Output, ts: int, symbols: list[str], sample: JumpSample, jump: Waiting, settings: BetaSettings
) -> None:
    """Emit a `beta_break` for each asset out of line at the last jump, whose window has just filled."""
    fit = weighted_fit(sample.select(slice(-1)), settings.form == "corrected")
    earlier, scores = fit.betas, break_scores(sample, fit)
    p_value = scores.p_value
    q_value = q_values(p_value)
    for asset in sorted(np.flatnonzero(q_value < settings.break_rate).tolist(), key=symbols.__getitem__):
        out.emit(
            "beta_break",
            ts,
            symbols[asset],
            jump_id=jump["id"],
            jump_ts=format_time(jump["end"]),
            market_size=sample.market[-1],
            **_move(sample, earlier, asset),
            realized_beta=sample.assets[-1, asset] / sample.market[-1] if sample.market[-1] else None,
            z=scores.z[asset],
            p_value=p_value[asset],
            q_value=q_value[asset],
            jumps=earlier.observations[asset],
        )


def _move(sample: JumpSample, betas: Betas, asset: int) -> dict[str, Any]:
    size, expected = sample.assets[-1, asset], betas.value[asset] * sample.market[-1]
    return {"size": size, "expected": expected, "excess": size - expected, "beta": betas.value[asset]}
