"""Everything that is computed from the bars, in the order in which it sees each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...operators.core.arrays import Floats
from ...operators.core.state import State, Stateful, copy_plain, restored
from ..analyses.betas import JumpBetas
from ..analyses.session_moves import SessionMoves
from ..book.books import Books
from ..book.estimates import BookEstimates
from ..book.hedges import Hedges
from ..book.valuation import restored_books
from ..events.status import FeedProblem
from ..settings import Settings
from .asset_jumps import AssetJumps
from .correction.action_events import report_not_shown, report_suspected
from .correction.actions import Schedule
from .correction.rewind import Note, RawBar, RawRun
from .correction.screen import LAST, BarScreen, ScreenedBar
from .feed_watch import FeedWatch
from .grid import Grid, Segment
from .history import History
from .interfaces import MARKET, Analysis, Bar, Named, OrdinaryBars, Outputs, Panel, first_symbols
from .market import BookEffects, LateNews, MarketMoves
from .output import MarketBar, Output, jsonable, make_id
from .session_report import SessionReport
from .watch import Yardsticks, bars_per_sample, is_sampled, make_typical_day

POSITIONS, LATE, FALSE_JUMPS, ACTIONS = "positions", "late", "false_jumps", "actions"
"""The kinds of `Note` that a `BarProcessor` takes."""
_WORTH_TELLING = 0.05  # a step between a symbol's first prices


class MarketStatus(NamedTuple):
    """The market at the latest bar of regular hours. Returns are in logs, and NaN is unknown."""

    bars: int
    """How many such bars have closed."""
    price: float
    log_return: float
    sd: float
    threshold: float
    vix: float
    typical_day: float
    warm_up: int
    """The bars with a price that the jump threshold needs."""
    usual_quiet: Callable[[int, bool, bool], int]
    """`UsualQuiet.limit`: how long a silence may last before it is unusual."""
    usual_unchanged: Callable[[bool], int]
    """`FeedWatch.usual_unchanged`: how long its prints may keep one price, in regular or in thin hours."""


class BarProcessor(Stateful):
    """Takes each bar through four steps.

    1. The screen checks its prices, and the book is marked.
    2. The market, the book and the assets report their moves, by the betas from before the bar.
    3. The analyses update their estimates, in any order: none sees what another has made of this bar.
    4. The book's estimates and hedge instructions follow from the new betas.

    A run of `OrdinaryBars` goes through the same steps at once, with the same result.
    """

    saved = ("screen", "_history", "_typical", "_sampled", "_false_jumps", "analyses")

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        parts: Sequence[type],
        schedule: Schedule,
        other_anchors: Callable[[], list[int]] = list,
        first_books: BookEffects | None = None,
    ) -> None:
        """`other_anchors` gives the times from which the other markets may measure a move.

        The processor of one of those gets `first_books`. It holds no book, and reports only on its market.
        """
        self._other_anchors = other_anchors
        self._history = History()
        self.panel = panel = Panel(
            settings, grid, self._history, first_symbols(settings), 1 if settings.vix else None
        )
        yardsticks = Yardsticks(BarScreen(settings, grid, schedule, panel.symbols), make_typical_day(grid))
        self.screen, self._typical = yardsticks
        self._every, self._sampled = bars_per_sample(grid), 0
        self._false_jumps: list[int] = []
        estimators = [part(panel) for part in parts if issubclass(part, Analysis)]
        self.book = Books(panel, yardsticks)
        self.market = MarketMoves(panel, yardsticks, first_books or self.book, estimators)
        self._feed = FeedWatch(panel, self.screen)
        betas = next((part for part in estimators if isinstance(part, JumpBetas)), None)
        self.book_estimates = BookEstimates(self.book, betas)
        self.session_moves = SessionMoves(panel, self.screen)
        self.hedges = Hedges(self.book)
        self._assets = assets = AssetJumps(panel, yardsticks, self.book)
        reporters = [self.market, self.book, assets, self._feed, SessionReport(panel, self.book)]
        if first_books:
            reporters = [self.market, self._feed]
        self._regular: list[Analysis] = [*reporters, *estimators]
        self._thin = [analysis for analysis in self._regular if analysis.sees_thin_bars]
        self._is_first = not first_books
        own = [self.session_moves, self.hedges] if self._is_first else []
        self.analyses = Named([*self._regular, *own, self.book_estimates])
        self._history.reserve(max(analysis.lookback for analysis in self.analyses))

    def get_state(self) -> State:
        return super().get_state() | copy_plain({"symbols": self.panel.symbols, "betas": self.panel.betas})

    def set_state(self, state: State) -> None:
        self.panel.symbols[:] = state["symbols"]
        self.panel.betas = copy_plain(state["betas"])
        super().set_state(state)

    def note(self, note: Note) -> None:
        if note.kind == POSITIONS:
            with self.hedges.trading():
                self.book.change(restored_books(note.value))
            self.book_estimates.traded = True
        elif note.kind == LATE:
            self.market.take_late(restored(LateNews, note.value))
        elif note.kind == ACTIONS:
            self.screen.actions.restate()
        elif note.kind == FALSE_JUMPS:
            self._false_jumps = [*self._false_jumps, *note.value]

    def take(self, bar: RawBar, segment: Segment, out: Output) -> None:
        self.panel.symbols += bar.new_symbols
        checked, check = self._check(bar, segment, out), self.screen.check
        self.book.value(checked, [*self.market.horizons.moves.anchors, *self._other_anchors()])
        if self._is_first:  # A further market holds no book.
            self.hedges.before_reports(checked, out)
        for analysis in self._thin if segment.thin else self._regular:
            analysis.on_bar(checked, out)
        self.panel.commit_betas()
        self.book_estimates.on_bar(checked, out)
        self.hedges.on_bar(checked, out)
        if is_sampled(checked, self._every):
            self._typical.update(check.standing(), check.priced_at > self._sampled)
            self._sampled = bar.end
        if bar.end == segment.session.close:
            for analysis in self.analyses:
                analysis.on_session_close(segment.session, out)
            report_not_shown(checked, self.panel.symbols, self.screen.actions, out)
            self.screen.close_session()
            self._typical.close_session()

    def room(self) -> int:
        """How many bars every analysis could take at once, if they are ordinary."""
        index = self._history.count
        return 0 if self._false_jumps else min([analysis.room(index) for analysis in self.analyses])

    def preview(self, run: RawRun, segment: Segment) -> OrdinaryBars | None:
        """`run` must end before its segment does, and be within `room`."""
        if not (bars := self.screen.preview(run.ends, segment, run.prints)):
            return None
        bars.index, count = self._history.count, self._assets.count_ordinary(bars)
        return bars.first(count) if count else None

    def take_many(self, run: RawRun, bars: OrdinaryBars, out: Outputs) -> None:
        self.screen.update_many(bars, run.prints[LAST])
        self._history.extend(bars.ends, bars.prices, bars.returns, bars.sd, bars.profile)
        sd, vix = bars.sd[:, MARKET], self.panel.vix
        columns = (each.tolist() for each in (bars.returns[:, MARKET], sd, bars.scale * sd))
        levels = [math.nan] * len(bars) if vix is None else bars.quotes(vix)
        out[run.end].bars += map(MarketBar, bars.ends.tolist(), bars.quotes(MARKET), *columns, levels)
        for analysis in self.analyses:
            analysis.on_bars(bars, out)
        self.panel.commit_betas()
        sampled = slice((-1 - bars.slot) % self._every, None, self._every)
        if len(ends := bars.ends[sampled]):
            fresh = bars.priced_at[1:][sampled] > np.concatenate([[self._sampled], ends[:-1]])[:, None]
            self._typical.update_many(np.ascontiguousarray(bars.levels[sampled]), fresh)
            self._sampled = ends.item(-1)

    def summary(self) -> dict[str, Any]:
        return jsonable({key: value for part in self.analyses for key, value in part.summary().items()})

    def market_status(self) -> MarketStatus:
        count, vix, screen = self._history.count, self.panel.vix, self.screen
        bar = self._history.window(count - 1, count)
        price, size, sd = (values.item(MARKET) if count else math.nan for values in bar[:3])
        return MarketStatus(
            count,
            screen.quote(MARKET, price) if count else math.nan,
            size,
            sd,
            sd * screen.scale,
            screen.quote(vix, bar.prices.item(vix)) if count and vix is not None else math.nan,
            self._typical.read_one(MARKET),
            screen.hours(thin=False).detector.warm_up,
            self._feed.usual_quiet,
            self._feed.usual_unchanged,
        )

    def _check(self, raw: RawBar, segment: Segment, out: Output) -> Bar:
        """Screen the bar, and enter it in the history."""
        panel, screen, end = self.panel, self.screen, raw.end
        start = panel.grid.bar_start(end, segment)
        screened = screen.update(end, segment, raw.prints)
        prices, returns, sd, profile, prints, rolled, *_ = screened
        size, threshold = returns.item(MARKET), screen.scale * sd.item(MARKET)
        jumped = abs(size) > threshold
        vix = math.nan if panel.vix is None else screen.quote(panel.vix, prices.item(panel.vix))
        price = screen.quote(MARKET, prices.item(MARKET))
        out.bars.append(MarketBar(end, price, size, sd.item(MARKET), threshold, vix))
        kept = prices
        if np.count_nonzero(prints.rescaled):
            kept = np.where(prints.rescaled, np.nan, prices)  # No difference of prices may span one.
        if not segment.thin:
            self._history.append(end, kept, returns, sd, profile, jumped)
        false_jumps, self._false_jumps = self._false_jumps, []
        bar = Bar(
            index=self._history.count - 1,
            start=start,
            end=end,
            session=segment.session,
            slot=panel.grid.slot(end, segment),
            opens_segment=start == segment.open,
            closes_segment=end == segment.close,
            prices=prices,
            returns=returns,
            sd=sd,
            profile=profile,
            records=raw.records,
            thin=segment.thin,
            prints=prints,
            threshold=threshold,
            jump_id=make_id("market_jump", end, panel.symbols[MARKET], "") if jumped else None,
            quote=screen.quote,
            rolled=rolled,
            false_prints=raw.false,
            false_jumps=false_jumps,
        )
        if screened.gaps or screened.dropped:
            self._report_guesses(bar, screened, out)
        return bar

    def _report_guesses(self, bar: Bar, screened: ScreenedBar, out: Output) -> None:
        """Say what was assumed of the market and the holdings. The books have yet to be marked."""
        symbols, valuation = self.panel.symbols, self.book.valuation

        def is_watched(column: int) -> bool:
            return column == MARKET or symbols[column] in valuation.holders

        def profit(moves: Floats) -> float:
            return float(valuation.gains(moves).sum()) if valuation.owners else 0.0

        for gap in screened.gaps:
            if is_watched(gap.column):
                report_suspected(bar, gap, profit, symbols[gap.column], self.screen, out)
        for column, size in screened.dropped.items():
            if abs(size) > _WORTH_TELLING and is_watched(column):
                fields = FeedProblem(kind="first_price", size=size)
                out.emit(fields, bar.end, symbols[column], key="first_price")
