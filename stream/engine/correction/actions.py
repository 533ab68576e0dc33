"""Taking stated splits and dividends out of the prices, and recording the gaps that may be unstated ones."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from ....operators.core.arrays import Floats, Ints, rows_before, widened
from ....operators.core.state import State, Stateful
from ....operators.detection.prints import NIGHT_SD, CheckedPrints, PrintCheck
from ....operators.detection.support import SMALLEST_RESCALING
from ...settings.actions import Action
from ..grid import Grid
from ..interfaces import MARKET
from .ledger import Basis, Gap, Ledger, action_factor

# An action of fewer standard deviations cannot be told from a night's noise, so it is taken on trust.
_VISIBLE_SD, _USUAL_NOISE = 2.5, 0.01
# Gaps from these sizes on are recorded, overnight and in a session, so that they can be stated later.
_LEAST_NIGHT_GAP, _LEAST_DAY_GAP = 0.015, 0.15


class Schedule:
    """The stated actions. Like the settings they are no part of saved state, but they can be replaced."""

    def __init__(self, actions: Iterable[Action]) -> None:
        self.version = 0
        self.replace(actions)

    def replace(self, actions: Iterable[Action]) -> None:
        self.version += 1
        self.by_symbol: dict[str, list[Action]] = {}
        latest: dict[tuple[str, date], Action] = {}
        for action in actions:  # A later statement overrides only what it states.
            if known := latest.get((action.symbol, action.date)):
                both = {"split": action.split or known.split, "dividend": action.dividend or known.dividend}
                action = action.model_copy(update=both)
            latest[action.symbol, action.date] = action
        for action in sorted(latest.values(), key=lambda action: action.date):
            self.by_symbol.setdefault(action.symbol, []).append(action)

    def between(self, symbol: str, after: date, until: date) -> Action | None:
        """A symbol's actions from the day after `after` to `until`, as one.

        If the two are one day, it is that day's action, which a price later in the session may yet show.
        """
        own = self.by_symbol.get(symbol, [])
        first, stop = (bisect_right(own, day, key=lambda action: action.date) for day in (after, until))
        if after == until:
            return own[stop - 1] if stop and own[stop - 1].date == until else None
        whole = None
        for action in own[first:stop]:
            if whole:
                split = whole.split * action.split if whole.split and action.split else None
                dividend = whole.dividend / (action.split or 1) + action.dividend
                both = {"split": split or whole.split or action.split, "dividend": dividend}
                action = action.model_copy(update=both)
            whole = action
        return whole

    def explains(self, symbol: str, day: date, size: float, price: float) -> bool:
        """Whether a log move to `price` is close to what the symbol's action of that day would make."""
        action = self.between(symbol, day, day)
        factor = action and action_factor(action.split or 1.0, action.dividend, price)
        return bool(factor and _matches(size, factor))


def _matches(move: float, factor: float) -> bool:
    return abs(move / factor - 1) <= 1 / 3


class Quotes(NamedTuple):
    """What is known of a bar when its actions are looked for. Arrays run over symbols."""

    end: int
    day: date
    prices: Floats
    scales: Floats
    """The quoted prices over `prices`."""
    betas: Floats
    sd: Floats


class Adjustment(NamedTuple):
    """What the stated actions do to one symbol in one bar."""

    gap: Gap
    settled: bool
    """Whether the statement says what split there was, so that none may be assumed."""


def _read_gap(gap: Gap, action: Action, is_first: bool) -> Adjustment:
    """Take out of a gap the parts of an action that the prices show.

    Vendors adjust history, so a stated action may be absent from the prices. The ex-date's first price
    shows it if it went a third of the way. A later price must match it closely.
    """

    def shows(factor: float, move: float) -> bool:
        if abs(factor) <= _VISIBLE_SD * gap.noise:
            return is_first
        return move / factor >= 1 / 3 if is_first else _matches(move, factor)

    own, stated = gap.size - gap.expected, action.split or 1.0
    split = stated if stated == 1 or shows(-math.log(stated), own) else 1.0
    paid = shows(-math.log1p(action.dividend / gap.price), own + math.log(split))
    dividend = action.dividend if paid else 0.0
    basis = Basis.STATED if (split, dividend) == (stated, action.dividend) else Basis.NOT_SHOWN
    return Adjustment(gap._replace(split=split, dividend=dividend, basis=basis), split == action.split)


def _states_none(action: Action) -> bool:
    """Whether it says that all of its day's moves are real."""
    return action.split == 1 and not action.dividend


