"""Which of a source's ticks the engine may see: none from the future, and no flood of junk symbols."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ....operators.core.arrays import Bools, widened
from ....operators.core.state import Stateful
from ...book.symbols import symbols_of
from ...engine.tick_stage import TickStage
from ...engine.ticks import Ticks
from ...observe.status import Status
from ...problems import RECENT, Problem
from ...settings import Settings
from ...source import TickBatch
from ...times import LATEST, format_time

FREE = 1000
"""Symbols that are taken on at their first tick."""
_MOST_HELD = 20_000
_OUTCOME, _LIMIT = "lone_symbol", "symbol_limit"


def take_batch(batch: TickBatch, settings: Settings, status: Status, skipped: Counter[str]) -> Ticks:
    """Count a batch, and return its ticks but for those stamped in the future, which go to `skipped`."""
    status.messages += batch.messages
    skipped.update(batch.skipped)
    ticks, limit = batch.ticks, time.time_ns() + settings.live.max_clock_skew
    if len(ticks) and ticks.ts.max() > limit:
        ahead = ticks.ts > limit
        count = int(np.count_nonzero(ahead))
        skipped["future"] += count
        if not batch.is_reread:
            example = format_time(min(int(ticks.ts.max()), LATEST))
            cause = f"skipping ticks stamped in the future, such as {example}"
            mend = "check the clocks and live.max_clock_skew"
            status.problems.happened("future_timestamp", cause, mend, count)
        ticks = ticks[~ahead]
    for market in (settings.market, *settings.other_markets):
        if market in ticks.names:
            pulse = status.market if market == settings.market else status.other_markets[market]
            priced = (ticks.codes == ticks.names.index(market)) & (ticks.price > 0)
            pulse.note_prices(ticks.ts[priced], ticks.price[priced])
            pulse.update(ticks.ts[priced], batch.produced_at, batch.seen_at)
    return ticks


def without_repeats(ticks: Ticks, latest: Callable[[str], int] = lambda symbol: 0) -> Ticks:
    """The bars that are newer than all before them of their symbol, and than its `latest` time."""
    newest = {code: latest(ticks.names[int(code)]) for code in np.unique(ticks.codes).tolist()}
    is_new = np.zeros(len(ticks), np.bool_)
    for place, (code, ts) in enumerate(zip(ticks.codes.tolist(), ticks.ts.tolist(), strict=True)):
        if ts > newest[code]:
            newest[code], is_new[place] = ts, True
    return ticks[is_new]


class NewSymbols(Stateful):
    """Beyond the first thousand symbols, holds a new one's first tick until a later one shows that it trades.

    A tick counts as `lone_symbol` while it is held, and for good if no other comes.
    """

    saved = ("_held",)

    def __init__(self, settings: Settings, stage: TickStage, status: Status, skipped: Counter[str]) -> None:
        self._stage, self._skipped, self._limit = stage, skipped, settings.max_symbols
        self._problems = status.problems
        self._wanted = {*symbols_of(settings.all_books), *settings.alerts.symbols}
        self._held: dict[str, list] = {}  # by symbol, the time and price
        self._names: Sequence[str] = ()
        self._known: Bools = np.empty(0, np.bool_)

    def admit(self, ticks: Ticks) -> Ticks:
        """`ticks` without those that are held, and with those that are held no longer."""
        if ticks.names is not self._names:
            self._names, self._known = ticks.names, np.empty(0, np.bool_)
        known = self._known = widened(self._known, len(ticks.names), False)
        rows = np.flatnonzero(~known[ticks.codes])
        if not len(rows):
            return ticks
        ts, price, copies = ticks.ts, ticks.price, np.ones(len(ticks), np.int64)
        released, count = {}, len(self._stage.symbols)
        for row, code in zip(rows.tolist(), ticks.codes[rows].tolist(), strict=True):
            name = ticks.names[int(code)]
            if known[code] or self._stage.knows(name):
                pass
            elif count >= self._limit:
                self._report_limit(name)
            elif count < FREE or name in self._wanted:
                count += 1
            elif name in self._held and ts[row] > self._held[name][0]:
                released[row], copies[row], count = self._held.pop(name), 2, count + 1
                self._skipped[_OUTCOME] -= 1
            else:
                self._hold(name, ts.item(row), price.item(row))
                copies[row] = 0
                continue
            known[code] = True
        admitted, places = ticks[np.repeat(np.arange(len(ticks)), copies)], np.cumsum(copies) - 2
        for row, first in released.items():
            admitted.ts[places[row]], admitted.price[places[row]] = first
        return admitted

    def _hold(self, name: str, ts: int, price: float) -> None:
        self._held[name] = [ts, price]
        self._skipped[_OUTCOME] += 1
        if len(self._held) > _MOST_HELD:
            # In bulk, since taking a dict's first key again and again is slow.
            self._held = dict(list(self._held.items())[_MOST_HELD // 4 :])
            cause = f"thousands of symbols have come with one tick each, such as {name!r}; they are skipped"
            advice = Problem("junk_symbols", cause, "filter the feed", "advice")
            self._problems.report(self._problems.find(advice.kind) or advice, lasts=RECENT)

    def _report_limit(self, name: str) -> None:
        if not self._problems.find(_LIMIT):
            cause = (
                f"the ticks of {name!r} and any later new symbol are skipped, since {self._limit:,} symbols "
                "are known"
            )
            self._problems.report(Problem(_LIMIT, cause, "raise max_symbols, or filter the topic", "warning"))
