"""`VendorFeed`: a vendor's history and then its socket, as one feed without gaps or repeats."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from dataclasses import replace

import aiohttp
import orjson
from yarl import URL

from ...operators.core.state import State
from ..calendars import Calendar
from ..engine.ticks import Ticks
from ..errors import InputError
from ..problems import RECENT, Problem, Problems
from ..settings import Settings
from ..settings.kafka import KafkaSettings
from ..settings.messages import MessageSettings
from ..source import TickBatch
from ..times import DAY, HOUR, MINUTE, SECOND, format_duration, format_time
from .api import VendorApi, describe
from .feed import Deliver, Feed, MessageReader, Reading
from .subscription import Books, Subscription
from .vendors.vendor import MinuteBar, Outage, Vendor

log = logging.getLogger(__name__)

OUTAGE, NO_HISTORY = "source", "no_history"
# The last four come of a reply in a form that the vendor's documents do not give.
_FAILURES = (Outage, aiohttp.ClientError, OSError, ValueError, LookupError, TypeError, AttributeError)
_MOST_FRAMES = 200_000
_FRAMES_REMEMBERED = 4096
# In seconds.
_FIRST_RETRY, _LAST_RETRY, _CONNECT_TIMEOUT, _LOOK_EVERY, _ASK_AGAIN = 0.5, 30.0, 15.0, 1.0, 10.0


class VendorFeed(Feed):
    """Connects, fills the time since the last tick with bars of a minute, and then passes trades on.

    A bar becomes a tick at its end. A failure starts all that again. What the user must mend raises
    `InputError` until the feed has once worked; after that it is an outage like any other.
    """

    def __init__(self, settings: Settings, vendor: Vendor, books: Books, problems: Problems) -> None:
        self.name, self._vendor, self._settings, self._problems = vendor.name, vendor, settings, problems
        kafka = KafkaSettings(message=MessageSettings(preset=vendor.preset, bar_label="end"))
        self.reader = MessageReader(settings.model_copy(update={"kafka": kafka}), self.name, problems, False)
        self.subscription = Subscription(settings, vendor, books, problems)
        self._socket_url = settings.source.socket_url or vendor.socket_url
        self._history = vendor.history if settings.source.history is None else settings.source.history
        self._calendar = Calendar(settings.calendar)
        self._state: State = {}
        self._frames: list[bytes] = []
        self._has_frames = asyncio.Event()
        self._heard_at = 0.0
        self._is_live = self._has_worked = False

    @property
    def complete_at(self) -> float | None:
        # A socket that has gone silent proves nothing, so the clock closes no bar that history will fill.
        return self._heard_at if self._is_live and not self._frames else None

    async def run(self, state: State, known_until: int, deliver: Deliver) -> None:
        self._state, self._deliver = state or self._first_state(known_until), deliver
        await self.reader.warm_up()
        wait, url = _FIRST_RETRY, self._settings.source.history_url or self._vendor.history_url
        # `trust_env` honours the proxy variables.
        is_remote = URL(url).host not in ("127.0.0.1", "::1", "localhost")
        async with aiohttp.ClientSession(trust_env=is_remote) as session:
            self._api = VendorApi(session, self._vendor, url)
            while True:
                began = time.monotonic()
                try:
                    await self._connect(session)
                except _FAILURES as error:
                    if isinstance(error, InputError) and not self._has_worked:
                        raise
                    cause = f"the connection to {self.name} failed: {describe(error)}"
                    mend = "it is tried again, and the gap is then filled; check the network"
                    self._problems.report(Problem(OUTAGE, cause, mend))
                wait = _FIRST_RETRY if time.monotonic() - began > _LAST_RETRY else wait
                await asyncio.sleep(wait)
                wait = min(2 * wait, _LAST_RETRY)

    def _first_state(self, known_until: int) -> State:
        """`latest` is the time of the newest tick delivered. History is adjusted only for a new engine."""
        if not self._history or (self._settings.interval or 0) % MINUTE:
            return {"latest": known_until, "history_until": _last_minute() if known_until else 0}
        now = _last_minute()
        log.info(
            "warming up on %s of history from %s, which pages nobody",
            format_duration(self._history),
            self.name,
        )
        return {"latest": known_until or now - self._history, "history_until": now, "adjust": not known_until}

    async def _connect(self, session: aiohttp.ClientSession) -> None:
        """One connection, until it fails."""
        with contextlib.suppress(Outage):  # The socket may work although the HTTP API does not.
            if self.subscription.is_stale:
                await self.subscription.update(self._api.get)
            if _last_minute() - self._state["latest"] > HOUR:  # Frames would pile up meanwhile.
                await self._fill()
        async with contextlib.AsyncExitStack() as stack:
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                socket = await session.ws_connect(self._socket_url, autoping=False)
                stack.push_async_callback(_hang_up, socket)
                await self._vendor.log_in(socket)
                symbols = self.subscription.symbols
                await socket.send_json(self._vendor.subscription(symbols, True))
            self._frames, self._heard_at, answered = [], time.time(), asyncio.Event()
            passing = asyncio.create_task(self._pass_on(answered))
            tasks = [passing, *map(asyncio.create_task, (self._listen(socket, answered), self._ping(socket)))]
            tasks.append(asyncio.create_task(self._follow_books(socket, symbols)))
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                while self._is_live and self._frames and not passing.done():
                    await asyncio.sleep(0.01)
            finally:
                self._is_live = False
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
            next(task for task in tasks if task in done).result()

    async def _listen(self, socket: aiohttp.ClientWebSocketResponse, answered: asyncio.Event) -> None:
        """Collect the frames of trades. A frame holds its trade's id, so one that comes again is a repeat."""
        recent: dict[str, None] = {}
        async for frame in socket:
            if frame.type is aiohttp.WSMsgType.PING:
                await socket.pong(frame.data)
            elif frame.type is aiohttp.WSMsgType.PONG:
                # While the market trades, a socket that only answers pings has stalled.
                if not self._is_trading():
                    self._heard_at = time.time()
            elif frame.type is aiohttp.WSMsgType.TEXT:
                if self._has_trades(frame.data) and frame.data not in recent:
                    recent = {} if len(recent) >= _FRAMES_REMEMBERED else recent
                    recent[frame.data] = None
                    self._frames.append(frame.data.encode())
                    self._has_frames.set()
                self._heard_at = time.time()
                answered.set()
                if len(self._frames) > _MOST_FRAMES:
                    raise Outage("trades came faster than they were read")
        raise Outage(f"the socket closed, with code {socket.close_code}")

    def _has_trades(self, frame: str) -> bool:
        try:
            return self._vendor.has_trades(orjson.loads(frame))
        except (orjson.JSONDecodeError, LookupError, TypeError, AttributeError):
            return True  # The reader counts it, and says what is wrong with it.

    def _is_trading(self) -> bool:
        return self._calendar.period_at(time.time_ns()) is not None

    async def _ping(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        patience = self._settings.source.stall_after
        while time.time() - self._heard_at < patience / SECOND + _LOOK_EVERY:
            await socket.ping()
            await asyncio.sleep(_LOOK_EVERY)
        raise Outage(f"it has sent nothing for {format_duration(patience)}")

    async def _follow_books(self, socket: aiohttp.ClientWebSocketResponse, symbols: list[str]) -> None:
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            if not self.subscription.is_stale:
                continue
            try:
                await self.subscription.update(self._api.get)
            except Outage as error:
                log.warning("cannot ask %s for its symbols: %s; trying again", self.name, error)
                await asyncio.sleep(_ASK_AGAIN)
            before, symbols = symbols, self.subscription.symbols
            for changed, subscribe in (
                (set(before) - set(symbols), False),
                (set(symbols) - set(before), True),
            ):
                if changed:
                    await socket.send_json(self._vendor.subscription(sorted(changed), subscribe))

    async def _pass_on(self, answered: asyncio.Event) -> None:
        """Once the subscription stands, fill the gap, and then deliver the frames as they come."""
        await answered.wait()
        try:
            await self._fill()
        except (Outage, LookupError, TypeError) as error:
            self._report_gap(f"its history could not be fetched: {describe(error)}")
        floor, self._is_live, self._has_worked = self._state["latest"], True, True
        self._problems.end(OUTAGE)
        log.info("reading %d symbol(s) live from %s", len(self.subscription.symbols), self.name)
        while True:
            await self._has_frames.wait()
            self._has_frames.clear()
            if count := len(self._frames):
                batch = self.reader.read(self._frames)
                # A vendor may begin with its last trade, which has been delivered or lies in a bar.
                ticks = batch.ticks[batch.ticks.ts > floor]
                skipped = Counter(batch.skipped) + Counter(duplicate=len(batch.ticks) - len(ticks))
                await self._send(batch._replace(ticks=ticks, skipped=dict(skipped)))
                del self._frames[:count]

    async def _fill(self) -> None:
        """Deliver the bars that have ended since the latest tick, in order of time."""
        if not self._state["latest"]:
            return
        end, longest = _last_minute(), max(self._history, self._vendor.history)
        if (start := self._state["latest"] // MINUTE * MINUTE) < end - longest - DAY:
            self._report_gap(f"only the last {format_duration(longest)} are fetched, as source.history says")
            start = (end - longest) // MINUTE * MINUTE
        while start < end:
            warm_until = self._state["history_until"]
            stop = min(start + self._vendor.window, warm_until if start < warm_until else end, end)
            adjusted = start < warm_until and self._state.get("adjust", False)
            symbols = self.subscription.symbols
            bars = await self._vendor.bars(self._api.get, symbols, start, stop - MINUTE, adjusted)
            self._state = self._state | {"filled_until": stop}
            if len(ticks := self._ticks_of([bar for bar in bars if start <= bar.start < stop])):
                await self._send(TickBatch(ticks, time.time(), time.time(), messages=0))
            start = stop

    def _ticks_of(self, bars: list[MinuteBar]) -> Ticks:
        """Each bar's close at its end. A session's first bar also gives its open, if the market shuts."""
        rows = [(bar.start + MINUTE, bar.symbol, bar.close) for bar in bars]
        if self._settings.calendar != "24/7":
            periods = map(self._calendar.period_at, {bar.start for bar in bars})
            opens = {period[0] for period in periods if period}
            rows += [(bar.start, bar.symbol, bar.open) for bar in bars if bar.start in opens]
        rows = sorted((row for row in rows if row[0] > self._state["latest"]), key=lambda row: row[0])
        return Ticks.from_columns(*zip(*rows, strict=True)) if rows else Ticks.empty()

    async def _send(self, batch: TickBatch) -> None:
        ticks, spellings = batch.ticks, self.subscription.spellings
        ticks = replace(ticks, names=[spellings.get(name, name) for name in ticks.names])
        credible = ticks.ts[ticks.ts <= time.time_ns() + self._settings.live.max_clock_skew]
        state = self._state | {"latest": int(credible.max(initial=self._state["latest"]))}
        await self._deliver(Reading(batch._replace(ticks=ticks), state))
        self._state = state

    def _report_gap(self, reason: str) -> None:
        since = format_time(self._state["latest"] // SECOND * SECOND)
        cause = f"prices from {self.name} are missing after {since}, since {reason}"
        self._problems.report(
            Problem(NO_HISTORY, cause, "the run goes on without them", "warning"), lasts=RECENT
        )


def _last_minute() -> int:
    return time.time_ns() // MINUTE * MINUTE


async def _hang_up(socket: aiohttp.ClientWebSocketResponse) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_LOOK_EVERY):  # A silent peer would not answer.
            await socket.close()
