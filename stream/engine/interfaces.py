"""The interfaces that a statistic implements, and the bars and shared data that it is given."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...operators.core.arrays import Bools, Floats, Ints, widened
from ...operators.core.state import State, Stateful
from ...operators.detection.prints import CheckedPrints
from ..settings import Settings
from .grid import Grid, Segment, Session
from .history import History
from .output import Job, Output

Records = NDArray[np.void]
Outputs = defaultdict[int, Output]
"""What several bars have produced, by the end of each."""
MARKET = 0
NO_LIMIT = 2**62
Part = TypeVar("Part", "TickOperator", "Analysis")


def first_symbols(settings: Settings) -> list[str]:
    """The market, then any volatility index. Both stages number these first, so `MARKET` holds in each."""
    return [settings.market, *([settings.vix] if settings.vix else [])]


def states_by_market(parts: Mapping[str, Stateful]) -> State:
    """The entry of a saved state for `parts`, one for each of `other_markets`; none without any."""
    return {"other_markets": {market: part.get_state() for market, part in parts.items()}} if parts else {}


def restore_by_market(parts: Mapping[str, Stateful], state: State) -> None:
    """A market that `state` lacks starts afresh, and one that is no longer watched is forgotten."""
    for market, own in state.get("other_markets", {}).items():
        if market in parts:
            parts[market].set_state(own)


class Named(Stateful, Generic[Part]):
    """Parts in running order, saved under their names. One that a saved state lacks starts afresh."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts)

    def get_state(self) -> State:
        return {part.name: part.get_state() for part in self._parts}

    def set_state(self, state: State) -> None:
        for part in self._parts:
            if part.name in state:
                part.set_state(state[part.name])


class TickOperator(Stateful):
    """Per-symbol work on raw ticks. It hands plain records to the panel, under its `name`.

    What it yields for a symbol may depend on that symbol's ticks alone: not on other symbols, on
    the symbol's number, or on how ticks and watermarks were cut into calls.

    `record` is a structured dtype with `ts` (int64) and `symbol` (int32) among its fields. The
    panel delivers a record with the bar that holds its `ts`. So `ts` lies in a segment, in or after
    the bar of every tick that the record draws on, and after the watermark of the last `advance`.
    """

    name: ClassVar[str]
    record: ClassVar[np.dtype[np.void]]
    finds_jumps: ClassVar[bool] = False
    """Whether each record is a jump of log `size`, known at one of the ticks just given. Those that a stated
    corporate action explains are dropped."""

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self.settings = settings
        self.grid = grid

    def widen(self, symbols: list[str]) -> None:
        """Make room for `symbols`, indexed by number. The list only ever grows."""
        raise NotImplementedError

    def update(self, symbol: NDArray[np.int32], ts: Ints, price: Floats, segment: Segment) -> Records:
        """Take valid ticks of one segment, symbols interleaved.

        A symbol's times never decrease, but it may be many segments ahead of another symbol, and
        may enter a new segment before `advance` has closed its last one.
        """
        raise NotImplementedError

    def advance(self, watermark: int) -> Records:
        """Every bar that ends at or before `watermark`, itself a bar's end, is complete.

        Bars may be skipped between calls.
        """
        raise NotImplementedError

    def announce(self, records: Records, out: Output) -> None:
        """Emit any events for the records that `update` has just returned. They wait for no bar."""


@dataclass(slots=True)
class Bar:
    """One closed bar of every symbol. Arrays run over the panel's columns; do not change them."""

    index: int
    """Its row in the history: one more than the bar before, across sessions too."""
    start: int
    end: int
    session: Session
    slot: int
    """Its place in the time-of-day profile, from 0 to `grid.bars_per_session - 1`."""
    opens_segment: bool
    closes_segment: bool
    prices: Floats
    """Adjusted for rolls. NaN without a fresh price in this bar."""
    returns: Floats
    """Log returns. NaN unless both ends are fresh, so never across a night, a break or a halt."""
    sd: Floats
    """Local standard deviation of this return, from earlier bars only. NaN while warming up."""
    profile: Floats
    """Each symbol's time-of-day variance factor for this bar; its mean over a session is 1."""
    records: Mapping[str, Records]
    """Tick operators' records by name, absent if none: by time, then column. `symbol` is a column."""
    thin: bool
    """Whether it lies in extended hours. It is then not in the history: `index` is the last that is."""
    prints: CheckedPrints
    """Each symbol's move since its last price, and whether to believe it."""
    threshold: float
    """The market's return that would be a jump."""
    jump_id: str | None
    """The id of its `market_jump`, if it has one."""
    quote: Callable[[int, float], float]
    """Turns a column's price into the one that the feed gave, for an event."""
    rolled: Bools | None
    """The symbols whose return at this market jump is missing because of a roll; None for none."""
    false_prints: Sequence[int]
    """The columns from which a false print has been taken out. Their feed was alive all the same."""
    false_jumps: Sequence[int]
    """The ends of the bars whose market jumps have just been retracted. No bar shows them any more."""


