"""Metrics of the market: the latest bar, the events and the estimates."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client.core import Metric

from ...operators.core.state import Stateful
from ..engine.interfaces import MARKET
from ..engine.output import Event, Row
from ..engine.rule import make_detector
from ..monitor.monitor import Monitor
from ..settings import Settings
from ..times import SECOND, parse_time
from .families import counter, gauge

_TYPES = (
    "jump_warning",
    "jump_warning_cleared",
    "market_jump",
    "volatility_jump",
    "volatility_jump_checked",
    "beta_break",
    "cojump",
    "estimates",
    "inference",
    "factor_test",
    "feed_problem",
    "session_summary",
)
_ESTIMATORS = (
    "jump_beta",
    "continuous_beta",
    "hedge_beta",
    "lad_beta",
    "preaveraged_beta",
    "volatility_beta",
    "idiosyncratic_volatility_beta",
    "dle",
    "dle_correlation",
)
_BOOK_ESTIMATORS = ("book_jump_exposure", "book_hedge")
_COLUMNS = {
    "value": ("estimate", "The latest estimate, over all jumps."),
    "low": ("estimate_low", "The lower end of its 95% interval."),
    "high": ("estimate_high", "The upper end of its 95% interval."),
    "p_value": ("estimate_p_value", "The p-value of the estimator's own test."),
    "jumps": ("estimate_jumps", "The jumps that it rests on."),
}


class MarketMetrics(Stateful):
    saved = ("_jumps", "_factor_p_value")

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._counts = dict.fromkeys(_TYPES, 0)
        self._jumps: dict[str, list[float]] = {}  # by type, the time and size of the latest
        self._factor_p_value: float | None = None
        positions = settings.betas.positions or {}
        self._held = sorted(positions, key=lambda symbol: -abs(positions[symbol]))

    def update(self, events: Sequence[Event]) -> None:
        for event in events:
            kind = event["type"]
            self._counts[kind] = self._counts.get(kind, 0) + 1
            if kind in ("market_jump", "volatility_jump"):
                self._jumps[kind] = [parse_time(event["ts"]) / SECOND, event["size"]]
            elif kind == "factor_test":
                self._factor_p_value = event["p_value"]

    def collect(self, monitor: Monitor) -> Iterator[Metric]:
        times, sizes = ({kind: jump[part] for kind, jump in self._jumps.items()} for part in (0, 1))
        yield counter("events", "Events derived by this process.", self._counts, "type")
        yield gauge("last_jump_timestamp_seconds", "Event time of the latest jump.", times, "type")
        yield gauge("last_jump_size", "The log return of the latest jump.", sizes, "type")
        yield gauge("factor_test_p_value", "The latest jump against the one before.", self._factor_p_value)
        yield from _latest_bar(monitor)

    def rows(self, monitor: Monitor) -> list[Row]:
        """The estimates to export. They never change, so another thread may read them."""
        keys = [
            *itertools.product(self._symbols(monitor), _ESTIMATORS),
            *itertools.product([self._settings.market], _BOOK_ESTIMATORS),
        ]
        return [row for key in keys if (row := monitor.estimates.get(*key))]

    def _symbols(self, monitor: Monitor) -> Iterable[str]:
        settings = self._settings
        if settings.server.metric_symbols:
            return dict.fromkeys(settings.server.metric_symbols)
        most = settings.server.max_metric_symbols
        seen = monitor.engine.panel.panel.symbols[: most + 2]
        wanted = dict.fromkeys(self._held[: most + 2] + seen)
        assets = [symbol for symbol in wanted if symbol not in (settings.market, settings.vix)]
        return [settings.market, *assets[:most]]


def estimate_families(rows: list[Row]) -> Iterator[Metric]:
    for column, (name, help) in _COLUMNS.items():
        values = {(row["symbol"], row["estimator"]): row[column] for row in rows}
        yield gauge(name, help, values, "symbol", "estimator")


def _latest_bar(monitor: Monitor) -> Iterator[Metric]:
    panel, grid = monitor.engine.panel.panel, monitor.engine.grid
    count = panel.history.count
    bar = panel.history.window(count - 1, count)
    sd = bar.sd.item(MARKET) if count else math.nan
    yield gauge("symbols", "Symbols being followed.", panel.width)
    yield gauge("detector_armed", "1 once the market's threshold has warmed up.", sd > 0)
    if not count:
        return
    index = None if panel.vix is None else bar.prices.item(panel.vix)
    volatility = sd * math.sqrt(grid.bars_per_session * grid.calendar.sessions_per_year)
    threshold = sd * make_detector(monitor.settings, grid).scale
    due = grid.next_end(monitor.engine.panel.closed) / SECOND
    yield gauge("next_bar_timestamp_seconds", "When the calendar has the next bar end.", due)
    yield gauge("market_price", "The market's price at the latest bar.", bar.prices.item(MARKET))
    yield gauge("volatility_index", "The level of the volatility index at the latest bar.", index)
    yield gauge("market_return", "The market's log return in the latest bar.", bar.returns.item(MARKET))
    yield gauge("market_threshold", "The log return that would have been a jump in it.", threshold)
    yield gauge("market_spot_volatility", "Annualised, in trading hours: 0.16 is 16%.", volatility)
