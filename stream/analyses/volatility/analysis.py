"""Volatility jumps in the engine: the alert, the check, and the sample that the betas come from."""

import math
from typing import Any, ClassVar

import numpy as np

from ....operators.core.arrays import widened
from ....operators.core.ledger import Ledger
from ....operators.volatility.confirmation import check_jumps
from ....operators.volatility.episodes import Episode, EpisodeCutter
from ....operators.volatility.index import IndexJump, IndexJumpDetector
from ....operators.volatility.predictive import ForwardReturns
from ....operators.volatility.regression import MIN_JUMPS, volatility_betas
from ....operators.volatility.windows import JumpWindows
from ...calendars import ALWAYS_OPEN
from ...engine.grid import Session
from ...engine.interfaces import MARKET, NO_LIMIT, Analysis, Bar, OrdinaryBars, Outputs, Panel
from ...engine.output import Output, make_id
from ...events.research import VolatilityJump, VolatilityJumpChecked
from ...times import MINUTE, format_time
from .estimates import SOURCE, emit_estimates, run_inference
from .market import StandingMarket
from .predictive import predictive_rows

_JOB = "volatility_inference"


class VolatilityJumps(Analysis):
    """Flags jumps of the volatility index, checks them against the market, and estimates volatility betas.

    It does nothing without a volatility index.
    """

    name = "volatility"
    jobs: ClassVar = {_JOB: run_inference}
    sees_thin_bars = True  # A split shows first there.
    saved = (
        "_index", "_cutter", "_sample", "_forward", "_counts", "_market", "_prices", "_last_end", "_joined",
        "_published",
    )  # fmt: skip

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        settings, grid = panel.settings, panel.grid
        self._settings = own = settings.volatility
        # Engine bars in one return of a window, about a minute, and in one bar of the index, about five.
        self._step = max(round(MINUTE / grid.interval), 1)
        length = self._step * grid.interval
        per_index_bar = max(round(5 * MINUTE / length), 1)
        self._index_step = self._step * per_index_bar
        self._always_open = always_open = settings.calendar == ALWAYS_OPEN
        self._per_year = (365 if always_open else 252) * grid.session_length / length
        bars = -(-grid.bars_per_session // self._index_step)
        self._index = IndexJumpDetector(bars, own.threshold, u_shaped=not always_open)
        # A jump may span two index bars, and be settled a third later.
        delay = 3 * per_index_bar + -(-own.lag // length) + 1
        self._cutter = EpisodeCutter(
            own.window or (30 if length <= 2 * MINUTE else 15), own.truncation, delay
        )
        self._sample = Ledger(settings.horizon, own.max_jumps)
        self._forward = ForwardReturns(tuple(sorted(set(own.forward_sessions))))
        self._counts = {"jumps": 0, "episodes": 0, "confirmed": 0}
        self._market = StandingMarket()
        self._prices = np.empty(0)
        self._last_end = 0
        self._joined = np.empty(0, np.bool_)
        """By column, whether the step under way has a return."""
        self._published = False

    def on_bar(self, bar: Bar, out: Output) -> None:
        if self.panel.vix is None:
            return
        rescaled = bar.prints.rescaled
        if rescaled.any():
            self._forward.rescale(np.exp(rescaled))
        if bar.thin:
            return
        market = self._market.update(bar)
        if not math.isnan(market.confirmed_return):
            closed = bar.slot % self._index_step == 0
            self._index.add_market(market.confirmed_return, market.confirmed_sd, closed)
        jumps = self._index.pause() if bar.start != self._last_end or rescaled.item(self.panel.vix) else []
        self._keep_prices(bar)
        level, sd = bar.prices.item(self.panel.vix), bar.sd.item(MARKET)
        jumps += self._follow_index(
            bar.start, bar.end, bar.slot, level, market.log_return, sd, bar.closes_segment
        )
        if bar.closes_segment and not self._always_open:
            jumps += self._index.pause()
        self._report(jumps, bar, out)

    def room(self, index: int) -> int:
        return NO_LIMIT

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        if self.panel.vix is None:
            return
        if self._step > 1 or self._market.is_waiting:
            for bar in map(bars.bar, range(len(bars))):
                self.on_bar(bar, out[bar.end])
            return
        start, kept, cutter = bars.start, 0, self._cutter
        columns = bars.ends, bars.prices[:, self.panel.vix], bars.returns[:, MARKET], bars.sd[:, MARKET]
        for row, (end, level, size, sd) in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            jumps, start = self._follow_index(start, end, bars.slot + row, level, size, sd), end
            if (is_news := jumps or cutter.is_filled_after(row + 1 - kept)) or row == len(bars) - 1:
                rows, kept = slice(kept, row + 1), row + 1
                cutter.update_many(bars.ends[rows], bars.prices[rows], bars.profile[rows])
            if is_news:
                self._report(jumps, bars.bar(row), out[end])
        self._last_end = bars.end

    def on_session_close(self, session: Session, out: Output) -> None:
        if self.panel.vix is not None:
            self._index.close_session()
            self._forward.close_session(self._cutter.latest_prices(session.open))

    def summary(self) -> dict[str, Any]:
        if self.panel.vix is None:
            return {}
        entries = {**self._counts, "bad_prints": self._index.bad_prints, "units": self._settings.units}
        return {"volatility": entries | {"predictive": predictive_rows(self._forward, self.panel)}}

    def warm_up(self) -> None:
        if self.panel.vix is not None:
            returns = np.random.default_rng(0).normal(size=(MIN_JUMPS, 2, 6, 2))
            volatility_betas(JumpWindows(returns[..., 0], returns, np.zeros((MIN_JUMPS, 2, 2))))

    def _follow_index(
        self, start: int, end: int, slot: int, level: float, market: float, sd: float, closes: bool = False
    ) -> list[IndexJump]:
        """Give the detector a bar's `level`, and the market's return and standard deviation in it."""
        slot, within = divmod(slot, self._index_step)
        jumped = self._market.jumped_since(start - within * self.panel.grid.interval - self._settings.lag)
        return self._index.update(
            end, slot, level, closes or within == self._index_step - 1, market, sd, jumped
        )

    def _report(self, jumps: list[IndexJump], bar: Bar, out: Output) -> None:
        ended = [self._announce(jump, bar, out) for jump in jumps]
        ended.append(self._cutter.filled())
        if any(ended) or bar.end == bar.session.close:
            self._conclude([episode for episode in ended if episode], bar, out)

    def _keep_prices(self, bar: Bar) -> None:
        """Give the episode cutter the latest fresh prices that can be believed, once a step."""
        if bar.opens_segment or bar.start != self._last_end:
            self._joined, self._prices = np.empty(0, np.bool_), np.empty(0)
        self._last_end, same_units = bar.end, bar.prints.rescaled == 0
        prices = np.where(bar.prints.unconfirmed & same_units, np.nan, bar.prices)
        self._joined = widened(self._joined, len(prices), False) & same_units
        if self._step > 1:
            self._prices = prices = np.where(np.isnan(prices), widened(self._prices, len(prices)), prices)
            if (bar.slot + 1) % self._step and not bar.closes_segment:
                return
            self._prices = np.empty(0)
        self._cutter.update(bar.end, prices, bar.profile, self._joined)
        self._joined = np.ones(len(prices), np.bool_)

    def _market_jump(self, start: int, end: int) -> str | None:
        """The id of the market jump nearest to an index bar, of those within the lag of it."""
        lag = self._settings.lag
        return self._market.nearest_jump(start, end, lag, lag + self.panel.grid.interval)

    def _announce(self, jump: IndexJump, bar: Bar, out: Output) -> Episode | None:
        """Emit the alert. Returns the episode before it, if this jump ends that one."""
        index, column, key = self.panel.settings.vix, self.panel.vix or 0, str(jump.end)
        note = {"start": jump.start, "end": jump.end, "size": jump.size}
        note["id"] = make_id("volatility_jump", bar.end, index, key)
        ended = self._cutter.flag(jump.start - self._settings.lag, jump.end, note)
        fields = VolatilityJump(
            size=jump.size,
            z=jump.z,
            threshold=jump.threshold,
            direction="up" if jump.size > 0 else "down",
            level_before=bar.quote(column, jump.level_before),
            level_after=bar.quote(column, jump.level_after),
            bar_start=format_time(jump.start),
            bar_end=format_time(jump.end),
            market_return=jump.market_return,
            market_jump=self._market_jump(jump.start, jump.end),
            episode=self._cutter.notes[0]["id"],
            reason="the market has no return over this bar" if math.isnan(jump.market_return) else None,
        )
        out.emit(fields, bar.end, index, key)
        self._counts["jumps"] += 1
        return ended

    def _conclude(self, episodes: list[Episode], bar: Bar, out: Output) -> None:
        """Check the episodes that have ended, and publish the betas if their sample has changed."""
        for episode in episodes:
            self._check(episode, bar.end, out)
        expired = self._sample.expire(bar.end)
        width, assets = self.panel.width, self.panel.assets
        if assets.start >= width or (self._published and not episodes and not expired):
            return
        sides = (2, self._cutter.window)
        own = self._settings
        payload = {
            "windows": [
                self._sample.per_symbol("market", sides[1], (2,)),
                self._sample.per_symbol("assets", width - assets.start, sides),
                np.nan_to_num(self._sample.per_symbol("rounding", width - assets.start, (2,))),
            ],
            "symbols": self.panel.symbols[assets],
            "draws": self.panel.settings.draws,
            **own.model_dump(include={"units", "estimator", "test"}),
        }
        emit_estimates(bar.end, payload, out)
        if expired or len(self._sample) >= MIN_JUMPS:
            out.submit(_JOB, bar.end, payload, SOURCE)
        self._published = True

    def _check(self, episode: Episode, now: int, out: Output) -> None:
        (check,) = check_jumps(episode.windows)
        notes = episode.notes
        start, end = notes[0]["start"], notes[-1]["end"]
        fields = VolatilityJumpChecked(
            episode=notes[0]["id"],
            volatility_jumps=[note["id"] for note in notes],
            market_jump=self._market_jump(start, end),
            bar_start=format_time(start),
            bar_end=format_time(end),
            index_size=sum(note["size"] for note in notes),
            variance_before=check.variance_before * self._per_year,
            variance_after=check.variance_after * self._per_year,
            size=check.size(),
            p_value=check.test.p_value,
            confirmed=check.confirmed,
            reason=check.test.reason or None,
        )
        out.emit(fields, now, self.panel.settings.market, key=notes[0]["id"])
        self._counts["episodes"] += 1
        self._counts["confirmed"] += bool(check.confirmed)
        if check.confirmed is None:
            return
        market, assets, rounding = (part[0] for part in episode.windows)
        columns = self.panel.assets
        self._sample.append(end, market=market, assets=assets[..., columns], rounding=rounding[..., columns])
        annual = {"log": 1.0, "sd": math.sqrt(self._per_year), "variance": self._per_year}
        self._forward.add(end, check.size(self._settings.units) * annual[self._settings.units])
