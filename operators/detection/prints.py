"""Telling a bad print from a true move."""

import math
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple, NotRequired, TypedDict

import numpy as np
from numba import njit

from ..core.arrays import Bools, Floats, Ints, widened
from ..core.state import Stateful
from .support import SMALLEST_RESCALING, followed, rescaling

Status = Literal["supported", "unconfirmed", "doubtful"]

# In thin hours bad prints are common, so smaller moves are checked.
_THIN_SD, _THIN_BARS = 2.5, 4.0
# A night's standard deviation, in those of the first bar after it.
NIGHT_SD = 3.5
_ROUNDING = 1e-13


class Suspect(TypedDict):
    """A large move that nothing supports. The symbol's next price confirms it or proves it false."""

    column: int
    end: int
    """The end of its bar."""
    size: float
    sd: float
    is_return: bool
    """False if it spans a break or a hole."""
    doubtful: bool
    """It came in thin hours, or other symbols contradicted it."""
    beta: float
    """An asset's beta, if `size` is a return; else 0."""
    expected: float
    """That times the market's return."""
    since: int
    """`end`; or, if its price confirmed an earlier suspect, that one's `since`. If it falls, both may."""
    age: int
    """The bars that have closed after `since`."""
    rescaled: NotRequired[float]
    """The log of a split or a change of unit that was assumed of this print. `size` is net of it."""


class BarPrints(NamedTuple):
    """The prices of one bar and the evidence on them. Arrays run over symbols, and NaN is missing."""

    end: int
    prices: Floats
    returns: Floats
    support: Floats
    """The median of the bar's last three to five prints."""
    sd: Floats
    betas: Floats
    risks: Floats
    """Each symbol's residual variance over the market's variance."""
    thin: bool
    release: bool
    """Whether scheduled news came in it."""
    settled: Collection[int] = ()
    """The columns of which no split or change of unit may be assumed."""


class CheckedPrints(NamedTuple):
    """One bar's prices, checked. Arrays run over symbols, the market first."""

    moves: Floats
    """The log move since the last price that stands, across nights and halts too, and net of `rescaled`."""
    rescaled: Floats
    """The log of a split or a change of unit in this bar; else 0."""
    unconfirmed: Bools
    """The move is large and nothing supports it, so the next price may prove it false."""
    contradicted: bool
    """The market's move is large, and the other symbols did not follow it."""
    suspects: Mapping[int, Suspect]
    """The `unconfirmed` moves, by column."""
    levels: Floats
    """The sum of each symbol's `moves` so far. NaN before its first price."""
    since: Ints
    """The end of the bar from whose price each of `moves` starts."""
    followed: bool = False
    """The market's move is large, and the other symbols followed it."""

    def status(self, column: int) -> Status:
        suspect = self.suspects.get(column)
        return "supported" if suspect is None else "doubtful" if suspect["doubtful"] else "unconfirmed"


