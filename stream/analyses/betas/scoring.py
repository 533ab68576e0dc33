"""Scoring every published beta at the next market jump."""

from typing import Any

import numpy as np

from ....operators.betas.scoring import HedgingScores
from ...engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar, Panel
from ...engine.output import Output
from ..exclusions import Exclusions


class HedgeScoring(Analysis):
    """Scores how well each beta, as published before a market jump, would have hedged it."""

    name = "hedging"
    saved = ("_scores",)

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._scores = HedgingScores()
        self._exclusions = Exclusions(panel)

    def on_bar(self, bar: Bar, out: Output) -> None:
        if bar.jump_id is None or bar.prints.contradicted:
            return
        panel, returns = self.panel, self._exclusions.returns(bar)
        betas = {name: panel.beta(name)[panel.assets] for name in panel.betas}
        # Scoring starts for an asset once it has a jump beta, so that all are judged on the same moves.
        baseline = np.where(np.isnan(panel.beta("jump_beta")), np.nan, panel.beta("continuous_beta"))
        self._scores.update(returns[MARKET], returns[panel.assets], betas, baseline[panel.assets])

    def room(self, index: int) -> int:
        return NO_LIMIT

    def summary(self) -> dict[str, Any]:
        return {"hedging": self._scores.read()}
