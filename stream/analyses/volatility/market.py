"""What the market did, as far as its prices can be believed."""

import math
from typing import Any, NamedTuple

from ....operators.core.state import Stateful
from ...engine.interfaces import MARKET, Bar

_KEPT = 16


class MarketStep(NamedTuple):
    """The market's return over a bar, and over the bar before if only this one has confirmed that."""

    log_return: float
    confirmed_return: float = math.nan
    confirmed_sd: float = math.nan


class StandingMarket(Stateful):
    """The market's latest jumps and returns. Those to an unconfirmed price wait for the next price."""

    saved = ("_jumps", "_doubted")

    def __init__(self) -> None:
        self._jumps: list[list[Any]] = []
        """Each jump's bar end and id."""
        self._doubted: dict[str, Any] | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether a return waits for the next price. If none does, an ordinary bar changes nothing here."""
        return self._doubted is not None

    def update(self, bar: Bar) -> MarketStep:
        step = MarketStep(bar.returns.item(MARKET))
        if self._doubted and not math.isnan(bar.prices.item(MARKET)):
            doubted, self._doubted = self._doubted, None
            self._jumps += doubted["jumps"]
            stayed = abs(step.log_return) < abs(doubted["return"] + step.log_return)
            step = MarketStep(step.log_return, doubted["return"], doubted["sd"]) if stayed else _NO_STEP
        jumps = [[bar.end, bar.jump_id]] if bar.jump_id else []
        if bar.prints.unconfirmed.item(MARKET):
            self._doubted = {"jumps": jumps, "return": step.log_return, "sd": bar.sd.item(MARKET)}
            return step._replace(log_return=math.nan)
        self._jumps = (self._jumps + jumps)[-_KEPT:]
        return step._replace(log_return=math.nan) if bar.prints.rescaled.item(MARKET) else step

    def jumped_since(self, time: int) -> bool:
        return bool(self._jumps) and self._jumps[-1][0] > time

    def nearest_jump(self, start: int, end: int, before: int, after: int) -> str | None:
        """The id of the jump nearest to a span, of those under `before` ahead of it or `after` behind."""
        near = [
            (max(start + 1 - time, time - end, 0), time, jump_id)
            for time, jump_id in self._jumps
            if start - before < time < end + after
        ]
        return min(near)[2] if near else None


_NO_STEP = MarketStep(math.nan)
