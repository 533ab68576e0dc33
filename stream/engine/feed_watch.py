"""`feed_problem`: the market falls silent, and the gap when it returns."""

import math

from ..calendars import ALWAYS_OPEN
from ..times import SECOND, format_time
from .interfaces import MARKET, Analysis, Bar, Panel
from .output import Output


class FeedWatch(Analysis):
    """Emits `feed_problem` when the market has no price for `silent_after`.

    A halt and a dead feed look alike from here. The move across either enters no estimate.
    """

    name = "feed_watch"
    saved = ("silent", "_since", "_price", "_missed", "_previous_end")

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self.silent = False
        self._since = 0
        self._price = math.nan
        self._missed = 0
        self._previous_end = 0

    def on_bar(self, bar: Bar, out: Output) -> None:
        closed = out.bars[-1]
        if self.silent and self.panel.settings.calendar == ALWAYS_OPEN:
            # There is no night, so these are bars that the panel slept through.
            self._missed += (bar.start - self._previous_end) // self.panel.grid.interval
        elif bar.start != self._previous_end:
            self.silent, self._since, self._price, self._missed = False, bar.start, math.nan, 0
        self._previous_end = bar.end
        if math.isnan(closed.price):
            self._missed += 1
            if not self.silent and bar.end - self._since >= self.panel.settings.detection.silent_after:
                self.silent = True
                self._report("silent", bar, out)
            return
        if self._missed:
            size, spread = math.log(closed.price) - math.log(self._price), math.sqrt(self._missed + 1)
            large = abs(size) > closed.threshold * spread
            if self.silent or large:
                z = size / (closed.sd * spread)
                why = {"reason": "no price before the gap, or still warming up"} if math.isnan(z) else {}
                self._report("gap", bar, out, size=size, z=z, large=large, **why)
        self.silent, self._since, self._price, self._missed = False, bar.end, closed.price, 0

    def _report(self, kind: str, bar: Bar, out: Output, **fields: float | str) -> None:
        since, seconds = format_time(self._since), (bar.end - self._since) // SECOND
        market = self.panel.symbols[MARKET]
        out.emit("feed_problem", bar.end, market, key=kind, kind=kind, since=since, seconds=seconds, **fields)