class Actions(Stateful):
    """Finds the bar in which each stated action shows, and keeps the `ledger` of gaps.

    Parameters
    ----------
    symbols
        By column. The list may grow.
    """

    saved = ("ledger",)

    def __init__(self, schedule: Schedule, symbols: list[str], grid: Grid) -> None:
        self._schedule, self._symbols, self._grid = schedule, symbols, grid
        self.ledger = Ledger()
        self._due: list[int] = []  # the columns that have an action to come today
        self._due_for: tuple[date, int, int] | None = None  # the day, width and schedule of that list

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._due_for = None

    def has_due(self, day: date, priced_at: Ints) -> bool:
        """Whether any symbol has an action that its next price may show."""
        by_symbol = self._schedule.by_symbol
        if by_symbol and self._due_for != (wanted := (day, len(self._symbols), self._schedule.version)):
            done = {gap.column for gap in self.gaps_of(day) if gap.is_applied}
            self._due_for = wanted
            self._due, times = [], widened(priced_at, len(self._symbols), 0).tolist()
            for column, name in enumerate(self._symbols):
                if name in by_symbol:
                    before = self.day_of(times[column]) if times[column] else day
                    action = self._schedule.between(name, before, day)
                    if action and (column not in done or _states_none(action)):
                        self._due.append(column)
        return bool(by_symbol and self._due)

    def find(self, quotes: Quotes, check: PrintCheck) -> dict[int, Adjustment]:
        """By column, what the actions that are due do to these prices. Nothing is changed."""
        found: dict[int, Adjustment] = {}
        market = check.move_to(MARKET, quotes.prices.item(MARKET))
        for column in self._due:
            if column >= len(quotes.prices) or math.isnan(
                size := check.move_to(column, quotes.prices.item(column))
            ):
                continue
            since = check.priced_at.item(column)
            before = self.day_of(since)
            action = self._schedule.between(self._symbols[column], before, quotes.day)
            if action is None:
                continue
            gap = self._gap(quotes, column, since, size, market)
            adjustment = _read_gap(gap, action, is_first := before < quotes.day)
            if is_first or adjustment.gap.factor or action.split == 1:
                found[column] = adjustment
                market -= 0.0 if column != MARKET else adjustment.gap.factor
        return found

    def count_ordinary(self, moves: Floats) -> int:
        """The bars, which are the rows of `moves`, before the first that `record` might enter."""
        return rows_before(np.abs(moves) > _LEAST_NIGHT_GAP)

    def record(self, quotes: Quotes, checked: CheckedPrints, stated: dict[int, Adjustment]) -> list[Gap]:
        """Enter a bar's gaps in the ledger, and return them. `checked.rescaled` has only what was assumed."""
        notable = (np.abs(checked.moves) > _LEAST_NIGHT_GAP) | (checked.rescaled != 0)
        if not stated and not np.count_nonzero(notable):
            return []
        gaps = []
        for column in sorted({*np.flatnonzero(notable).tolist(), *stated}):
            since, assumed = checked.since.item(column), checked.rescaled.item(column)
            size, is_first = checked.moves.item(column) + assumed, self.day_of(since) < quotes.day
            if column in stated:
                gap, settled = stated[column]
                gap = gap._replace(settled=settled)
            else:
                gap = self._gap(quotes, column, since, size, checked.moves.item(MARKET))
            if assumed:
                gap = gap._replace(split=math.exp(-assumed), basis=Basis.ASSUMED)
            least = _LEAST_NIGHT_GAP if is_first else _LEAST_DAY_GAP
            if gap.factor or abs(gap.size - gap.expected) > least or (is_first and column in stated):
                gaps.append(gap)
        if gaps:
            self.ledger.add(gaps)
        if any(gap.column in stated for gap in gaps):
            self._due_for = None
        return gaps

    def restatements(self) -> list[tuple[Gap, Gap]]:
        """The recorded gaps that the schedule now reads otherwise, as they are and as they should be.

        A gap whose line has been taken out of the schedule stays as it is.
        """
        changes, applied = [], set()
        columns = [column for column, name in enumerate(self._symbols) if name in self._schedule.by_symbol]
        for gap in self.ledger.of_columns(columns):
            before, day = self.day_of(gap.since), self.day_of(gap.end)
            action = self._schedule.between(self._symbols[gap.column], before, day)
            if action is None or ((gap.column, day) in applied and not _states_none(action)):
                continue
            new, settled = _read_gap(gap, action, before < day)
            if gap.basis == Basis.ASSUMED and not settled:  # What was assumed may still be true.
                new = gap._replace(dividend=new.dividend)
            elif before == day and not (new.factor or settled):
                continue
            if (new := new._replace(settled=settled)).is_applied:
                applied.add((gap.column, day))
            if new != gap:
                changes.append((gap, new))
        return changes

    def restate(self) -> None:
        """Bring the ledger into line with the schedule. Levels and past moves stay as they were."""
        for _, new in self.restatements():
            self.ledger.replace(new)
        self._due_for = None

    def stated_for(self, gap: Gap) -> Action | None:
        return self._schedule.between(self._symbols[gap.column], self.day_of(gap.since), self.day_of(gap.end))

    def gaps_of(self, day: date) -> list[Gap]:
        """The gaps of `day`, if that is the latest session."""
        gaps = []
        for gap in self.ledger.latest_first():
            if self.day_of(gap.end) != day:
                break
            gaps.append(gap)
        return gaps[::-1]

    def day_of(self, end: int) -> date:
        """The day of the session to which the bar that ends at `end` belongs."""
        segment = self._grid.segment_at(end)
        return segment.session.day if segment else date.max

    def _gap(self, quotes: Quotes, column: int, since: int, size: float, market: float) -> Gap:
        expected = (
            quotes.betas.item(column) * market
            if column != MARKET and abs(market) < SMALLEST_RESCALING
            else 0.0
        )
        noise = NIGHT_SD * quotes.sd.item(column)
        price = quotes.prices.item(column) * quotes.scales.item(column)
        expected = 0.0 if math.isnan(expected) else expected
        return Gap(quotes.end, since, column, price, size, expected, noise if noise > 0 else _USUAL_NOISE)
