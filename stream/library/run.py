"""The result of a backtest."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...operators.core import checks
from ...operators.core.results import Estimate
from ..alerts.quantities import money
from ..backtest.endings import engine_from
from ..backtest.selection import read_tape
from ..book.desk import Holding
from ..book.stress import Stress
from ..calendars import Calendar
from ..engine.output import Event, Row
from ..engine.ticks import Ticks
from ..errors import InputError
from ..files import make_folder, write_whole
from ..settings import Settings
from ..state.codec import decode
from ..tapes import Tapes
from ..times import format_duration
from . import plots
from .bars import Bars, read_bars
from .caveats import ONE_JUMP
from .frames import flattened, local_times, record_frame
from .histories import estimate_history
from .keywords import read_day
from .stresses import TOTAL, stress_frame, worst_frame
from .tables import Tables
from .tables.base import as_list
from .tape import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESTIMATES = ("symbol", "estimator", "region", "value", "low", "high", "p_value", "jumps", "as_of", "reason")
_MOST_PLOTTED = 30


@dataclass(frozen=True)
class Found:
    """The content of the command's files, and the end and the market's price of each bar."""

    events: list[Event]
    alerts: list[dict[str, Any]]
    estimates: list[Row]
    ends: np.ndarray
    prices: np.ndarray
    page: bytes
    engine: bytes = b""
    """The engine's final state, encoded."""
    other_estimates: Sequence[Row] = ()


