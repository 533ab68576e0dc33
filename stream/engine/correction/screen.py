"""From the prints of a bar to each symbol's checked price, return and threshold."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ....operators.betas.continuous import ContinuousBeta
from ....operators.core.arrays import Bools, Floats, Ints, rows_before, widened
from ....operators.core.state import State, Stateful
from ....operators.detection import JumpDetector
from ....operators.detection.prints import BarPrints, CheckedPrints, PrintCheck, Suspect
from ....operators.detection.support import SMALLEST_RESCALING, rescaling
from ...settings import Settings
from ...times import HOUR, MINUTE
from ..grid import Grid, Segment
from ..interfaces import OrdinaryBars
from ..releases import Releases
from ..rule import make_detector, make_returns
from .actions import Actions, Adjustment, Quotes, Schedule
from .first_prices import FirstPrices
from .ledger import Gap
from .rolls import quoted


class Print(IntEnum):
    """The rows of a bar's array of prints, which has a column a symbol. See `sampler.BAR`."""

    LAST = 0
    MEDIAN = 1
    OPENING = 2
    FIRST = 3
    SUPPORT = 4
    PREVIOUS = 5
    SCALE = 6


LAST, MEDIAN, OPENING, FIRST, SUPPORT, PREVIOUS, SCALE = map(int, Print)  # Plain numbers index faster.

RELEASE_LASTS = 5 * MINUTE
# In extended hours the standard deviation is at least this share of the regular hours' mean.
_THIN_FLOOR = 0.5
# A market that trades for this long has thin hours inside its session: those with so little variance.
_LONG_SESSION, _THIN_PROFILE = 16 * HOUR, 0.5
_BETA_SESSIONS = 5
_BETAS_EVERY = 10
# These bound the bars that are kept to be run again, and so the memory and time that a retraction takes.
_LONGEST_WAIT, _MOST_PRICES_KEPT, _SHORTEST_WAIT = 2000, 500_000, 10


class ScreenedBar(NamedTuple):
    """One bar of every symbol. The fields mean what they do in `Bar`."""

    prices: Floats
    returns: Floats
    sd: Floats
    profile: Floats
    prints: CheckedPrints
    rolled: Bools | None
    gaps: list[Gap]
    """Those that the bar has added to the ledger."""
    dropped: dict[int, float]
    """By column, a step from one of a symbol's first prices that does not count."""


class _Place(NamedTuple):
    """A bar's place in the time-of-day profile of regular or of thin hours."""

    slot: int
    thin: bool


class _Hours(Stateful):
    """The returns and thresholds of regular hours, or of extended ones."""

    saved = ("detector", "returns")

    def __init__(self, detector: JumpDetector, grid: Grid) -> None:
        self.detector, self.returns = detector, make_returns(grid)


