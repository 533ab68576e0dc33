"""The per-symbol half of the engine."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from ...operators.core.state import State, Stateful
from ..settings import Settings
from ..settings.actions import Action
from .correction.actions import Schedule
from .correction.rolls import Rolls
from .counts import DUPLICATE, FUTURE, LATE, OUTCOMES, USED
from .grid import Grid
from .interfaces import MARKET, Named, Records, TickOperator, restore_by_market, states_by_market
from .output import Output
from .sampler import LATE_TICK, Sampler
from .ticks import Ticks
from .validation import Columns, TickValidator
from .warning import WARNING, EarlyWarning

BARS, WARNINGS, OTHER_WARNINGS = "bars", "warnings", "other_warnings"
_NO_CEILING = 2**63 - 1


class Handover(NamedTuple):
    """All that passes from a tick stage to the panel. A record's `symbol` indexes `symbols`.

    With it, the stage has handed over every bar that ends at or before `watermark`.
    """

    watermark: int
    symbols: list[str]
    records: dict[str, Records]


class TickStage(Stateful):
    """Validates ticks, adjusts them for rolls, samples them, warns early and runs the tick operators.

    A source is a stream in rough time order, such as a tape or a partition. A tick is late when
    its own source had already passed its bar, so the interleaving of sources changes nothing.
    """

    saved = ("closed", "_width", "_counts", "_validator", "_sampler", "_warning", "_operators", "_outbox")
    saved += ("_rolls",)

    def __init__(self, settings: Settings, grid: Grid, parts: Sequence[type]) -> None:
        self._settings, self._lateness = settings, settings.lateness
        self._grid = grid
        self.closed = 0
        """The end of the latest bar handed over."""
        self._width = 0
        self._counts = np.zeros(len(OUTCOMES), dtype=np.int64)
        self._validator = TickValidator(settings, grid.interval)
        self._sampler = Sampler(grid, settings.lateness)
        self._rolls = Rolls(settings, grid)
        self._schedule = Schedule(settings.actions)
        self._warning = EarlyWarning(settings, grid, self._rolls.scale, self._schedule)
        self._other_warnings = self._warn_of_other_markets()
        self._operators = Named([part(settings, grid) for part in parts if issubclass(part, TickOperator)])
        self._outbox: dict[str, list[Records]] = {}
        self.ceiling = _NO_CEILING
        """Set by a live run: other symbols' ticks make none late by being stamped after this time."""
        self.on_late: Callable[[Records], None] = lambda records: None
        """Given the late ticks, as records of bars."""
        self._widen()

    def get_state(self) -> State:
        return super().get_state() | states_by_market(self._other_warnings)

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._other_warnings = self._warn_of_other_markets()
        restore_by_market(self._other_warnings, state)
        self._rolls.widen(self.symbols[: self._width])
        self._rolls.resume(self._sampler)
        for operator in self._operators:
            operator.widen(self.symbols)
        if len(self.symbols) > self._width:
            self._widen()

    @property
    def market_numbers(self) -> list[int]:
        """The number of the market, and those of `other_markets`."""
        return [MARKET, *(warning.number for warning in self._other_warnings.values())]

    @property
    def symbols(self) -> list[str]:
        return self._validator.symbols

    @property
    def refused_symbols(self) -> list[str]:
        return list(self._validator.refused)

    @property
    def sources(self) -> list[int]:
        return self._validator.sources

    @property
    def counts(self) -> dict[str, int]:
        """Ticks by outcome. `held` ones wait for their time to be confirmed."""
        held = sum(bool(self._validator.held(source)) for source in self.sources)
        return dict(zip(OUTCOMES, self._counts.tolist(), strict=True)) | ({"held": held} if held else {})

    @property
    def has_market(self) -> bool:
        """Whether the market has had a tick within hours."""
        return self.market_at > 0

    @property
    def market_at(self) -> int:
        """The time of the market's latest tick within hours."""
        return self._sampler.latest(MARKET)

    @property
    def newest(self) -> int:
        """The latest confirmed time of any source; 0 before any."""
        return self._validator.newest_of_all

    def state_actions(self, actions: Sequence[Action]) -> None:
        """Replace the stated corporate actions, which must not be taken for jumps in ticks."""
        self._schedule.replace(actions)

    def knows(self, symbol: str) -> bool:
        """Whether `symbol` has a number."""
        return symbol in self._validator.numbers

    def has_seen(self, symbol: str) -> bool:
        """Whether `symbol` has had a tick within hours."""
        return self.latest(symbol) > 0

    def latest(self, symbol: str) -> int:
        """The time of a symbol's latest tick within hours; 0 before any."""
        number = self._validator.numbers.get(symbol)
        return 0 if number is None else self._sampler.latest(number)

    def watermark(self, source: int) -> int:
        """`source` has no more ticks for the bars that end at or before this time."""
        return max(self._validator.newest(source) - self._lateness - 1, 0)

    def feed(self, ticks: Ticks, source: int = 0) -> Output:
        """Take ticks, and return the events that wait for no bar, such as early warnings."""
        out = Output()
        newest = self._validator.newest(source)
        if ticks.opens is not None and ticks.opens.any():
            self._discount(ticks[ticks.opens])
        self._take(self._validator.validate(ticks, source, self._counts), newest, out)
        return out

    def release(self, source: int, out: Output | None = None) -> None:
        """Accept the tick that `source` holds back, if any, without waiting for the next."""
        if held := self._validator.held(source):
            self._take(self._validator.release(source), self._validator.newest(source), out or Output())
            self._validator.confirm(source, held)

    def end_input(self, out: Output) -> None:
        """At the end of the input: accept held ticks up to the next segment, and refuse later ones."""
        for source in sorted(self.sources, key=self._validator.held):
            segment = self._grid.segment_at(self.newest) if self.newest else None
            following = segment and self._grid.segment_at(segment.close + 1)
            if following and self._validator.held(source) > following.close:
                self._validator.release(source)
                self._counts[FUTURE] += 1
            self.release(source, out)

    def change_sources(self) -> None:
        """Expect other sources, which may repeat ticks already taken: those count as duplicates."""
        self.end_input(Output())
        self._sampler.mark_seen()
        self._validator.forget_sources()

    def advance(self, watermark: int, out: Output | None = None) -> Handover:
        """Close the bars that end at or before `watermark`, and hand over the records made so far."""
        for source in self.sources:
            if self._validator.held(source) <= watermark:
                self.release(source, out)
        end = self._grid.last_end(watermark) if watermark > self.closed else 0
        if end > self.closed:
            self.closed = end
            self._rolls.note_scales(bars := self._sampler.advance(end))
            if len(bars) and bars["symbol"][0] == MARKET:
                self._warning.close_bar(bars[:1])
            for warning in self._other_warnings.values():
                if len(own := bars[bars["symbol"] == warning.number]):
                    warning.close_bar(own)
            self._post(BARS, bars)
            for operator in self._operators:
                self._post(operator.name, operator.advance(end))
        outbox, self._outbox = self._outbox, {}
        return Handover(self.closed, self.symbols, {name: joined(parts) for name, parts in outbox.items()})

    def _warn_of_other_markets(self) -> dict[str, EarlyWarning]:
        warnings = {}
        for market in self._settings.other_markets:
            if (number := self._validator.reserve(market)) is not None:
                own = self._settings.model_copy(update={"market": market})
                warnings[market] = EarlyWarning(own, self._grid, self._rolls.scale, self._schedule, number)
        return warnings

    def _discount(self, opens: Ticks) -> None:
        """Take a bar file's opens off the counts that they are about to join, which are of its rows."""
        for code, ts in zip(opens.codes.tolist(), opens.ts.tolist(), strict=True):
            number = self._validator.numbers.get(opens.names[int(code)])
            if number is not None and ts <= self._sampler.seen_until(number):
                self._counts[DUPLICATE] -= 1
            elif number is not None or len(self.symbols) < self._validator.limit:
                self._counts[USED if ts > self.closed else LATE] -= 1

    def _widen(self) -> None:
        self._width = len(self.symbols)
        self._sampler.widen(self._width)
        self._rolls.widen(self.symbols)
        for operator in self._operators:
            operator.widen(self.symbols)

    def _take(self, ticks: Columns, newest: int, out: Output) -> None:
        if len(self.symbols) > self._width:
            self._widen()
        symbol, ts, price = ticks
        while cut := len(ts) and self._rolls.next_cut((symbol, ts, price)):
            before, newest = newest, max(newest, int(ts[:cut].max())) if cut < len(ts) else newest
            self._sample((symbol[:cut], ts[:cut], price[:cut]), before, out)
            symbol, ts, price = symbol[cut:], ts[cut:], price[cut:]

    def _sample(self, ticks: Columns, newest: int, out: Output) -> None:
        late = self._counts[LATE]
        self._rolls.adjust(ticks)
        bars, runs = self._sampler.update(ticks, newest, self.ceiling, self.closed, self._counts)
        self._rolls.note_scales(bars)
        if self._counts[LATE] > late:
            self.on_late(bars[is_late := bars["amends"] == LATE_TICK])
            bars = bars[~is_late]
        self._post(BARS, bars)
        watched = [
            (warning, _finished_bars(bars, warning.number))
            for warning in (self._warning, *self._other_warnings.values())
        ]
        for (symbol, ts, price), segment in runs:
            for warning, closed in watched:
                own = np.flatnonzero(symbol == warning.number)
                if rows := warning.update(ts[own], price[own], segment, closed, out):
                    name = WARNINGS if warning.number == MARKET else OTHER_WARNINGS
                    self._post(name, np.array(rows, WARNING))
            for operator in self._operators:
                records = operator.update(symbol, ts, price, segment)
                if len(records) and self._schedule.by_symbol and operator.finds_jumps:
                    records = self._without_actions(records, (symbol, ts, price), segment.session.day)
                if len(records):
                    operator.announce(records, out)
                    self._post(operator.name, records)

    def _without_actions(self, jumps: Records, ticks: Columns, day: date) -> Records:
        """The jumps that no action of `day` explains. One can show inside a session, or at its midnight."""
        kept = []
        for number, known_at, size in jumps[["symbol", "ts", "size"]].tolist():
            price = ticks[2][(ticks[0] == number) & (ticks[1] >= known_at)][:1].sum()
            kept.append(not self._schedule.explains(self.symbols[number], day, size, price))
        return jumps[kept]

    def _post(self, name: str, records: Records) -> None:
        if len(records):
            self._outbox.setdefault(name, []).append(records)


def _finished_bars(bars: Records, number: int) -> Records:
    """One symbol's records, in order of time."""
    return bars.take(np.flatnonzero((bars["symbol"] == number) & (bars["amends"] == 0)))


def joined(parts: list[Records]) -> Records:
    """`np.concatenate`, without its slow check of each field of each part."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([np.ascontiguousarray(part).view(np.uint8) for part in parts]).view(parts[0].dtype)