class PrintCheck(Stateful):
    """Follows each symbol's price from bar to bar, and finds the large moves that prove false.

    A move is supported by several prints, by other symbols that followed it (for an asset: by the
    market), or by a release. Otherwise it is a suspect, which the next price confirms or undoes.

    For each bar ask `false_prints` first. The check never takes a price back: if there are any, the
    caller goes back to a state from before them, and gives it those bars again without them. Then
    call `confirm` and `update`.

    Parameters
    ----------
    threshold
        Standard deviations that make a move large.
    interval, bars
        The length of a bar, and how many a session has.
    """

    saved = ("_log_prices", "_levels", "_priced_at", "_resumed_at", "_suspects")

    def __init__(self, threshold: float, interval: int, bars: int) -> None:
        self._threshold, self._interval, self._bars = threshold, interval, bars
        self._log_prices: Floats = np.empty(0)
        self._levels: Floats = np.empty(0)
        self._priced_at: Ints = np.empty(0, np.int64)
        self._resumed_at = 0
        self._suspects: list[Suspect] = []
        self._confirmed: dict[int, Suspect] = {}  # by column, from `confirm` to `update`

    @property
    def suspects(self) -> list[Suspect]:
        """The moves that still wait for their symbol's next price."""
        return self._suspects

    @property
    def priced_at(self) -> Ints:
        """The end of the last bar in which each symbol had a price; 0 if none."""
        return self._priced_at

    @property
    def resumed_at(self) -> int:
        """When trading last started again after a night or a break."""
        return self._resumed_at

    def standing(self, trusting: bool = False) -> Floats:
        """`CheckedPrints.levels` without the suspects' moves; if `trusting`, only the doubtful go."""
        levels = self._levels.copy()
        for suspect in self._suspects:
            if suspect["doubtful"] or not trusting:
                levels[suspect["column"]] -= suspect["size"]
        return levels

    def trusted_prices(self) -> Floats:
        """Each symbol's latest price that is not doubtful; NaN before its first."""
        return np.exp(self._log_prices - self._levels + self.standing(trusting=True))

    def move_to(self, column: int, price: float) -> float:
        """The log move from a symbol's last price to `price`; NaN without either."""
        return (
            float(np.log(price)) - self._log_prices.item(column) if column < len(self._levels) else math.nan
        )

    def level_at(self, column: int, price: float) -> float:
        """What a symbol's level would be at `price`, with no split assumed; NaN before its first."""
        return self.move_to(column, price) + (self._levels.item(column) if column < len(self._levels) else 0)

    def rebase(self, column: int, factor: float) -> None:
        """The log `factor` of a symbol's next move is known to be no move, as with a stated split."""
        self._log_prices[column] += factor

    def resume(self, start: int) -> None:
        """Trading starts again at `start`, after a night or a break."""
        self._resumed_at = start

    def false_prints(self, end: int, first: Floats, last: Floats, resumed_at: int) -> list[Suspect]:
        """The suspects that the bar ending at `end` proves false, given its first and last prices.

        `resumed_at` is when trading last started again, which may be at this bar. Nothing is changed.
        """
        market = float(np.log(first.item(0))) - self._log_prices.item(0) if self._suspects else math.nan
        return [
            suspect
            for suspect in self._suspects
            if self._undoes(suspect, self._next_move(suspect, first, last), market, end, resumed_at)
        ]

    def confirm(self, first: Floats, last: Floats, patience: int) -> list[Suspect]:
        """Let the suspects stand that have had a next price, or none for `patience` bars. Returns them."""
        waiting, self._confirmed = [], {}
        for suspect in self._suspects:
            suspect["age"] += 1
            if math.isnan(self._next_move(suspect, first, last)) and suspect["age"] < patience:
                waiting.append(suspect)
            else:
                self._confirmed[suspect["column"]] = suspect
        self._suspects, standing = waiting, list(self._confirmed.values())
        self._confirmed = {column: each for column, each in self._confirmed.items() if each["age"] < patience}
        return standing

    def drop_bad_openings(self, opening: Floats, last: Floats, sd: Floats) -> None:
        """Set to NaN each `opening` print far from both the price before it and the bar's `last`."""
        gap = np.log(opening) - widened(self._log_prices, len(opening))
        back = np.log(last / opening)
        opening[(np.abs(back) > self._threshold * sd) & (np.abs(gap + back) <= np.abs(gap) / 3)] = np.nan

    def update(self, bar: BarPrints) -> CheckedPrints:
        """Take a bar. A return that spans a split or a change of unit is set to NaN."""
        width = len(bar.prices)
        if width > len(self._levels):
            self._log_prices, self._levels = widened(self._log_prices, width), widened(self._levels, width)
            self._priced_at = widened(self._priced_at, width, 0)
        before, moves, large = self._priced_at.copy(), np.empty(width), np.empty(width, np.bool_)
        arrays = (self._log_prices, self._levels, self._priced_at, moves, large)
        count = _advance(bar.prices, bar.returns, bar.sd, bar.end, *self._rule(bar.thin), *arrays)
        rescaled, unconfirmed, suspects, contradicted = np.zeros(width), np.zeros(width, np.bool_), {}, False
        was_followed = False
        for column in np.flatnonzero(large).tolist() if count else ():
            if factor := self._rescaling(bar, column, moves, before):
                rescaled[column] = factor
                moves[column] -= factor
                self._levels[column] -= factor
                if abs(bar.returns[column]) > SMALLEST_RESCALING:
                    bar.returns[column] = np.nan
                if not self._is_supported(bar, column, moves.item(column) + factor):
                    suspect = self._new_suspect(bar, column, moves.item(column), is_return=False)
                    suspect["rescaled"] = factor
                    suspects[column], unconfirmed[column] = suspect, True
            else:
                evidence = None if column else self._followed(bar, moves, before)
                contradicted |= evidence is False
                was_followed |= evidence is True
                if not evidence and (suspect := self._suspect(bar, column, moves)):
                    suspect["doubtful"] = bar.thin or evidence is False
                    suspects[column], unconfirmed[column] = suspect, True
        self._suspects += suspects.values()
        self._confirmed = {}
        return CheckedPrints(
            moves, rescaled, unconfirmed, contradicted, suspects, self._levels.copy(), before, was_followed
        )

    def preview(
        self, ends: Ints, prices: Floats, returns: Floats, sd: Floats, thin: bool
    ) -> tuple[Floats, Floats, Ints]:
        """The moves, levels and `priced_at` of the next bars, up to the first large move.

        Each has a row a bar, and `priced_at` one more, from before them. Nothing is changed.
        """
        state = self._log_prices.copy(), self._levels.copy(), self._priced_at.copy()
        return _advance_bars(prices, returns, sd, ends, *self._rule(thin), *state)

    def update_many(self, ends: Ints, prices: Floats, returns: Floats, sd: Floats, thin: bool) -> None:
        """Take bars for which `preview` holds. There may be no suspects."""
        state = self._log_prices, self._levels, self._priced_at
        _advance_bars(prices, returns, sd, ends, *self._rule(thin), *state)

    def _rule(self, thin: bool) -> tuple[int, int, float, float]:
        """The arguments of `_advance` that say which move is large."""
        threshold, most_bars = (_THIN_SD, _THIN_BARS) if thin else (self._threshold, math.inf)
        return self._interval, self._resumed_at, float(threshold), float(most_bars)

    def _next_move(self, suspect: Suspect, first: Floats, last: Floats) -> float:
        """The log move from a suspect's price to the next; NaN if the bar has none."""
        column = suspect["column"]
        for price in (first.item(column), last.item(column)):
            move = float(np.log(price)) - self._log_prices.item(column)
            # A feed that fills forward repeats its bad prints too.
            if abs(move) > _ROUNDING or not suspect["doubtful"]:
                return move
        return math.nan

    def _undoes(self, suspect: Suspect, back: float, market: float, end: int, resumed_at: int) -> bool:
        if "rescaled" in suspect:
            whole = suspect["size"] + suspect["rescaled"]
            return abs(whole + back) <= abs(whole) / 3
        size, sd = abs(suspect["size"]), suspect["sd"]
        left, large = abs(suspect["size"] + back), self._threshold * sd
        # If the market has moved far meanwhile, the true price is not where it was, but where its beta says.
        later = 0.0 if math.isnan(market) else suspect["beta"] * market
        own, own_back = suspect["size"] - suspect["expected"], back - later
        moved = abs(suspect["expected"] + later) > large
        if moved and abs(own_back) > large and abs(own + own_back) <= abs(own) / 5:
            return True
        if suspect["doubtful"]:
            return left <= size / 2
        if suspect["end"] <= resumed_at:
            # A night can undo any move of less than a few days' size.
            return size > 2 * sd * math.sqrt(self._bars) and left <= size / 3
        ordinary = 3.5 * sd * math.sqrt(1 + (end - suspect["end"]) / self._interval)
        is_jump = suspect["is_return"] or abs(back) > large
        return is_jump and left <= min(size / 3, max(ordinary, size / 10))

    def _rescaling(self, bar: BarPrints, column: int, moves: Floats, before: Ints) -> float:
        move = moves.item(column)
        if not abs(move) > SMALLEST_RESCALING or column in bar.settled:
            return 0.0
        if not column and self._followed(bar, moves, before):
            return 0.0
        explained = np.nan_to_num(bar.betas.item(column) * moves.item(0)) if column else 0.0
        return rescaling(move - explained, overnight=before.item(column) <= self._resumed_at)

    def _followed(self, bar: BarPrints, moves: Floats, before: Ints) -> bool | None:
        if abs(bar.returns.item(0)) > 0 and abs(moves.item(0)) <= SMALLEST_RESCALING:
            move, others, spread = bar.returns.item(0), bar.returns, 1.0
        elif before.item(0) <= self._resumed_at:
            move, others, spread = (
                moves.item(0),
                np.where(before <= self._resumed_at, moves, np.nan),
                NIGHT_SD,
            )
        else:
            move, others = moves.item(0), np.where(before == before[0], moves, np.nan)
            spread = math.sqrt((bar.end - before.item(0)) / self._interval)
        sd = bar.sd.item(0) * spread
        return followed(move, sd, others[1:], bar.betas[1:], bar.risks[1:]) if move and sd > 0 else None

    def _suspect(self, bar: BarPrints, column: int, moves: Floats) -> Suspect | None:
        is_return = not math.isnan(bar.returns.item(column))
        own, sd = (bar.returns if is_return else moves), bar.sd.item(column)
        size = own.item(column)
        least = (_THIN_SD if bar.thin else self._threshold) * sd
        if not abs(size) > least or self._is_supported(bar, column, size):
            return None
        beta = explained = 0.0
        if column:
            beta = 1.0 if math.isnan(bar.betas.item(column)) else bar.betas.item(column)
            explained = beta * own.item(0)
            if abs(size - explained) <= max(least, abs(explained)):
                return None
        elif bar.release:
            return None
        suspect = self._new_suspect(bar, column, size, is_return)
        if is_return:
            suspect["beta"], suspect["expected"] = beta, 0.0 if math.isnan(explained) else explained
        return suspect

    def _is_supported(self, bar: BarPrints, column: int, size: float) -> bool:
        """Whether the prints before the bar's last had gone half of the way."""
        return 1 + math.log(bar.support.item(column) / bar.prices.item(column)) / size >= 0.5

    def _new_suspect(self, bar: BarPrints, column: int, size: float, is_return: bool) -> Suspect:
        earlier = self._confirmed.get(column)
        since, age = (earlier["since"], earlier["age"]) if earlier else (bar.end, 0)
        return Suspect(
            column=column,
            end=bar.end,
            size=size,
            sd=bar.sd.item(column),
            is_return=is_return,
            doubtful=False,
            beta=0.0,
            expected=0.0,
            since=since,
            age=age,
        )


