"""`session_summary`: the day's jumps, a second opinion on them, and the state of the threshold."""

from typing import Any

import numpy as np

from ...operators.core.arrays import Floats
from ...operators.core.bipower import bipower_per_bar, present_mean
from ...operators.daily.jump_tests import default_tests
from ...operators.daily.measures import measure_days
from ...operators.detection.drift import DriftWatch
from ...operators.detection.same_day import same_day_threshold
from ..events.status import SessionSummary
from ..times import format_time
from .grid import Session
from .interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs, Panel
from .market import BookEffects
from .output import Output
from .rule import make_detector, threshold_multiplier


class SessionReport(Analysis):
    """Emits `session_summary` at the close, from the market's bars of that session."""

    name = "session_report"
    saved = ("_drift", "_ends", "_bars", "_drifts", "_armed_at", "_totals")

    def __init__(self, panel: Panel, book: BookEffects) -> None:
        super().__init__(panel)
        self._book = book
        self._multiplier = threshold_multiplier(panel.settings, panel.grid)
        self._warm_up = make_detector(panel.settings, panel.grid).warm_up
        self._drift = DriftWatch()
        self._ends: list[int] = []
        self._bars: list[float] = []  # price, return, sd and threshold of each in turn
        self._drifts: list[str] = []
        self._armed_at: str | None = None
        self._totals = {"sessions": 0, "bars": 0, "missing_bars": 0, "market_jumps": 0, "drifts": 0}

    def on_bar(self, bar: Bar, out: Output) -> None:
        end, price = bar.end, bar.quote(MARKET, bar.prices.item(MARKET))
        size, sd = bar.returns.item(MARKET), bar.sd.item(MARKET)
        self._ends.append(end)
        self._bars += (price, size, sd, bar.threshold)
        self._totals["bars"] += 1
        self._totals["missing_bars"] += not price > 0
        self._totals["market_jumps"] += bar.jump_id is not None
        if self._armed_at is None and sd > 0:
            self._armed_at = format_time(bar.start)
        self._follow_drift([end], [np.nan if bar.prints.unconfirmed.item(MARKET) else size / sd])

    def room(self, index: int) -> int:
        return NO_LIMIT if self._armed_at else 0

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        ends, sizes, sd = bars.ends.tolist(), bars.returns[:, MARKET], bars.sd[:, MARKET]
        self._ends += ends
        self._bars += np.array([bars.quotes(MARKET), sizes, sd, bars.scale * sd]).T.ravel().tolist()
        self._totals["bars"] += len(ends)
        self._follow_drift(ends, (sizes / sd).tolist())

    def _follow_drift(self, ends: list[int], scores: list[float]) -> None:
        for place in self._drift.update_many(scores):
            self._drifts.append(format_time(ends[place]))
            self._totals["drifts"] += 1

    def on_session_close(self, session: Session, out: Output) -> None:
        ends, (prices, returns, sd, threshold) = self._ends, np.reshape(self._bars, (-1, 4)).T
        drifts, self._ends, self._bars, self._drifts = self._drifts, [], [], []
        fresh = prices[~np.isnan(prices)]
        if not len(fresh):
            return
        self._totals["sessions"] += 1
        live = np.abs(returns) > threshold
        hindsight = same_day_threshold(returns[None], self._multiplier)[0]
        same_day = np.abs(returns) > (hindsight if hindsight > 0 else np.inf)
        measures: dict[str, Any] = {
            "realized_volatility": np.sqrt(np.nansum(returns**2)),
            "bipower_volatility": np.sqrt(bipower_per_bar(returns) * np.count_nonzero(~np.isnan(returns))),
            "z_rms": np.sqrt(present_mean(np.where(live, np.nan, returns / sd) ** 2, axis=0)),
        }
        fields = SessionSummary(
            date=session.day.isoformat(),
            close=fresh[-1],
            bars=len(ends),
            missing_bars=len(ends) - len(fresh),
            warm_up_bars=int(np.isnan(sd).sum()),
            jumps=[
                {"ts": format_time(ends[i]), "size": returns[i], "live": live[i], "same_day": same_day[i]}
                for i in np.flatnonzero(live | same_day)
            ],
            drifts=drifts,
            **measures,
            **_classical(returns),
            **self._book.day_fields(),
            reason="too few returns so far" if np.isnan(list(measures.values())).any() else None,
        )
        out.emit(fields, session.close, self.panel.symbols[MARKET])

    def summary(self) -> dict[str, Any]:
        rule = {"threshold": self._multiplier, "warm_up_bars": self._warm_up, "armed_at": self._armed_at}
        return {"detection": rule | self._totals | {"symbols": self.panel.width}}

    def warm_up(self) -> None:
        self._drift.prepare()


def _classical(returns: Floats) -> dict[str, Any]:
    """The day's realized measures, and the tests of whether it had a jump."""
    measures = measure_days(returns[None])
    tests = {
        name: {"statistic": test.statistic, "p_value": test.p_value}
        | ({"reason": test.reason} if test.reason else {})
        for name, (test,) in default_tests(returns[None], measures).items()
    }
    figures: dict[str, Any] = {name: values[0] for name, values in vars(measures).items()}
    if np.isnan(list(figures.values())).any():
        figures["reason"] = "too few returns in a row"
    return {"measures": figures, "tests": tests}
