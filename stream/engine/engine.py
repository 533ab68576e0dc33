"""The engine: the tick stage and the panel stage, joined."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...operators.core.state import State, Stateful, copy_plain
from ...operators.detection.crossing import BandCrossing
from ..analyses.registry import all_parts
from ..book.desk import Desk
from ..book.stress import Stress
from ..settings import Settings
from ..settings.actions import Action
from ..state.codec import VERSION, require_known
from ..state.migrations import migrate
from ..times import DAY, LATEST, MINUTE, SECOND
from .grid import Grid
from .interfaces import Records
from .output import Output
from .panel_stage import PanelStage
from .processor import MarketStatus
from .tick_stage import Handover, TickStage
from .ticks import Ticks


class Engine(Stateful):
    """Ticks in, events and jobs out. It reads no clock and does no I/O.

    The same ticks give the same events, however they are cut into batches or shared among sources.

    Parameters
    ----------
    settings
        Without an `interval`, bars are a minute long.
    parts
        The tick operators and analyses to run beside detection. Default: all.

    >>> engine = Engine(Settings(market="SPY"))
    >>> engine.update(Ticks.from_columns([1_767_623_400 * 10**9], ["SPY"], [690.0])).events
    []
    """

    saved = ("ticks", "panel")

    def __init__(self, settings: Settings | None = None, parts: Sequence[type] | None = None) -> None:
        self.settings = settings or Settings()
        self.grid = Grid(self.settings)
        self._parts = all_parts() if parts is None else parts
        self.ticks = TickStage(self.settings, self.grid, self._parts)
        self.panel = PanelStage(self.settings, self.grid, self._parts)
        self._next_end = 0

    @property
    def closed(self) -> int:
        """The end of the latest closed bar, in nanoseconds; 0 before any."""
        return self.panel.closed

    @property
    def symbols(self) -> list[str]:
        """The symbols that have had a bar: the market, any volatility index, then the assets."""
        return list(self.panel.processor.panel.symbols)

    @property
    def market(self) -> MarketStatus:
        """The market's latest figures."""
        return self.panel.processor.market_status()

    @property
    def other_markets(self) -> dict[str, MarketStatus]:
        """The latest figures of each of `other_markets`."""
        return {other.market: other.processor.market_status() for other in self.panel.others}

    @property
    def book(self) -> Desk:
        """The desk's books."""
        return self.panel.book

    def stress(self) -> Stress:
        """Stress tests of the books as they stand. Ask again after any step."""
        return self.panel.stress()

    def get_state(self) -> State:
        """A copy of the state as plain data, which `set_state` of any later release takes."""
        return super().get_state() | {"version": VERSION}

    def set_state(self, state: State) -> None:
        """Continue from what `get_state` returned."""
        version = state.get("version", 1)
        require_known(version)
        if version < VERSION:
            state = migrate("engine", copy_plain(state), version)
        super().set_state(state)
        self._next_end = 0

    def update(self, ticks: Ticks, watermark: int | None = None, source: int = 0) -> Output:
        """Take ticks, then close the bars that end at or before `watermark`.

        By default that is the earliest watermark of the sources seen so far.
        """
        out = self.feed(ticks, source)
        if watermark is None:
            watermark = min(map(self.ticks.watermark, self.ticks.sources))
        return self.advance(watermark, out)

    def feed(self, ticks: Ticks, source: int = 0) -> Output:
        """Take ticks and close no bar; only early warnings can come out."""
        return self.ticks.feed(ticks, source)

    def advance(self, watermark: int, out: Output | None = None) -> Output:
        """Close the bars that end at or before `watermark`."""
        out = out or Output()
        if watermark > 0 and watermark >= self._next_end:
            self._next_end = self.grid.next_end(watermark)
            self.panel.accept(self.ticks.advance(watermark, out))
            self.panel.advance(watermark, out)
        else:
            self.panel.pass_time(watermark, out)
        return out

    def accept(self, handover: Handover) -> None:
        """Take the bars of a tick stage that runs elsewhere. Taking them twice changes nothing."""
        self.panel.accept(handover)

    def close_accepted(self, watermark: int, out: Output | None = None) -> Output:
        """Close the accepted bars that end at or before `watermark`, which every tick stage has passed."""
        return self.panel.advance(watermark, out)

    def reach(self, bars: int) -> int:
        """A watermark at which `close_accepted` closes no more than `bars` bars, and one if it has any."""
        start = self.panel.next_moment()
        return (
            2 * LATEST if start is None else self.grid.next_end(start - 1) + (bars - 1) * self.grid.interval
        )

    def take_late(self, records: Records, symbols: list[str] | None = None) -> Output:
        """Report the large moves in the markets' late ticks, as `TickStage.on_late` gives them.

        Give the `symbols` that they index if they come from a tick stage that runs elsewhere.
        """
        return self.panel.take_late(records, symbols or self.ticks.symbols)

    def state_actions(self, actions: Sequence[Action]) -> Output:
        """Replace the corporate actions of the settings. One of a past day corrects the book from now on."""
        self.ticks.state_actions(actions)
        return self.panel.state_actions(actions)

    def finish(self) -> Output:
        """The input has ended: close what it completed. See `Grid.final_end`."""
        out = Output()
        self.ticks.end_input(out)
        return self.advance(self.grid.final_end(self.ticks.newest), out)

    def summary(self) -> dict[str, Any]:
        """What the analyses have to say beside their events, such as the hedging scores."""
        return self.panel.processor.summary()

    def warm_up(self) -> None:
        """Compile and import now what the first ticks and the first jump would need. Changes nothing."""
        spare = Engine(self.settings, self._parts)
        segment = spare.grid.segment_at(1_750_000_000 * SECOND)
        if segment is not None:
            ts = segment.open + np.arange(60) * (spare.grid.interval // 20)
            spare.update(Ticks.from_columns(ts, [self.settings.market] * 60, 100 + np.sin(np.arange(60))))
        self._rehearse_backlog()
        crossing = BandCrossing(3)
        crossing.arm(1.0, 2.0)
        crossing.update(np.zeros(3))
        for analysis in self.panel.processor.analyses:
            analysis.warm_up()

    def _rehearse_backlog(self) -> None:
        """Give a spare engine several days of calm bars at once, which it takes as `OrdinaryBars`."""
        settings = Settings.model_validate({"market": "M", "calendar": "24/7", "interval": "10m"})
        ts = np.repeat(20_000 * DAY + np.arange(1, 600) * 10 * MINUTE, 3)
        moves = np.random.default_rng(0).uniform(-1e-3, 1e-3, (len(ts) // 3, 3))
        prices = np.exp(moves.cumsum(axis=0)).ravel()
        Engine(settings, self._parts).update(Ticks.from_columns(ts, ["M", "A", "B"] * len(moves), prices))
