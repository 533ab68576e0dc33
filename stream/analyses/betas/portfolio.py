"""The user's positions, matched to the panel's columns."""

import math
from typing import Any

import numpy as np

from ....operators.betas.continuous import CUT
from ....operators.betas.fit import Betas
from ....operators.betas.portfolio import PortfolioExposure, portfolio_move
from ....operators.core.arrays import Bools, Floats
from ....operators.core.state import Stateful
from ...engine.interfaces import MARKET, Bar, Panel
from ...engine.output import Row, estimate_rows

RESIDUAL_BARS = 60
_MOST_NAMED = 20
_MARKING_TOLERANCE = 1e-4
_EXPOSURE, _HEDGE = "book_jump_exposure", "book_hedge"


class Portfolio(Stateful):
    """The desk's positions: their move at a market jump, their exposure to one, and their hedge.

    A position in the market has a beta of exactly 1; one in a symbol not seen yet has none.
    """

    saved = ("_exposure", "_positions")

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._positions: dict[str, float] | None = None
        self._exposure = PortfolioExposure()

    def __len__(self) -> int:
        return len(self._symbols)

    def follow(self, bar: Bar) -> bool:
        """Take the panel's positions, and say whether they have changed by more than their prices."""
        before, now = self._positions, self._panel.positions
        if before == now:
            return False
        self._positions = dict(now)
        if before is None:
            return False
        if before.keys() != now.keys():
            return True
        growth = dict(zip(self._panel.symbols, np.exp(bar.prints.moves).tolist(), strict=True))
        return not all(
            notional == before[symbol]
            or math.isclose(notional, before[symbol] * growth.get(symbol, 1.0), rel_tol=_MARKING_TOLERANCE)
            for symbol, notional in now.items()
        )

    def move(self, bar: Bar, betas: Floats) -> dict[str, Any]:
        """The `book` field of a `market_jump`."""
        market = float(bar.returns[MARKET])
        returns = self._held(bar.returns[self._panel.assets], market)
        expected, actual, covered = portfolio_move(self._notionals, self._held(betas, 1.0), market, returns)
        money = {"expected": expected, "actual": actual, "excess": actual - expected}
        if not covered.any():
            money = dict.fromkeys(money) | {"reason": "no position has both a beta and a fresh price"}
        return money | self._coverage(covered)

    def learn(self, bar: Bar, continuous: Floats) -> None:
        """Update the estimate of how the positions' residuals move together, from the latest bars."""
        bars = self._panel.history.window(bar.index + 1 - RESIDUAL_BARS, bar.index + 1)
        returns = np.where(np.abs(bars.returns) <= CUT * bars.sd, bars.returns, np.nan)
        residuals = returns[:, self._panel.assets] - continuous * returns[:, [MARKET]]
        self._exposure.update(self._notionals, self._held(residuals, 0.0))

    def rows(self, jump: Betas, hedge: Betas, jumps: int) -> list[Row]:
        """The exposure by jump betas, and the market notional that offsets the book by hedge betas."""
        rows = []
        for estimator, betas, sign in ((_EXPOSURE, jump, 1), (_HEDGE, hedge, -1)):
            held = Betas(self._held(betas.value, 1.0), self._held(betas.error, 0.0), betas.observations)
            total = self._exposure.read(sign * self._notionals, held)
            coverage = self._coverage(np.isfinite(held.value))
            missing = ", ".join(coverage["missing"])
            caveat = missing and f"covers {coverage['covered']:.1%} of gross notional; no beta for {missing}"
            rows += estimate_rows(
                [self._panel.symbols[MARKET]],
                estimator,
                "all",
                total.value,
                jumps=jumps,
                low=total.low,
                high=total.high,
                reason=[total.reason or caveat or None],
                covered=coverage["covered"],
            )
        return rows

    def withdraw(self) -> list[Row]:
        """Null rows that replace the book's, once, when the last position has gone."""
        if self._exposure.is_empty:
            return []
        self._exposure = PortfolioExposure()
        market, reason = [self._panel.symbols[MARKET]], "there are no positions"
        return [
            row
            for estimator in (_EXPOSURE, _HEDGE)
            for row in estimate_rows(market, estimator, "all", np.nan, jumps=0, reason=reason, covered=0.0)
        ]

    @property
    def _symbols(self) -> list[str]:
        return sorted(symbol for symbol, notional in self._panel.positions.items() if notional)

    @property
    def _notionals(self) -> Floats:
        return np.array([self._panel.positions[symbol] for symbol in self._symbols], dtype=np.float64)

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
