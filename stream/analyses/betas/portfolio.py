"""The user's positions, matched to the panel's columns."""

import math
from typing import Any

import numpy as np

from ....operators.betas.continuous import CUT
from ....operators.betas.fit import Betas, Fit
from ....operators.betas.portfolio import PortfolioExposure, exposure_half_width
from ....operators.betas.ranges import PastErrors, error_scale
from ....operators.core.arrays import Bools, Floats
from ....operators.core.results import Estimate
from ....operators.core.state import State, Stateful
from ...engine.interfaces import MARKET, Bar, Panel
from ...engine.output import Row, estimate_rows
from ..rows import interval_columns
from ..staleness import Stale
from .hedge import MARKET_SIZE, UNCALIBRATED, Hedge, Published

RESIDUAL_BARS = 60
_MOST_NAMED = 20
_EXPOSURE, _HEDGE, _RANGE = "book_jump_exposure", "book_hedge", "book_next_jump_range"


class Portfolio(Stateful):
    """The desk's positions: their exposure to a market jump, their range at one, and their hedge.

    A position in the market has a beta of exactly 1; one in a symbol not seen yet has none.
    """

    saved = ("_exposure",)

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._seen: dict[str, float] | None = panel.positions
        self._exposure = PortfolioExposure()

    def __len__(self) -> int:
        return len(self._symbols)

    def get_state(self) -> State:
        return super().get_state() | {"_traded": self._panel.positions is not self._seen}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._seen = None if state["_traded"] else self._panel.positions

    def take_trade(self) -> bool:
        """Whether the holdings have changed since the last call. New prices alone are no change."""
        traded, self._seen = self._panel.positions is not self._seen, self._panel.positions
        return traded

    def learn(self, bar: Bar, continuous: Floats) -> None:
        """Update the estimate of how the positions' residuals move together, from the latest bars."""
        bars = self._panel.history.window(bar.index + 1 - RESIDUAL_BARS, bar.index + 1)
        returns = np.where(np.abs(bars.returns) <= CUT * bars.sd, bars.returns, np.nan)
        residuals = returns[:, self._panel.assets] - continuous * returns[:, [MARKET]]
        self._exposure.update(self._notionals, self._held(residuals, 0.0))

    def exposure_rows(self, fit: Fit, hedge: Published, jumps: int, stale: Stale) -> list[Row]:
        """The sum of notional times jump beta."""
        total = self._total(fit.betas.value, fit.betas.error)
        notionals = np.where(np.isnan(fit.betas.value), 0.0, self._by_asset())
        half = exposure_half_width(notionals, fit.jackknife(), hedge.error)
        varying, constant = np.array([[total.value - half, total.value + half], [total.low, total.high]])
        columns = interval_columns((varying[0], varying[1]), (constant[0], constant[1]))
        return self._row(_EXPOSURE, total.value, fit.betas.value, stale, jumps=jumps, **columns)

    def hedge_rows(self, hedge: Hedge, past: PastErrors, jumps: int, stale: Stale) -> list[Row]:
        """The market notional that offsets the book, and the range of its profit at the next jump."""
        published = hedge.published
        total = self._total(published.beta, published.error)
        rows = self._row(
            _HEDGE, -total.value, published.beta, stale, jumps=jumps, low=-total.high, high=-total.low
        )
        notionals = np.where(np.isnan(published.beta), 0.0, self._by_asset())
        # A book's own record is short, so its range is at least what its assets' pooled record implies.
        pooled = hedge.multiplier * self._exposure.correlation_factor
        multiplier = np.fmax(past.of_portfolio(notionals).multiplier(), pooled) if notionals.any() else 0.0
        noise, stray = (
            multiplier * np.sqrt(np.nansum((notionals * part) ** 2))
            for part in (published.noise, published.stray)
        )
        value, half = MARKET_SIZE * total.value, error_scale(noise, stray, MARKET_SIZE)
        columns = {
            "low": value - half,
            "high": value + half,
            "market_size": MARKET_SIZE,
            "noise": noise,
            "stray": stray,
        }
        return rows + self._row(
            _RANGE, value, published.beta, stale, jumps=hedge.jumps, no_interval=UNCALIBRATED, **columns
        )

    def withdraw(self) -> list[Row]:
        """Null rows that replace the book's, once, when the last position has gone."""
        if self._exposure.is_empty:
            return []
        self._exposure = PortfolioExposure()
        market, reason = [self._panel.symbols[MARKET]], "there are no positions"
        return [
            row
            for estimator in (_EXPOSURE, _HEDGE, _RANGE)
            for row in estimate_rows(market, estimator, "all", np.nan, jumps=0, reason=reason, covered=0.0)
        ]

    @property
    def _symbols(self) -> list[str]:
        return sorted(symbol for symbol, notional in self._panel.positions.items() if notional)

    @property
    def _notionals(self) -> Floats:
        return np.array([self._panel.positions[symbol] for symbol in self._symbols], dtype=np.float64)

    def _by_asset(self) -> Floats:
        return np.array(
            [self._panel.positions.get(name, 0.0) for name in self._panel.symbols[self._panel.assets]]
        )

    def _total(self, betas: Floats, errors: Floats) -> Estimate:
        held = Betas(self._held(betas, 1.0), self._held(errors, 0.0), np.zeros(0, np.int64))
        return self._exposure.read(self._notionals, held)

    def _row(
        self, estimator: str, value: float, betas: Floats, stale: Stale, no_interval: str = "", **columns: Any
    ) -> list[Row]:
        """The book's row, whose `reason` names the positions that it lacks or that have stopped trading."""
        coverage = self._coverage(np.isfinite(self._held(betas, 1.0)))
        missing = ", ".join(coverage["missing"])
        stopped = ", ".join([symbol for symbol in self._symbols if symbol in stale][:_MOST_NAMED])
        caveats = (
            missing and f"covers {coverage['covered']:.1%} of gross notional; no beta for {missing}",
            stopped and f"the betas of {stopped} are stale",
            no_interval if np.isnan(columns["low"]) else "",
        )
        reason = "no position has a beta yet" if math.isnan(value) else "; ".join(filter(None, caveats))
        market = [self._panel.symbols[MARKET]]
        return estimate_rows(
            market, estimator, "all", value, reason=[reason], covered=coverage["covered"], **columns
        )

    def _coverage(self, covered: Bools) -> dict[str, Any]:
        """The share of gross notional that is covered, and the largest positions that are not."""
        symbols, gross = self._symbols, np.abs(self._notionals)
        missing = [symbols[index] for index in np.argsort(-gross, kind="stable") if not covered[index]]
        share = float(gross[covered].sum() / gross.sum()) if len(gross) else 1.0
        return {"covered": share, "missing": missing[:_MOST_NAMED]}

    def _held(self, values: Floats, market: float) -> Floats:
        """Values whose last axis runs over assets, rearranged to run over positions."""
        symbols = [*self._panel.symbols[self._panel.assets], self._panel.symbols[MARKET]]
        columns = {symbol: column for column, symbol in enumerate(symbols)}
        padding = np.broadcast_to([market, np.nan], (*values.shape[:-1], 2))
        return np.concatenate([values, padding], axis=-1)[
            ..., [columns.get(name, -1) for name in self._symbols]
        ]