class BarScreen(Stateful):
    """Works out each symbol's return, local standard deviation and checked price, bar by bar.

    Extended hours have a detector of their own, so they change nothing in the regular session. A
    return that nothing supports enters its detector only once the next price has confirmed it.
    """

    saved = ("check", "_regular", "_held", "_continuous", "_betas", "_bars", "_end", "_thin", "_prices")
    saved += ("_scales", "quiet", "actions", "_awaited", "_first")
    _held: dict[str, _Place]

    def __init__(self, settings: Settings, grid: Grid, schedule: Schedule, symbols: list[str]) -> None:
        self._grid = grid
        self._regular = _Hours(make_detector(settings, grid), grid)
        self._extended = _Hours(make_detector(settings, grid, thin=True), grid)
        self.scale = self._regular.detector.scale
        """The threshold, in standard deviations."""
        self.releases = Releases(settings, grid.calendar.zone)
        self.check = PrintCheck(self.scale, grid.interval, grid.bars_per_session)
        self.actions = Actions(schedule, symbols, grid)
        self._first = FirstPrices(grid.interval)
        self._awaited: list[int] = []  # the ends of the recent gaps that users were asked to state
        self._held = {}  # by column, the bar of a suspect return
        self._continuous = ContinuousBeta(_BETA_SESSIONS)
        self._betas = np.empty((2, 0))
        self._bars = 0
        self._end, self._thin = 0, False  # of the latest bar
        self._prices: Floats = np.empty(0)
        self._scales: Floats = np.empty(0)
        self.quiet = False
        """Whether the latest bar lay in hours of little trading."""

    def get_state(self) -> State:
        thin = self._grid.thin_bars_per_session
        return super().get_state() | {
            "thin_bars": thin,
            "extended": self._extended.get_state() if thin else None,
        }

    def set_state(self, state: State) -> None:
        """Extended hours may have been added, changed or dropped since. Their detector then starts afresh."""
        super().set_state(state)
        if state["extended"] and state["thin_bars"] == self._grid.thin_bars_per_session:
            self._extended.set_state(state["extended"])
        else:
            self._held = {column: place for column, place in self._held.items() if not place.thin}

    @property
    def betas(self) -> Floats:
        """Each symbol's beta on the ordinary bars of the last few sessions; NaN where there is none."""
        return self._betas[0]

    @property
    def specific_risks(self) -> Floats:
        """Each symbol's residual variance from those betas, over the market's variance."""
        return self._betas[1]

    @property
    def has_new_betas(self) -> bool:
        """Whether the latest bar changed `betas`."""
        return not self._thin and self._bars % _BETAS_EVERY == 0

    def beta_errors(self) -> Floats:
        return self._continuous.read().error

    def quote(self, column: int, price: float) -> float:
        """An adjusted price of the symbol's latest bar, as the feed gave it."""
        # A state of format 1 has no scales until its next bar.
        return quoted(price, self._scales.item(column) if column < len(self._scales) else 1.0)

    def quotes(self, prices: Floats) -> Floats:
        """The same for every symbol."""
        return prices * widened(self._scales, len(prices), 1.0)

    def shares_since(self, ts: int) -> Floats:
        """By column, the shares that one share held at `ts` is now, after the splits in later bars.

        A change of unit counts as a split. The answer changes when an assumed split is stated otherwise.
        """
        return self.actions.ledger.shares_since(ts, len(self._scales))

    def await_statement(self, gap: Gap) -> None:
        """Users have been asked to state `gap`. For a while its bars are kept, to be run again."""
        self.actions.ledger.replace(gap)
        self._awaited.append(gap.end)

    @property
    def in_doubt_since(self) -> list[int]:
        """The ends of the bars that may yet be run again, for a false print or a late statement."""
        return [*(suspect["since"] for suspect in self.check.suspects), *self._awaited]

    def market_adjustment(self, end: int, price: float) -> Adjustment | None:
        """What a stated action would do to a `price` of the market in the bar that ends at `end`."""
        if (segment := self._grid.segment_at(end)) is None:
            return None
        prices = np.full(len(self._scales), np.nan)
        prices[:1] = price
        return self._stated(end, segment, prices).get(0) if len(prices) else None

    def market_level_at(self, end: int, price: float) -> tuple[float, float]:
        """What the market's level would be at such a price, and the log of any split that is assumed."""
        stated = self.market_adjustment(end, price)
        factor, assumed = stated.gap.factor if stated else 0.0, 0.0
        move = self.check.move_to(0, price) - factor
        if abs(move) > SMALLEST_RESCALING and not (stated and stated.settled):
            assumed = rescaling(move, self.check.priced_at.item(0) <= self.check.resumed_at)
        return self.check.level_at(0, price) - factor - assumed, assumed

    def hours(self, thin: bool) -> _Hours:
        return self._extended if thin else self._regular

    def is_adjacent(self, start: int, thin: bool) -> bool:
        """Whether a bar's returns start from the prices of the bar before."""
        return start == self._end and thin == self._thin

    def sd(self, slot: int, thin: bool) -> Floats:
        """Standard deviations for the next bar; NaN while warming up."""
        if not thin:
            return self._regular.detector.sd(slot)
        self._extended.detector.widen(self._regular.detector.profile.factors.shape[1])
        own = self._extended.detector.sd(slot)
        return np.where(own < (floor := _THIN_FLOOR * self.mean_sd()), floor, own)

    def mean_sd(self) -> Floats:
        """The standard deviation of a bar in regular hours, with the time of day taken out."""
        detector, slot = self._regular.detector, self._grid.bars_per_session // 2
        return detector.sd(slot) / np.sqrt(detector.profile.factors[slot])

    def patience(self) -> int:
        """The bars for which a suspect waits for its next price. After that it stands."""
        sessions = 2 * (self._grid.bars_per_session + self._grid.thin_bars_per_session)
        return max(
            min(sessions, _LONGEST_WAIT, _MOST_PRICES_KEPT // max(len(self._prices), 1)), _SHORTEST_WAIT
        )

    def false_prints(self, end: int, segment: Segment, prints: Floats) -> list[Suspect]:
        """The earlier prints that this bar proves false. Nothing is changed."""
        if not self.check.suspects:
            return []
        start = self._grid.bar_start(end, segment)
        resumed_at = start if start > self._end else self.check.resumed_at
        first, last = prints[[FIRST, LAST]]
        for column, each in self._stated(end, segment, last).items():
            first[column] /= math.exp(each.gap.factor)
            last[column] /= math.exp(each.gap.factor)
        return self.check.false_prints(end, first, last, resumed_at)

    def update(self, end: int, segment: Segment, prints: Floats) -> ScreenedBar:
        """Take the bar that ends at `end`, which has no `false_prints`."""
        grid, thin, width = self._grid, segment.thin, prints.shape[1]
        start, slot, hours = grid.bar_start(end, segment), grid.slot(end, segment), self.hours(thin)
        last, opening, adjacent = prints[LAST], prints[OPENING], self.is_adjacent(start, thin)
        if width > len(self._scales):
            self._betas, self._prices = widened(self._betas, width), widened(self._prices, width)
            self._scales = widened(self._scales, width, 1.0)
            self._regular.detector.widen(width)
        if start != self._end:
            self.check.resume(start)
        if self.check.suspects:
            self._admit(self.check.confirm(prints[FIRST], last, self.patience()), width)
        rolled = self._take_scales(prints[SCALE])
        if rolled is not None and rolled[0] and not adjacent:
            hours.returns.expect_new_price()
        sd = rough = self.sd(slot, thin)
        if thin or math.isnan(sd.item(0)):
            rough = np.where(np.isnan(sd), np.fmax(hours.detector.rough_sd(slot), self.mean_sd()), sd)
        if not adjacent:
            opening = self._opening(start, thin, prints, rough)
        prices, returns = hours.returns.update(last, prints[MEDIAN], opening, sd, adjacent)
        quotes, stated = Quotes(end, segment.session.day, prices, self._scales, self.betas, rough), {}
        if self.actions.has_due(quotes.day, self.check.priced_at):
            stated = self.actions.find(quotes, self.check)
            self._take_stated(stated, returns, rough)
        dropped = self._first.update(quotes, returns, prints[SUPPORT], self.check, self.actions.day_of)
        if rolled is not None:
            # The step across a roll counts as no move. At a market jump that would be a false beta.
            rolled &= np.isnan(prints[SUPPORT]) & (abs(returns.item(0)) > self.scale * sd.item(0))
            rolled[0] = False
            returns[rolled] = np.nan

        profile = hours.detector.profile.factors[slot]
        self.quiet = thin or bool(self._is_quiet(profile.item(0)))
        release = self.releases.latest(min(start, end - RELEASE_LASTS), end) is not None
        evidence = (prints[SUPPORT], rough, self.betas, self.specific_risks, self.quiet, release)
        settled = [column for column, each in stated.items() if each.settled]
        checked = self.check.update(BarPrints(end, prices, returns, *evidence, settled))
        gaps = self.actions.record(quotes, checked, stated)
        for column, each in stated.items():
            checked.rescaled[column] += each.gap.factor
        if self._awaited:
            self._awaited = [at for at in self._awaited if end - at <= self.patience() * grid.interval]
        self._learn(returns, sd, checked, _Place(slot, thin))
        self._end, self._thin, self._prices = end, thin, prices
        return ScreenedBar(prices, returns, sd, profile, checked, rolled, gaps, dropped)

    def preview(self, ends: Ints, segment: Segment, prints: Floats) -> OrdinaryBars | None:
        """The next bars for as long as they are ordinary; None if the first is not. Changes nothing.

        `prints` has the rows of `Print`, each of shape (bars, symbols).
        """
        grid, (detector, returns) = self._grid, (self._regular.detector, self._regular.returns)
        start, slot = grid.bar_start(ends.item(0), segment), grid.slot(ends.item(0), segment)
        follows = not segment.thin and segment.open < start and self.is_adjacent(start, thin=False)
        if (
            not follows
            or self.in_doubt_since
            or self.actions.has_due(segment.session.day, self.check.priced_at)
        ):
            return None
        last = np.ascontiguousarray(prints[LAST, : grid.bars_per_session - slot])
        prices, sizes = returns.preview(last)
        sd = detector.preview(sizes, slot)
        moves, levels, priced_at = self.check.preview(ends, prices, sizes, sd, self.quiet)
        if not (count := len(moves)) or math.isnan(sd.item(0)):
            return None
        profile = detector.profile.factors[slot : slot + count]
        is_first = (priced_at[:-1] <= segment.open) & (prices[:count] > 0)
        count = min(
            rows_before(is_first | (np.abs(prints[SCALE, :count] - self._scales) > 0)),
            rows_before(self._is_quiet(profile[:, 0]) != self.quiet),
            returns.count_believed(last[:count], prints[MEDIAN, :count], sd[:count]),
            self._first.count_ordinary(prices),
            self.actions.count_ordinary(moves),
        )
        rows = ends, prices, sizes, sd, profile, moves, levels, priced_at
        bars = OrdinaryBars(start, slot, segment.session, self.scale, self.quote, *rows)
        return bars.first(count) if count else None

    def betas_during(self, bars: OrdinaryBars) -> Floats:
        """`betas` as they will stand after each bar of a `preview`."""
        stops = self._new_betas_after(len(bars))
        new = self._continuous.preview(bars.returns[:, 0], bars.sd[:, 0], bars.returns, bars.sd, stops)
        return np.vstack([self.betas, new])[(np.arange(1, len(bars) + 1) - stops.start) // _BETAS_EVERY + 1]

    def update_many(self, bars: OrdinaryBars, last: Floats) -> None:
        """Take the bars of a `preview`, whose last prints were `last`."""
        returns, sd = bars.returns, bars.sd
        self._regular.returns.update_many(np.ascontiguousarray(last))
        self._regular.detector.update_many(returns, bars.slot)
        self.check.update_many(bars.ends, bars.prices, returns, sd, self.quiet)
        self._end, self._prices = bars.end, bars.prices[-1].copy()
        self._learn_betas(returns, sd)

    def close_session(self) -> None:
        self._regular.detector.close_session()
        self._continuous.close_session()
        if self._grid.thin_bars_per_session:
            self._extended.detector.close_session()

    def _stated(self, end: int, segment: Segment, prices: Floats) -> dict[int, Adjustment]:
        """What the stated actions would do to `prices`, in a bar that has not been taken yet."""
        if not self.actions.has_due(segment.session.day, self.check.priced_at):
            return {}
        sd = self.sd(self._grid.slot(end, segment), segment.thin)
        known = (widened(each, len(prices)) for each in (self._scales, self.betas, sd))
        return self.actions.find(Quotes(end, segment.session.day, prices, *known), self.check)

    def _take_stated(self, stated: dict[int, Adjustment], returns: Floats, sd: Floats) -> None:
        """Take the actions out of the moves, and out of the returns that start from a price before them."""
        for column, (gap, _) in stated.items():
            self.check.rebase(column, factor := gap.factor)
            size = returns.item(column)
            shows = abs(factor) > self.scale * sd.item(column) and abs(size - factor) < abs(size)
            if shows or math.isclose(size, gap.size, abs_tol=1e-12):
                returns[column] -= factor

    def _take_scales(self, scales: Floats) -> Bools | None:
        """The symbols that have rolled since their last price, if any."""
        rolled = np.abs(scales - self._scales) > 0
        if not np.count_nonzero(rolled):
            return None
        self._scales = np.where(rolled, scales, self._scales)
        return rolled

    def _admit(self, confirmed: list[Suspect], width: int) -> None:
        """Give the detectors the returns that were held back."""
        for suspect in confirmed:
            if place := self._held.pop(str(suspect["column"]), None):
                late = np.full(width, np.nan)
                late[suspect["column"]] = suspect["size"]
                self.hours(place.thin).detector.update(late, place.slot)

    def _opening(self, start: int, thin: bool, prints: Floats, sd: Floats) -> Floats:
        """The prices from which the returns of a segment's first bar start."""
        opening, lone = prints[OPENING].copy(), np.isnan(prints[MEDIAN])
        self.check.drop_bad_openings(opening, np.where(lone, prints[LAST], np.nan), sd)
        if start != self._end:
            return opening
        # Regular hours prefer their own opening, as they would without extended ones.
        first, second = (self._prices, opening) if thin else (opening, self._prices)
        return np.where(np.isnan(first), second, first)

    def _learn(self, returns: Floats, sd: Floats, checked: CheckedPrints, place: _Place) -> None:
        if checked.suspects:
            self._held |= {
                str(column): place for column, each in checked.suspects.items() if each["is_return"]
            }
            returns = np.where(checked.unconfirmed, np.nan, returns)
        self.hours(place.thin).detector.update(returns, place.slot)
        if not place.thin:
            self._learn_betas(returns[None], sd[None])

    def _learn_betas(self, returns: Floats, sd: Floats) -> None:
        """Take bars of regular hours, a row each."""
        if returns.shape[1] == 1:
            return
        stop = max(self._new_betas_after(len(returns)), default=0)
        if stop:
            self._continuous.update_many(returns[:stop, 0], sd[:stop, 0], returns[:stop], sd[:stop])
            self._betas = self._continuous.read_with_risk()
        self._continuous.update_many(returns[stop:, 0], sd[stop:, 0], returns[stop:], sd[stop:])
        self._bars += len(returns)

    def _new_betas_after(self, bars: int) -> range:
        """The counts of further bars, up to `bars`, after which the betas are worked out again."""
        return range(_BETAS_EVERY - self._bars % _BETAS_EVERY, bars + 1, _BETAS_EVERY)

    def _is_quiet(self, profile: Floats | float) -> Bools:
        """Whether the market's time-of-day factor marks hours of little trading inside a session."""
        return np.less(profile, _THIN_PROFILE if self._grid.session_length >= _LONG_SESSION else 0.0)


def remove_last_print(prints: Floats, column: int) -> None:
    """Make a symbol's prints of a bar what they would have been without the last."""
    own = prints[:, column]
    if math.isnan(own[PREVIOUS]):
        own[:] = np.nan
        return
    if math.isnan(own[SUPPORT]):  # Of two prints one is left, and a lone print is no opening.
        own[OPENING] = np.nan
    own[LAST], own[PREVIOUS] = own[PREVIOUS], np.nan
