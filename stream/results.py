"""The files of `--out`, other than the events."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import orjson

from .engine.output import Row, jsonable
from .files import write_whole
from .monitor.monitor import Monitor
from .page.report import render_report

SUMMARY_SCHEMA = 1
_COLUMNS = ("estimator", "region", "value", "low", "high", "p_value", "jumps", "as_of")


def summarise(monitor: Monitor, skipped: Mapping[str, int] | None = None, **more: Any) -> dict[str, Any]:
    """The content of summary.json. `skipped` counts, by reason, ticks that the engine never saw."""
    ticks = Counter(monitor.engine.ticks.counts)
    ticks.update(skipped or {})
    found, grid, counts = monitor.engine.summary(), monitor.engine.grid, monitor.alerts.counts
    years = grid.years(found["detection"]["bars"])
    return {
        "schema": SUMMARY_SCHEMA,
        "version": version("jumpwatch"),
        "ticks": {"read": ticks.total(), **ticks},
        "events": dict(sorted(monitor.event_counts.items())),
        "alerts": counts | {"pages_per_year": counts["critical"] / years if years else None, "years": years},
        "simulations": dict(monitor.pool.counts),
        **found,
        **_books(monitor),
        **_other_markets(monitor),
        **more,
        "settings": monitor.settings.model_dump(mode="json"),
    }


def _books(monitor: Monitor) -> dict[str, Any]:
    """The only book, or the total and then each, with their holdings."""
    desk = monitor.engine.book
    books = [
        book | {"holdings": [holding.form() for holding in desk.holdings(book["book_name"])]}
        for book in desk.standings()
    ]
    return {"books": jsonable(books)} if books else {}


def _other_markets(monitor: Monitor) -> dict[str, Any]:
    """Each of `other_markets` with its own part of `events`; nothing without any."""
    counts = monitor.journal.other_counts
    markets = {
        market: {"events": dict(sorted(counts.get(market, {}).items())), "warmed_up": status.sd > 0}
        for market, status in monitor.engine.other_markets.items()
    }
    return {"other_markets": markets} if markets else {}


def write_results(folder: Path, monitor: Monitor, summary: dict[str, Any]) -> None:
    """Write estimates.csv, summary.json and report.html."""
    write_whole(folder / "estimates.csv", [estimates_csv(monitor.estimates.rows())])
    if monitor.other_estimates:  # A file of their own, since a reader of the first may not know of markets.
        write_whole(
            folder / "other_estimates.csv", [estimates_csv(monitor.other_rows(), ("market", "symbol"))]
        )
    write_whole(folder / "summary.json", [orjson.dumps(summary, option=orjson.OPT_INDENT_2), b"\n"])
    write_whole(folder / "report.html", [render_report(monitor, summary)])


def estimates_csv(rows: Iterable[Row], names: Sequence[str] = ("symbol",)) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*names, *_COLUMNS])
    writer.writerows(
        [*(_as_text(row[name]) for name in names), *(row[name] for name in _COLUMNS)] for row in rows
    )
    return text.getvalue().encode()


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a symbol as a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
