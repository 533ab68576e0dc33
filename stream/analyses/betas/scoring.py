"""Scoring every published beta at the next market jump."""

from typing import Any

import numpy as np

from ....operators.betas.scoring import HedgingScores
from ...engine.interfaces import MARKET, Analysis, Bar, Panel
from ...engine.output import Output
from ..exclusions import Exclusions


class HedgeScoring(Analysis):
    """Scores how well each published beta would have hedged each market jump.

    It runs before every other analysis, so that it reads the betas as they stood before the jump.
    """

    name = "hedging"
    saved = ("_scores", "_scored_at")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._scores = HedgingScores()
        self._scored_at = 0
        self._exclusions = Exclusions(panel)

    def on_bar(self, bar: Bar, out: Output) -> None:
        if bar.market_jump is None or bar.prints.contradicted:
            return
        self._scored_at = bar.end
        panel, returns = self.panel, self._exclusions.returns(bar)
        betas = {name: panel.beta(name)[panel.assets] for name in panel.betas}
        # Scoring starts for an asset once it has a jump beta, so that all are judged on the same moves.
        baseline = np.where(np.isnan(panel.beta("jump_beta")), np.nan, panel.beta("continuous_beta"))
        self._scores.update(returns[MARKET], returns[panel.assets], betas, baseline[panel.assets])

    def on_retraction(self, end: int) -> None:
        # The market's next price settles a jump, so only the latest can be retracted.
        if end == self._scored_at:
            self._scores.undo()

    def summary(self) -> dict[str, Any]:
        return {"hedging": self._scores.read()}
