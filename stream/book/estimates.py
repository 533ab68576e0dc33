"""Each book's rows of estimates: its exposure to a market jump, its hedge, and its range at the next jump."""

import math
from typing import Any

import numpy as np

from ...operators.betas.continuous import CUT
from ...operators.betas.fit import Betas
from ...operators.betas.portfolio import PortfolioExposure, exposure_half_width
from ...operators.betas.ranges import STRAY, error_scale
from ...operators.core.arrays import Floats, widened
from ...operators.core.results import Estimate
from ...operators.core.state import State
from ..analyses.betas.hedge import MARKET_SIZE, UNCALIBRATED, HedgeBetas
from ..analyses.betas.regression import BetaModel, JumpBetas
from ..analyses.rows import interval_columns
from ..analyses.staleness import mark_stale
from ..engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar
from ..engine.output import Output, estimate_rows
from ..events import Row
from ..events.research import Estimates
from .book import MOST_NAMED, Book
from .books import TOTAL, Books

_RESIDUAL_BARS = 60
ESTIMATORS = _EXPOSURE, _HEDGE, _RANGE = "book_jump_exposure", "book_hedge", "book_next_jump_range"


def region_of(name: str | None) -> str:
    """The `region` of a book's rows, which tells them from those of the total and of the other books."""
    return "all" if name is None else f"book:{name}"


class BookEstimates(Analysis):
    """Publishes each book's rows whenever its betas or its positions change. It runs after the analyses.

    The hedge is the one that the alerts give: both come from `Book.exposure`.
    """

    name = "book_estimates"
    sees_thin_bars = True
    saved = ("traded",)
    lookback = _RESIDUAL_BARS

    def __init__(self, books: Books, betas: JumpBetas | None) -> None:
        super().__init__(books.panel)
        self._books, self._screen, self._betas = books, books.screen, betas
        self._exposures: dict[str, PortfolioExposure] = {}  # of the books that have rows
        self.traded = False
        """Set it when the positions change."""

    def get_state(self) -> State:
        return super().get_state() | {
            "exposures": {key: own.get_state() for key, own in self._exposures.items()}
        }

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._exposures = {key: PortfolioExposure() for key in state["exposures"]}
        for key, own in self._exposures.items():
            own.set_state(state["exposures"][key])

    def on_bar(self, bar: Bar, out: Output) -> None:
        betas, traded, self.traded = self._betas, self.traded, False
        if betas is None or not (self._books.total.names or self._exposures):
            return
        views = {book.name or TOTAL: book for book in self._books.views}
        whole = traded or betas.refitted_at == bar.end
        due = list(views.values()) if whole else self._with_new_betas(bar, betas)
        rows = [row for key in sorted(self._exposures.keys() - views) for row in self._withdraw(key)]
        if not (due or rows):
            return
        model = betas.model()
        for book in due:
            if not book.notionals.any():
                rows += self._withdraw(book.name or TOTAL)
                continue
            exposure = self._exposures.setdefault(book.name or TOTAL, PortfolioExposure())
            maker = _Rows(book, exposure, model)
            rows += (maker.exposure_rows(bar) if whole else []) + maker.hedge_rows(self.hedge_betas(book))
        source = "hedge_beta" if betas.refitted_at == bar.end else "hedge_update"
        out.emit_rows(Estimates(source=source, rows=mark_stale(rows, model.stale)), bar.end)

    def room(self, index: int) -> int:
        return 0 if self.traded or self._books.total.names or self._exposures else NO_LIMIT

    def hedge_betas(self, book: Book) -> HedgeBetas:
        """By name, `Book.betas` with what is known of their errors."""
        screen, width = self._screen, self.panel.width
        risk = widened(screen.specific_risks, width)
        recent = (screen.beta_errors(), np.sqrt(risk) * screen.mean_sd()[MARKET], np.sqrt(STRAY * risk))
        errors = np.array([widened(part, width) for part in recent])
        if self._betas:
            published, assets = np.array(self._betas.hedge.published), self.panel.assets
            errors[:, assets] = np.where(np.isnan(published[0]), errors[:, assets], published[1:])
        errors[:, MARKET] = 0.0
        return HedgeBetas(book.betas(), *book.by_name(errors))

    def next_jump_ranges(self, book: Book) -> tuple[Floats, Floats]:
        """By name, the 95% range of its move should the market jump by `MARKET_SIZE`."""
        hedge = self.hedge_betas(book)
        scale = error_scale(hedge.noise, hedge.stray, MARKET_SIZE)
        half = np.where(scale == 0, 0.0, scale * (self._betas.hedge.multiplier if self._betas else np.nan))
        return MARKET_SIZE * hedge.beta - half, MARKET_SIZE * hedge.beta + half

    def _with_new_betas(self, bar: Bar, betas: JumpBetas) -> list[Book]:
        moved = betas.moved if betas.moved_at == bar.end else None
        if moved is None and not self._screen.has_new_betas:
            return []
        new = np.zeros(self.panel.width)
        if self._screen.has_new_betas:
            new += np.isnan(self.panel.beta("hedge_beta")) & np.isfinite(self._screen.betas)
        if moved is not None:
            new[self.panel.assets] += moved
        new[MARKET] = 0
        return [book for book in self._books.views if (book.by_name(new) > 0).any()]

    def _withdraw(self, key: str) -> list[Row]:
        """Null rows that replace a book's, once, when its last position has gone."""
        if self._exposures.pop(key, None) is None:
            return []
        market, reason = self.panel.symbols[MARKET], "there are no positions"
        return [
            _book_row(market, estimator, key or None, np.nan, jumps=0, reason=reason, covered=0.0)
            for estimator in ESTIMATORS
        ]


