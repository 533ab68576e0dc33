"""The dashboard's stress view: shocks to the market, each book's worst sessions, and the reader's own."""

from datetime import date
from typing import Any

from ..book.scenarios import read_scenario
from ..book.stress import StressResult
from ..errors import InputError
from ..monitor.monitor import Monitor

_SHOCKS = (-0.03, -0.1, 0.03)
_MOST_HOLDINGS = 60


def stress_part(monitor: Monitor) -> dict[str, Any]:
    """Empty without a book, or before the first bar."""
    if not (monitor.engine.book.all_names and monitor.engine.closed):
        return {}
    stress = monitor.engine.stress()
    report = stress.report(None)
    shocks = [_shortened(stress.under({monitor.settings.market: size})) for size in _SHOCKS]
    losers: dict[str, list[str | None]] = {}
    for own in report["worst"]:
        for session in own["sessions"]:
            losers.setdefault(session["date"], []).append(own["book_name"])
    sessions = {day: _shortened(stress.under(date.fromisoformat(day), losers[day])) for day in sorted(losers)}
    return {**report, "shocks": shocks, "sessions": sessions}


def scenario_part(monitor: Monitor, text: str) -> StressResult | dict[str, str]:
    """The scenario that a reader typed, or the `error` in it."""
    shocks = text.replace(",", " ").split() if text.count("=") > 1 else [text] * ("=" in text)
    try:
        return _shortened(
            monitor.engine.stress().under(read_scenario(shocks, None if shocks else text) or {})
        )
    except InputError as error:
        return {"error": str(error)}


def _shortened(result: StressResult) -> StressResult:
    """Each book keeps its largest losses and gains."""
    for book in result["books"]:
        if len(book["holdings"]) > _MOST_HOLDINGS:
            counted = [each for each in book["holdings"] if each["basis"] != "none"]
            counted.sort(key=lambda each: -abs(each["profit"]))
            book["holdings"] = sorted(counted[:_MOST_HOLDINGS], key=lambda each: each["profit"])
    return result