@dataclass(slots=True)
class OrdinaryBars:
    """Consecutive bars in which nothing of note happens, so that compiled code can take them at once.

    They lie inside one segment of regular hours, and follow a bar of it that was taken singly. The market
    has a return and a threshold in each. None holds a large move, a roll, a corporate action, a new symbol,
    a symbol's first price of the segment or a tick operator's record, and no earlier print is in doubt.

    Arrays have a row a bar, and the fields mean what they do in `Bar` and its `prints`.
    """

    start: int
    slot: int
    """These two, and `index`, are the first bar's."""
    session: Session
    scale: float
    """The threshold, in standard deviations."""
    quote: Callable[[int, float], float]
    ends: Ints
    prices: Floats
    returns: Floats
    sd: Floats
    profile: Floats
    moves: Floats
    levels: Floats
    priced_at: Ints
    """The end of each symbol's last bar with a price. Its first row is from before these bars."""
    index: int = 0

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def end(self) -> int:
        """That of the last bar."""
        return self.ends.item(-1)

    def first(self, count: int) -> "OrdinaryBars":
        """The first `count` of them."""
        place = self.start, self.slot, self.session, self.scale, self.quote
        prices = self.ends[:count], self.prices[:count], self.returns[:count]
        more = self.sd[:count], self.profile[:count], self.moves[:count], self.levels[:count]
        return OrdinaryBars(*place, *prices, *more, self.priced_at[: count + 1], self.index)

    def quotes(self, column: int) -> list[float]:
        """A symbol's prices as the feed gave them."""
        prices = self.prices[:, column].tolist()
        return prices if self.quote(column, 1.0) == 1 else [self.quote(column, price) for price in prices]

    def bar(self, row: int) -> Bar:
        """One of them, as `on_bar` takes it."""
        none = np.zeros(self.prices.shape[1])
        return Bar(
            index=self.index + row,
            start=self.ends.item(row - 1) if row else self.start,
            end=self.ends.item(row),
            session=self.session,
            slot=self.slot + row,
            opens_segment=False,
            closes_segment=False,
            prices=self.prices[row],
            returns=self.returns[row],
            sd=self.sd[row],
            profile=self.profile[row],
            records={},
            thin=False,
            prints=CheckedPrints(
                self.moves[row], none, none > 0, False, {}, self.levels[row], self.priced_at[row]
            ),
            threshold=self.scale * self.sd.item(row, MARKET),
            jump_id=None,
            quote=self.quote,
            rolled=None,
            false_prints=(),
            false_jumps=(),
        )


@dataclass
class Panel:
    """What the analyses share. Columns are only ever added; `MARKET` is the market's."""

    settings: Settings
    grid: Grid
    history: History
    symbols: list[str]
    vix: int | None
    """The volatility index's column."""
    betas: dict[str, Floats] = field(default_factory=dict)
    """The published betas by estimator and column, as they stood before the bar under way."""
    _new_betas: dict[str, Floats] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.symbols)

    @property
    def assets(self) -> slice:
        """The columns other than the market's and the volatility index's."""
        return slice(1 if self.vix is None else 2, self.width)

    def beta(self, estimator: str) -> Floats:
        """The latest published betas for today's columns; NaN where there is none."""
        return widened(self.betas.get(estimator, np.empty(0)), self.width)

    def share_betas(self, estimator: str, betas: Floats) -> None:
        """Publish betas by column. No analysis sees them before the next bar, so their order is free."""
        self._new_betas[estimator] = betas

    def commit_betas(self) -> None:
        """Called by the engine once every analysis has had the bar."""
        if self._new_betas:
            self.betas, self._new_betas = self.betas | self._new_betas, {}


class Analysis(Stateful):
    """Work across symbols, bar by bar. The panel may be wider at each call than at the last.

    `on_bar` runs for every bar, so it should return within microseconds when nothing has happened.
    An analysis never undoes anything: when a print proves false, the engine restores an earlier state and
    gives the bars again. So all that it remembers from bar to bar must be in `saved`.
    """

    name: ClassVar[str]
    jobs: ClassVar[Mapping[str, Callable[[Job, Output], None]]] = {}
    """The function that runs each kind of job that this analysis submits."""

    sees_thin_bars: ClassVar[bool] = False
    """Whether `on_bar` also gets the bars of extended hours."""

    lookback: int = 0
    """Bars of history that it reads, the current one included. Set it in `__init__`."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    def on_bar(self, bar: Bar, out: Output) -> None:
        """Take a bar, which is already in the history."""

    def room(self, index: int) -> int:
        """How many `OrdinaryBars`, from bar `index` on, `on_bars` can take now. Changes nothing.

        With none, which is the default, every analysis gets each bar singly: that is slower, and never wrong.
        """
        return 0

    def on_bars(self, bars: OrdinaryBars, out: Outputs) -> None:
        """Do what `on_bar` would do with each of `bars`. The screen and the history have had them all."""

    def describe_jump(self, bar: Bar) -> dict[str, Any]:
        """Further fields of the bar's `market_jump`. It is asked before `on_bar`, and changes nothing."""
        return {}

    def on_session_close(self, session: Session, out: Output) -> None:
        """Called after `on_bar` of the last bar of the session's regular hours."""

    def summary(self) -> dict[str, Any]:
        """Entries for summary.json. Changes nothing."""
        return {}

    def warm_up(self) -> None:
        """Compile the kernels and import the modules that `on_bar` would first need at a jump."""