@njit(cache=True)
def _advance(
    prices: Floats,
    returns: Floats,
    sd: Floats,
    end: int,
    interval: int,
    resumed_at: int,
    threshold: float,
    most_bars: float,
    log_prices: Floats,
    levels: Floats,
    priced_at: Ints,
    moves: Floats,
    large: Bools,
) -> int:
    """Move each symbol on to its new price, and count the moves that need a closer look."""
    count = 0
    for j in range(len(prices)):
        log_price = np.log(prices[j])
        move = moves[j] = log_price - log_prices[j]
        large[j] = False
        if np.isnan(log_price):
            continue
        if np.isnan(returns[j]):
            bars = 1.0 if priced_at[j] <= resumed_at else min((end - priced_at[j]) / interval, most_bars)
            large[j] = abs(move) > threshold * sd[j] * np.sqrt(bars)
        else:
            large[j] = abs(returns[j]) > threshold * sd[j]
        large[j] |= abs(move) > SMALLEST_RESCALING
        count += large[j]
        levels[j] = 0.0 if np.isnan(move) else levels[j] + move
        log_prices[j], priced_at[j] = log_price, end
    return count


@njit(cache=True)
def _advance_bars(
    prices: Floats,
    returns: Floats,
    sd: Floats,
    ends: Ints,
    interval: int,
    resumed_at: int,
    threshold: float,
    most_bars: float,
    log_prices: Floats,
    levels: Floats,
    priced_at: Ints,
) -> tuple[Floats, Floats, Ints]:
    moves, all_levels, large = np.empty(sd.shape), np.empty(sd.shape), np.empty(len(levels), np.bool_)
    times, count = np.empty((len(sd) + 1, len(levels)), np.int64), 0
    while True:
        for j in range(len(levels)):
            times[count, j] = priced_at[j]
        if count == len(sd):
            break
        bar = prices[count], returns[count], sd[count], ends[count]
        rule = interval, resumed_at, threshold, most_bars
        if _advance(*bar, *rule, log_prices, levels, priced_at, moves[count], large):
            break
        for j in range(len(levels)):
            all_levels[count, j] = levels[j]
        count += 1
    return moves[:count], all_levels[:count], times[: count + 1]
