"""The dashboard's parts for a running monitor, built no more often than they must be."""

import time
import uuid
from collections.abc import Callable
from typing import Any

from ..monitor.monitor import Monitor
from . import view
from .alerts import alerts_part, alerts_version
from .books import positions_part
from .estimates import FAMILIES, EstimateTables
from .stress import stress_part

_ESTIMATES_EVERY = 2.0  # seconds, for each thousand symbols
_SUMMARY_EVERY = 5.0
_STRESS_EVERY = 10.0  # seconds, for each 200 symbols held


class LiveParts:
    """The dashboard's data for a running monitor, cached by version.

    Readers poll `versions` and fetch what has changed. Without a reader nothing is done.

    Bars, alerts and positions are always current. Estimates, stress tests and the summary cost more, so they
    may be some seconds old, however many readers there are.
    """

    def __init__(self, monitor: Monitor, get_summary: Callable[[], dict[str, Any]]) -> None:
        self.monitor = monitor
        self._get_summary = get_summary
        self._run = uuid.uuid4().hex
        self._cache: dict[str, tuple[Any, bytes]] = {}
        self._holdings, self._books = monitor.holdings, 0
        self._stress_version, self._stress_at = "", 0.0
        self._tables = EstimateTables(monitor.estimates, monitor.other_estimates.values())
        self._tables_version, self._tables_at = self._estimates_version, time.monotonic()

    def versions(self) -> dict[str, Any]:
        """`run` changes when the process or its monitor does; all else is then void."""
        journal, estimates, now = self.monitor.journal, self.monitor.estimates, time.monotonic()
        pause = _ESTIMATES_EVERY * max(len(journal.assets.columns) / 1000, 1)
        if self._estimates_version != self._tables_version and now - self._tables_at >= pause:
            self._tables, self._tables_version, self._tables_at = (
                EstimateTables(estimates, self.monitor.other_estimates.values()),
                self._estimates_version,
                now,
            )
        return {
            "run": self._run,
            "now": time.time(),
            "bars": len(journal.bars),
            "corrections": journal.bars.corrections,
            "asset": f"{self._tables_version}/{journal.cojumps}",
            "parts": self._part_versions(),
        }

    def read(self, name: str) -> bytes | None:
        """A part as JSON, or None if there is none of that name."""
        monitor, family = self.monitor, name.removeprefix("table/")
        if name in monitor.journal.events:
            return monitor.journal.events[name].read()
        if name != family and family in FAMILIES:
            return self._cached(name, self._tables_version, lambda: self._tables.table(family))
        builders = {
            "setup": lambda: view.setup_part(monitor),
            "summary": lambda: view.summary_part(monitor, self._get_summary()),
            "alerts": lambda: alerts_part(monitor),
            "positions": lambda: positions_part(monitor),
            "stress": lambda: stress_part(monitor),
            "catalogue": lambda: view.catalogue_part(self._tables),
        }
        return self._cached(name, self._part_versions()[name], builders[name]) if name in builders else None

    def bars(self, start: int) -> bytes:
        return view.to_json(view.bars_part(self.monitor, start))

    def asset(self, symbol: str) -> bytes:
        """With its axes, which must be of the same moment."""
        monitor = self.monitor
        return view.to_json(view.asset_part(monitor, self._tables, symbol) | view.axes_part(monitor))

    @property
    def _estimates_version(self) -> int:
        return sum(each.version for each in (self.monitor.estimates, *self.monitor.other_estimates.values()))

    def _part_versions(self) -> dict[str, int | str]:
        monitor, events = self.monitor, self.monitor.journal.events
        if monitor.holdings is not self._holdings:
            self._holdings, self._books = monitor.holdings, self._books + 1
        marked = len(monitor.journal.bars) + monitor.estimates.version if monitor.engine.book.all_names else 0
        pause = _STRESS_EVERY * max(len(self._holdings) / 200, 1)
        stress = f"{self._books}/{min(marked, 1)}/"
        if not self._stress_version.startswith(stress) or time.monotonic() - self._stress_at >= pause:
            self._stress_version, self._stress_at = f"{stress}{marked}", time.monotonic()
        return {
            "setup": 0,
            # Its counts must not go on including an event that has been retracted.
            "summary": int(time.monotonic() / _SUMMARY_EVERY) + events["retraction"].version,
            "catalogue": self._tables_version,
            "alerts": alerts_version(monitor),
            "positions": f"{self._books}/{marked}",
            "stress": self._stress_version,
            **{kind: kept.version for kind, kept in events.items()},
        }

    def _cached(self, name: str, version: int | str, build: Callable[[], Any]) -> bytes:
        if name not in self._cache or self._cache[name][0] != version:
            self._cache[name] = (version, view.to_json(build()))
        return self._cache[name][1]