class Run:
    """What a backtest found, as pandas frames whose times are in the calendar's zone.

    `settings` are those that it ran with, and `summary` is the content of summary.json. It can be
    pickled, but then leaves its tape behind, which `tables` and `prices` need.
    """

    def __init__(
        self,
        settings: Settings,
        summary: dict[str, Any],
        found: Found,
        tape: tuple[Tapes, date | None, date | None] | None,
    ) -> None:
        self.settings = settings
        self.summary = summary
        self._found, self._tape = found, tape
        self._zone = Calendar.of(settings).zone

    @cached_property
    def jumps(self) -> pd.DataFrame:
        """A row for each market jump that stands. `ts` is the end of its bar, and `size` a log return."""
        return self._standing_jumps(self._of_type("market_jump"))

    @cached_property
    def other_jumps(self) -> pd.DataFrame:
        """The same for `other_markets`, which `symbol` tells apart."""
        events = self._of_type("market_jump", every_market=True)
        return self._standing_jumps([event for event in events if "market" in event])

    @cached_property
    def other_estimates(self) -> pd.DataFrame:
        """As `estimates`, at the jumps of each of `other_markets`, which is the `market`."""
        rows = record_frame(self._found.other_estimates, self._zone, ("market", *_ESTIMATES))
        return rows.astype(dict.fromkeys(("value", "low", "high", "p_value"), float))

    def _standing_jumps(self, events: list[Event]) -> pd.DataFrame:
        standing = [event for event in events if event["id"] not in self._retracted]
        jumps = record_frame(
            map(flattened, standing), self._zone, ("ts", "symbol", "size", "z", "threshold", "price")
        )
        return jumps.drop(columns=["type", "status"], errors="ignore")

    @cached_property
    def betas(self) -> pd.DataFrame:
        """Each asset's latest betas, a column for each estimator. `estimates` has their intervals."""
        rows = self.estimates
        rows = rows.loc[(rows["estimator"] == "jump_beta") & (rows["region"] == "all")]
        known = rows.dropna(subset="value")
        if self._betas.empty:
            warn("`betas` is empty: a beta needs about 60 bars of a symbol other than the market")
        elif known.empty:
            reason = next(iter(rows["reason"].dropna()), f"the market had {len(self.jumps)} jumps")
            warn(f"no asset has a jump beta: {reason}; use a longer tape or a lower `threshold`")
        elif single := int((known["jumps"] == 1).sum()):
            warn(f"{single:,} of the {len(known):,} jump betas {ONE_JUMP}")
        return self._betas

    def beta_history(
        self,
        estimator: str = "jump_beta",
        *,
        field: str = "value",
        region: str = "all",
        market: str | None = None,
    ) -> pd.DataFrame:
        """An estimator as it was known at each close: sessions by symbols. NaN where there was none yet.

        `field` may also be `low`, `high`, `p_value` or `jumps`. Shift it by a row to trade on it.
        `market` is one of `other_markets`, for the betas on that one.
        """
        first = self.settings.market
        market = first if market is None else market
        checks.choice("market", market, [first, *self.settings.other_markets])
        other = None if market == first else market
        return estimate_history(self._found.events, self.settings.horizon, other, estimator, field, region)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The cleaned bars of regular hours, by their ends and by symbol. NaN is a bar without a price.

        Bad prints are left out. Splits, stated dividends and rolls are taken out of the later prices, so
        any ratio of two is a true move. The first use reads the tape again.
        """
        bars = self._bars
        times = pd.DatetimeIndex(local_times(bars.ends, self._zone), name="ts")
        return pd.DataFrame(bars.adjusted, times, pd.Index(bars.symbols, name="symbol"), copy=True)

    def stress(self, scenario: Mapping[str, float] | str | date, *, by: str = "holding") -> pd.DataFrame:
        """What each holding would make under shocks such as `{"SPY": -0.03}`, or in a past session.

        Shocks and each `move` are simple returns, and `low` to `high` is a 95% range. `basis` is `shock` or
        `history` where the scenario gives the move, `beta` where it is estimated, and `none` for a holding
        that is left out. `by="book"` gives a row a book. Quantities and deltas are as of the tape's end.
        """
        return stress_frame(self._stress, scenario, by)

    def worst_sessions(self, count: int = 5) -> pd.DataFrame:
        """The past sessions in which each book, as `stress` takes it, would have lost most."""
        return worst_frame(self._stress, count)

    @cached_property
    def _stress(self) -> Stress:
        if not self._found.engine:
            raise InputError("this run was pickled by an earlier release; run the backtest again")
        return engine_from(decode(self._found.engine), self.settings).stress()

    @cached_property
    def _bars(self) -> Bars:
        settings, batches = self._batches()
        return read_bars(batches, settings)

    @cached_property
    def _betas(self) -> pd.DataFrame:
        rows = self.estimates
        rows = rows.loc[(rows["region"] == "all") & rows["estimator"].str.contains("beta")]
        table = rows.pivot(index="symbol", columns="estimator", values="value").astype(float)
        first = ["jump_beta", "continuous_beta", "hedge_beta"]
        rest = [name for name in table.columns if name not in first and table[name].notna().any()]
        return table.reindex(columns=[*first, *rest]).rename_axis(columns=None)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The latest row for each symbol, estimator and region. They cover the trailing `horizon`."""
        rows = record_frame(self._found.estimates, self._zone, _ESTIMATES)
        return rows.astype(dict.fromkeys(("value", "low", "high", "p_value"), float))

    @cached_property
    def alerts(self) -> pd.DataFrame:
        """A row for each alert that a live run would have sent. Those of `severity` critical are pages."""
        first = ("ts", "severity", "type", "symbol", "title", "text", "id", "follows")
        return record_frame(self._found.alerts, self._zone, first).drop(columns="old", errors="ignore")

    @cached_property
    def hedges(self) -> pd.DataFrame:
        """A row for each hedge instruction, from its `ts` until its book's next. Retracted ones are left out.

        `legs` and `units` are dicts by symbol: `pd.DataFrame(list(run.hedges["legs"]))` spreads them out.
        One that a false print had hidden has `known_at`, the time at which it was given.
        """
        standing = [
            event | {"book_name": event["book_name"] or TOTAL}
            for event in self._of_type("hedge")
            if event["id"] not in self._retracted
        ]
        first = ("ts", "book_name", "legs", "units", "risk_removed", "risk_removed_by_market", "cause")
        return record_frame(standing, self._zone, first).drop(columns=["type", "symbol"], errors="ignore")

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each event, retracted ones included, with a column for each field of any type."""
        return record_frame(self._found.events, self._zone, ("ts", "type", "symbol", "id"))

    def events_of(self, type: str) -> pd.DataFrame:
        """The events of one type, with that type's fields alone. A nested field is named `outer_inner`."""
        return record_frame(
            map(flattened, self._of_type(type, every_market=True)), self._zone, ("ts", "type", "symbol", "id")
        )

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row a session, indexed by date: the market's close, jumps, realized measures and daily tests."""
        rows = []
        for event in self._of_type("session_summary"):
            row = {name: value for name, value in event.items() if name not in ("id", "type", "symbol")}
            row |= {"jumps": sum(jump["live"] for jump in row["jumps"]), "drifts": len(row["drifts"])}
            measures, tests = row.pop("measures"), row.pop("tests")
            rows.append(flattened(row | measures | tests))
        table = record_frame(rows, self._zone, ("date", "ts", "close", "jumps"))
        empty = table.columns[table.count() == 0].difference(["ts", "date"])
        table = table.astype(dict.fromkeys(empty, float))
        return table.set_index(pd.DatetimeIndex(table.pop("date"), name="date"))

    @cached_property
    def books(self) -> pd.DataFrame:
        """A row for each book as it stands at the end, by name. The only book, or the total, is `(all)`."""
        rows = [{k: v for k, v in book.items() if k != "holdings"} for book in self.summary.get("books", ())]
        table = pd.DataFrame(rows, columns=None if rows else ["book_name", "gross", "net", "day_profit"])
        return table.fillna({"book_name": TOTAL}).set_index("book_name")

    @cached_property
    def holdings(self) -> pd.DataFrame:
        """A row for each holding of each book at the end, indexed by `book_name` and `symbol`."""
        rows = [
            {"book_name": book["book_name"] or TOTAL} | holding
            for book in self.summary.get("books", ())
            for holding in book["holdings"]
        ]
        table = pd.DataFrame(rows, columns=["book_name", *Holding._fields, "exposure"])
        numbers = dict.fromkeys(table.columns.difference(["book_name", "symbol", "unpriced"]), float)
        return table.astype(numbers).set_index(["book_name", "symbol"])

    @cached_property
    def profits(self) -> pd.DataFrame:
        """Each session's profit, indexed by date: a column for the only book or the total, and one a book."""
        days = [event for event in self._of_type("session_summary") if "day_profit" in event]
        rows = [{TOTAL: day["day_profit"]} | day.get("day_profits", {}) for day in days]
        return pd.DataFrame(rows, pd.DatetimeIndex([day["date"] for day in days], name="date"), dtype=float)

    @cached_property
    def tables(self) -> Tables:
        """The papers' own tables and figures, on this run's tape."""
        return Tables(self)

    def plot(
        self, start: str | date | None = None, end: str | date | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the market's price with its jumps and alerts, from the day `start` to the day `end`.

        Closed hours take no room.
        """
        first, last = read_day("start", start) or date.min, read_day("end", end) or date.max

        def within(frame: pd.DataFrame) -> pd.DataFrame:
            return frame.loc[[first <= day <= last for day in pd.DatetimeIndex(frame["ts"]).date]]

        bars = within(
            pd.DataFrame({"ts": local_times(self._found.ends, self._zone), "price": self._found.prices})
        )
        price = pd.Series(bars["price"].to_numpy(), bars["ts"]).dropna()
        if price.empty:
            raise InputError(f"the run has no price from {start or 'its start'} to {end or 'its end'}")
        return plots.price_with_alerts(
            price, within(self.jumps), within(self.alerts), self.settings.market, ax
        )

    def plot_jumps(self, symbol: str, *, ax: "Axes | None" = None) -> "Axes":
        """Draw an asset's moves against the market's at the jumps behind its `jump_beta`, with that fit."""
        row = self._rows_of("jump_beta", [symbol]).iloc[0]
        since = self._found.ends[-1] - self.settings.horizon
        moves = [
            (event["jump"]["size"], own["move"])
            for event in self._of_type("estimates")
            if "jump" in event and event["jump"]["id"] not in self._retracted
            if event["source"] == "unweighted_jump_beta" and pd.Timestamp(event["jump"]["ts"]).value > since
            for own in event["rows"]
            if own["symbol"] == symbol and own["move"] is not None
        ]
        market, asset = 100 * np.reshape(moves, (-1, 2)).T
        fit = Estimate("jump beta", row["value"], row["low"], row["high"])
        labels = (f"{self.settings.market}, %", f"{symbol}, %")
        return plots.scatter_with_fit(market, asset, fit, f"{symbol} at the market's jumps", *labels, ax)

    def plot_betas(
        self, symbols: Sequence[str] | None = None, *, estimator: str = "jump_beta", ax: "Axes | None" = None
    ) -> "Axes":
        """Draw betas with their intervals. By default up to 30 assets, spread evenly by rank."""
        checks.choice("estimator", estimator, list(self._betas.columns))
        rows = self._rows_of(estimator, symbols).dropna(subset="value").sort_values("value")
        if rows.empty:
            raise InputError(f"there is no {estimator} to draw; `estimates` gives the reason")
        total = len(rows)
        if symbols is None and total > _MOST_PLOTTED:
            rows = rows.iloc[np.linspace(0, total - 1, _MOST_PLOTTED).round().astype(int)]
        beside = self._betas.loc[rows.index, "continuous_beta"] if "volatility" not in estimator else None
        title = (
            "Betas" if len(rows) == total else f"Betas of {len(rows)} of the {total} assets, evenly by rank"
        )
        return plots.intervals(rows, beside, estimator, title, ax)

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the report, one HTML file that needs no network, and return its path."""
        target = Path(path).expanduser()
        if target.is_dir():
            target /= "report.html"
        make_folder(target.parent)
        write_whole(target, [self._found.page])
        return target

    def __repr__(self) -> str:
        facts = self._facts()
        return "\n".join([facts.pop("title"), *(f"  {name + ':':11}{text}" for name, text in facts.items())])

    def _repr_html_(self) -> str:
        from html import escape

        facts = self._facts()
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in list(facts.items())[1:]
        )
        return f"<p><b>{escape(facts['title'])}</b></p><table>{rows}</table>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.settings, self.summary, self._found, None)

    def _facts(self) -> dict[str, str]:
        sessions = [event["date"] for event in self._of_type("session_summary")]
        span = f", {sessions[0]} to {sessions[-1]}" if sessions else ""
        jumps, interval = str(len(self.jumps)), format_duration(self.settings.interval or 0)
        if len(self.jumps):
            largest = self.jumps.loc[self.jumps["size"].abs().idxmax()]
            jumps += f", the largest {np.expm1(largest['size']):+.2%} at {largest['ts']:%Y-%m-%d %H:%M %Z}"
        for market in self.settings.other_markets:
            jumps += f"; {(self.other_jumps['symbol'] == market).sum()} of {market}"
        severities = Counter(alert["severity"] for alert in self._found.alerts)
        return {
            "title": f"Backtest of {self.settings.market}: {len(sessions)} sessions{span}",
            "rule": f"{self.summary['detection']['threshold']:g} standard deviations on {interval} bars",
            "jumps": jumps,
            "alerts": f"{severities.total()}, of which {severities['critical']} page",
            "betas": f"{self._betas['jump_beta'].count()} of {len(self._betas)} assets have a jump beta",
            **self._book_facts(),
            "see": ".jumps .betas .alerts .days .events .estimates .tables .plot() .report()",
        }

    def _book_facts(self) -> dict[str, str]:
        if self.profits.empty:
            return {}
        total = self.profits[TOTAL].to_numpy()
        worst = f"the worst day {money(total.min())}, on {self.profits.index[total.argmin()]:%Y-%m-%d}"
        return {"profit": f"{money(total.sum())}, {worst}; see .books .holdings .profits .stress()"}

    @cached_property
    def _retracted(self) -> set[str]:
        return {event["retracts"] for event in self._of_type("retraction", every_market=True)}

    def _of_type(self, type: str, every_market: bool = False) -> list[Event]:
        events = (event for event in self._found.events if event["type"] == type)
        return [event for event in events if every_market or "market" not in event]

    def _rows_of(self, estimator: str, symbols: Sequence[str] | None) -> pd.DataFrame:
        names = list(self._betas.index) if symbols is None else as_list("symbols", symbols)
        if unknown := [name for name in names if name not in self._betas.index]:
            raise InputError(f"{unknown[0]!r:.70} is not an asset of this run; `betas.index` lists them")
        rows = self.estimates
        return (
            rows.loc[(rows["estimator"] == estimator) & (rows["region"] == "all")]
            .set_index("symbol")
            .reindex(names)
        )

    def _batches(self) -> tuple[Settings, Iterator[Ticks]]:
        if self._tape is None:
            raise InputError("a run that was pickled has no tape for this table; make the table first")
        return read_tape(self._tape[0], self.settings, *self._tape[1:], Counter())
