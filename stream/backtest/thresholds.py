"""What other thresholds would have flagged."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..engine.grid import Grid
from ..engine.output import Event, MarketBar
from ..simulation.truth import jump_times, score_alerts
from ..times import parse_time


class ThresholdComparison:
    """The local variance does not depend on the threshold, so one pass serves them all."""

    def __init__(self, thresholds: Sequence[float], grid: Grid) -> None:
        self._thresholds = sorted(set(thresholds))
        self._grid = grid
        self._factor = grid.bars_per_session**0.01
        self._judged = 0
        self._span = [0, 0]
        self._candidates: list[MarketBar] = []

    def update(self, bars: Iterable[MarketBar]) -> None:
        for bar in bars:
            self._span = [self._span[0] or bar.end, bar.end]
            segment = self._grid.segment_at(bar.end) if self._grid.thin_bars_per_session else None
            self._judged += bar.sd > 0 and not (segment and segment.thin)
            if self._crosses(bar, self._thresholds[0]):
                self._candidates.append(bar)

    def retract(self, events: Iterable[Event]) -> None:
        """Leave out the bars whose jumps these events retract."""
        for event in events:
            if (
                event["type"] == "retraction"
                and event["event_type"] == "market_jump"
                and "market" not in event
            ):
                end = parse_time(event["event_ts"])
                self._candidates = [bar for bar in self._candidates if bar.end != end]

    def rows(self, truth: dict[str, Any] | None) -> list[dict[str, Any]]:
        """Alerts and their yearly rate at each threshold, scored against `truth` if there is one."""
        years = self._grid.years(self._judged)
        rows = []
        for threshold in self._thresholds:
            ends = np.array([bar.end for bar in self._candidates if self._crosses(bar, threshold)], np.int64)
            row = {"threshold": threshold, "alerts": len(ends)}
            row["alerts_per_year"] = len(ends) / years if years else None
            if truth:
                planted = jump_times(truth)
                planted = planted[
                    (planted > self._span[0] - self._grid.interval) & (planted <= self._span[1])
                ]
                row |= score_alerts(ends, planted, self._grid.interval)
            rows.append(row)
        return rows

    def _crosses(self, bar: MarketBar, threshold: float) -> bool:
        return abs(bar.log_return) > threshold * self._factor * bar.sd
