"""Looking for the market in a topic: whether it is there at all, and the length of its bars."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ...engine.grid import Grid
from ...engine.interval import infer_interval, settle_interval
from ...engine.ticks import Ticks
from ...errors import InputError
from ...settings import Settings
from ...times import EARLIEST, LATEST, MINUTE, SECOND, format_duration
from ..context import Context
from .reader import Reader
from .tally import TRY_CHECK, Tally

log = logging.getLogger(__name__)

_LONG_ENOUGH = 15 * MINUTE
_SYMBOLS_SHOWN = 8
_MOST_PROBED = 1_000_000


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
        self.layout = settings.kafka.message
        """Of the topic on which the market was first seen."""
        self._judged = 0

    def note(self, ticks: Ticks, topic: str) -> None:
        ticks = ticks if ticks.opens is None else ticks[~ticks.opens]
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
            times = ticks.ts[ticks.codes == ticks.names.index(market)].tolist()
            if times and not self.times:
                self.layout = self._settings.kafka.layout_of(topic)[0]
            self.times.update(dict.fromkeys(times))

    def bar_length(self, final: bool = False) -> int | None:
        """The length of the market's bars, a second for ticks. None if more are needed, unless `final`."""
        if self.times and self.layout.bar_length:
            return self.layout.bar_length
        if not self.times or (len(self.times) == self._judged and not final):
            return None
        count = self._judged = len(self.times)
        ticks = Ticks.from_columns(list(self.times), [self._settings.market] * count, np.ones(count))
        return infer_interval([ticks], self._settings, final)

    async def check(self, reader: Reader, tallies: Mapping[str, Tally]) -> None:
        if self.times or self._span[1] - self._span[0] < _LONG_ENOUGH:
            return
        # A tape in full flow reaches some partitions before others.
        self._doubted_at = self._doubted_at or time.monotonic()
        if (
            time.monotonic() - self._doubted_at > self._settings.live.idle_after / SECOND
            and await reader.at_end()
        ):
            raise self.failure(tallies)

    def failure(self, tallies: Mapping[str, Tally]) -> InputError:
        settings, topics = self._settings, self._settings.kafka.subscription
        subject = f"the topic {topics[0]} has" if len(topics) == 1 else f"the topics {', '.join(topics)} have"
        unread = [
            f"in {topic}, {phrase}" if len(tallies) > 1 else phrase
            for topic, tally in tallies.items()
            if (phrase := tally.explain())
        ][:3]
        if unread and not any(tally.ticks for tally in tallies.values()):
            return InputError(f"{subject} given no tick: {'; '.join(unread)}; {TRY_CHECK}")
        shown = [name if name.isprintable() else repr(name) for name in self._others[:_SYMBOLS_SHOWN]]
        others = ", ".join(shown) + (" and more" if len(self._others) > len(shown) else "")
        return InputError(
            f"{subject} no tick of the market {settings.market} within "
            f"{settings.calendar} hours{f' (it has {others})' if others else ''}; "
            + "; ".join(["check --market, --topic and --calendar", *unread])
        )


async def find_interval(context: Context) -> Settings:
    """The settings with an interval that suits the market's first ticks.

    Where one is set, it does not wait for ticks to come, and keeps that one if too few are there.
    """
    settings, status, intake = context.settings, context.status, context.intake
    search, own, skipped = MarketSearch(settings), None, Counter[str]()
    async with context.read_ticks(context.start) as reader:
        status.phase = "running" if settings.interval is None else status.phase
        while own is None:
            status.heartbeat = time.monotonic()
            if intake.dead_letters.is_full:
                await asyncio.sleep(0.01)
                continue
            for batch in await reader.read():
                search.note(intake.take(batch, skipped), batch.place.topic)
            if status.role == "all":
                status.count_ahead(skipped)
            final = context.until_caught_up and await reader.at_end()
            own = search.bar_length(final)
            if own is None and settings.interval is not None:
                if final or status.messages > _MOST_PROBED:
                    return settings
                if reader.caught_up and not context.until_caught_up:
                    return settings
            elif own is None:
                await search.check(reader, intake.tallies)
                if final:
                    raise search.failure(intake.tallies)
    given, settings = settings.interval, settle_interval(settings, own)
    if given is None:
        length = format_duration(settings.interval or own)
        log.info("using bars of %s, from the first ticks of %s", length, settings.market)
    return settings
