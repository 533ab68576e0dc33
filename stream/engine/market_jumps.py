"""`market_jump` and `jump_warning_cleared`."""

import math

from .interfaces import MARKET, Bar
from .output import Output, make_id
from .tick_stage import WARNINGS
from .watch import Watch


class MarketJumps(Watch):
    """Emits `market_jump` when the market's bar closes beyond its threshold.

    It runs first, and sets `Bar.market_jump` for the other analyses.
    """

    name = "market_jumps"

    def on_bar(self, bar: Bar, out: Output) -> None:
        closed = out.bars[-1]
        jumped = abs(closed.log_return) > closed.threshold
        if not jumped and WARNINGS not in bar.records:
            return
        market = self.panel.symbols[MARKET]
        warned = bar.records.get(WARNINGS)
        fields = {
            "size": closed.log_return,
            "z": closed.log_return / closed.sd,
            "threshold": closed.threshold,
            "price": closed.price,
            "warning": None if warned is None else make_id("jump_warning", warned["ts"][0], market, ""),
        }
        if jumped:
            bar.market_jump = out.emit("market_jump", bar.end, market, **fields)
            bar.market_jump["status"] = bar.prints.status(MARKET)
            if MARKET in bar.prints.suspects:
                self.unsettled.add(MARKET, bar.market_jump)
            return
        if math.isnan(fields["z"]):
            fields["reason"] = "the bar has no usable return"
        out.emit("jump_warning_cleared", bar.end, market, **fields)