def _book_row(market: str, estimator: str, name: str | None, value: float, **columns: Any) -> Row:
    (row,) = estimate_rows([market], estimator, region_of(name), value, **columns)
    return row if name is None else row | {"book_name": name}


class _Rows:
    """Makes the rows of one book at one bar."""

    def __init__(self, book: Book, exposure: PortfolioExposure, model: BetaModel) -> None:
        self._book, self._exposure, self._model = book, exposure, model
        self.panel, self._notionals = book.valuation.panel, book.notionals

    def exposure_rows(self, bar: Bar) -> list[Row]:
        """The sum of notional times jump beta. It also learns how the positions' residuals move together."""
        model = self._model
        assets, fit, live = self.panel.assets, model.fit, self._notionals != 0
        bars = self.panel.history.window(bar.index + 1 - _RESIDUAL_BARS, bar.index + 1)
        returns = widened(
            np.where(np.abs(bars.returns) <= CUT * bars.sd, bars.returns, np.nan), self.panel.width
        )
        residuals = self._from_assets(returns[:, assets] - model.continuous * returns[:, [MARKET]], 0.0)
        self._exposure.update(self._notionals[live], residuals[:, live])

        betas = self._from_assets(fit.betas.value, 1.0)
        total = self._total(betas, self._from_assets(fit.betas.error, 0.0))
        half = exposure_half_width(self._by_asset(betas), fit.jackknife(), model.hedge.published.error)
        varying, constant = np.array([[total.value - half, total.value + half], [total.low, total.high]])
        columns = interval_columns((varying[0], varying[1]), (constant[0], constant[1]))
        return self._row(_EXPOSURE, total.value, betas, jumps=model.jumps, **columns)

    def hedge_rows(self, hedge: HedgeBetas) -> list[Row]:
        """The market notional that offsets the book, and the range of its profit at the next jump."""
        model, total, exposure = self._model, self._total(hedge.beta, hedge.error), self._book.exposure()
        rows = self._row(_HEDGE, -exposure, hedge.beta, jumps=model.jumps, low=-total.high, high=-total.low)
        notionals = np.where(np.isnan(hedge.beta), 0.0, self._notionals)
        # A book's own record is short, so its range is at least what its assets' pooled record implies.
        pooled = model.hedge.multiplier * self._exposure.correlation_factor
        multiplier = np.fmax(model.past.of_portfolio(self._by_asset(hedge.beta)).multiplier(), pooled)
        noise, stray = (
            multiplier * spread if (spread := np.sqrt(np.nansum((notionals * part) ** 2))) else 0.0
            for part in (hedge.noise, hedge.stray)
        )
        value, half = MARKET_SIZE * exposure, error_scale(np.array(noise), np.array(stray), MARKET_SIZE)
        columns = {"low": value - half, "high": value + half, "market_size": MARKET_SIZE}
        columns |= {"noise": noise, "stray": stray, "jumps": model.hedge.jumps}
        return rows + self._row(_RANGE, value, hedge.beta, no_interval=UNCALIBRATED, **columns)

    def _from_assets(self, values: Floats, market: float) -> Floats:
        """Values whose last axis runs over the assets, with the `market`'s, by name."""
        first = np.full((*values.shape[:-1], self.panel.assets.start), np.nan)
        first[..., MARKET] = market
        return self._book.by_name(np.concatenate([first, values], axis=-1))

    def _by_asset(self, betas: Floats) -> Floats:
        """The notionals of the names that have one of `betas`, arranged by asset."""
        return self._book.by_column(np.where(np.isnan(betas), 0.0, self._notionals))[self.panel.assets]

    def _total(self, betas: Floats, errors: Floats) -> Estimate:
        notionals = self._notionals
        live = notionals != 0
        return self._exposure.read(notionals[live], Betas(betas[live], errors[live], np.zeros(0, np.int64)))

    def _row(
        self,
        estimator: str,
        value: float,
        betas: Floats,
        no_interval: str = "",
        **columns: Any,
    ) -> list[Row]:
        """The book's row, whose `reason` names the positions that it lacks or that have stopped trading."""
        book, known = self._book, np.isfinite(betas)
        covered, missing = book.covered(known), ", ".join(book.largest(~known))
        stopped = [
            name
            for name, held in zip(book.names, book.held, strict=True)
            if held and name in self._model.stale
        ]
        caveats = (
            missing and f"covers {covered:.1%} of gross notional; no beta for {missing}",
            f"the betas of {', '.join(stopped[:MOST_NAMED])} are stale" if stopped else "",
            no_interval if np.isnan(columns["low"]) else "",
        )
        reason = (
            "no position has a beta yet" if math.isnan(value) else "; ".join(each for each in caveats if each)
        )
        market = self.panel.symbols[MARKET]
        return [_book_row(market, estimator, book.name, value, reason=[reason], covered=covered, **columns)]
