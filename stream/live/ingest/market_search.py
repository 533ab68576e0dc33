"""Looking for the market in a topic: whether it is there at all, and the length of its bars."""

import logging
import time
from collections import Counter

import numpy as np

from ...engine.grid import Grid
from ...engine.interval import infer_interval, settle_interval
from ...engine.ticks import Ticks
from ...errors import InputError
from ...settings import Settings
from ...times import EARLIEST, LATEST, MINUTE, SECOND, format_duration
from ..context import Context
from .reader import Reader

log = logging.getLogger(__name__)

_LONG_ENOUGH = 15 * MINUTE
_SYMBOLS_SHOWN = 8


class MarketSearch:
    """Checks that the topic has ticks of the market.

    It gives up once other symbols have traded for a quarter of an hour, and the topic is read to its end.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._grid = Grid(settings.model_copy(update={"interval": MINUTE}))
        self._others: list[str] = []
        self._span = (LATEST, EARLIEST)
        self._doubted_at: float | None = None
        self.times: dict[int, None] = {}
        """The market's distinct times within hours, in order of arrival."""

    def note(self, ticks: Ticks) -> None:
        ticks = ticks[(ticks.ts >= EARLIEST) & (ticks.ts < LATEST)]
        if not len(ticks):
            return
        grid, market = self._grid, self._settings.market
        grid.cover(int(ticks.ts.min()), int(ticks.ts.max()))
        ticks = ticks[grid.opens.searchsorted(ticks.ts, side="right") > grid.closes.searchsorted(ticks.ts)]
        if not len(ticks):
            return
        self._span = (min(self._span[0], int(ticks.ts.min())), max(self._span[1], int(ticks.ts.max())))
        self._others = list(ticks.names[: _SYMBOLS_SHOWN + 1])
        if market in ticks.names:
            self.times.update(dict.fromkeys(ticks.ts[ticks.codes == ticks.names.index(market)].tolist()))

    async def check(self, reader: Reader) -> None:
        if self.times or self._span[1] - self._span[0] < _LONG_ENOUGH:
            return
        # A tape in full flow reaches some partitions before others.
        self._doubted_at = self._doubted_at or time.monotonic()
        if (
            time.monotonic() - self._doubted_at > self._settings.live.idle_after / SECOND
            and await reader.at_end()
        ):
            raise self.failure()

    def failure(self) -> InputError:
        settings = self._settings
        shown = [name if name.isprintable() else repr(name) for name in self._others[:_SYMBOLS_SHOWN]]
        others = ", ".join(shown) + (" and more" if len(self._others) > len(shown) else "")
        return InputError(
            f"the topic {settings.kafka.topic} has no tick of the market {settings.market} within "
            f"{settings.calendar} hours{f' (it has {others})' if others else ''}; "
            "check --market, --topic and --calendar"
        )


async def find_interval(context: Context) -> Settings:
    """The settings with an interval: if none is set, the one that the market's first ticks imply."""
    settings, status = context.settings, context.status
    if settings.interval is not None:
        return settings
    search, interval = MarketSearch(settings), None
    async with Reader(settings.kafka, context.names.ticks, status, context.start) as reader:
        status.phase = "running"
        while interval is None:
            status.heartbeat, known = time.monotonic(), len(search.times)
            for batch in await reader.read():
                search.note(context.intake.take(batch, Counter()))
            await search.check(reader)
            final = context.until_caught_up and await reader.at_end()
            if final and not search.times:
                raise search.failure()
            if final or len(search.times) > known:
                count = len(search.times)
                ticks = Ticks.from_columns(list(search.times), [settings.market] * count, np.ones(count))
                interval = infer_interval([ticks], settings, final)
    settings = settle_interval(settings, interval)
    length = format_duration(settings.interval or interval)
    log.info("using bars of %s, from the first ticks of %s", length, settings.market)
    return settings
