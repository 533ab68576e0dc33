"""The latest alerts, each with what has become of it."""

from typing import Any

import orjson

from ..alerts.wording import lead
from ..events import Event
from ..monitor.alert_log import Webhook
from ..monitor.monitor import Monitor
from ..times import SECOND, parse_time


def alerts_version(monitor: Monitor) -> int:
    """Goes up with every alert."""
    return sum(monitor.alerts.counts.values())


def latest_alerts(monitor: Monitor) -> list[Webhook]:
    """The latest alerts, in the order sent.

    `retracted` is "wholly", "partly" or None, and `retracted_by` names the retractions.
    """
    alerts = [orjson.loads(line) for line in monitor.alerts.recent()]
    retractions = [alert for alert in alerts if "retracts" in alert]
    by_alert: dict[str, list[Webhook]] = {}
    for retraction in retractions:
        by_alert.setdefault(retraction["retracts"]["id"], []).append(retraction)
    by_event = {event.get("retracts"): each for each in retractions for event in each["events"]}
    for alert in alerts:
        # An event may be in a warning and then in a page, and a retraction names only the page.
        found = [by_event[event["id"]] for event in alert["events"] if event["id"] in by_event]
        found = by_alert.get(alert["id"], []) + found
        partly = all(each["retracts"].get("partly") for each in found)
        alert["retracted"] = None if not found else "partly" if partly else "wholly"
        alert["retracted_by"] = list(dict.fromkeys(each["id"] for each in found))
    return alerts


def alerts_part(monitor: Monitor) -> list[dict[str, Any]]:
    """What the dashboard shows of each alert. A retraction is listed on its own only if its alert is gone."""
    alerts = latest_alerts(monitor)
    by_id = {alert["id"]: alert for alert in alerts}
    folded = {id for alert in alerts for id in alert["retracted_by"]}
    return [
        _shown(alert, [by_id[id] for id in alert["retracted_by"]])
        for alert in sorted(alerts, key=_time)
        if alert["id"] not in folded
    ]


def _shown(alert: Webhook, retractions: list[Webhook]) -> dict[str, Any]:
    events = alert["events"]
    # A link may name any of its events, or a retraction that is shown with it.
    ids = [alert["id"], *(event["id"] for event in events), *(each["id"] for each in retractions)]
    return {
        "ids": list(dict.fromkeys(ids)),
        "time": _time(alert),
        "type": alert["type"],
        "severity": alert["severity"],
        "title": alert["title"],
        "lines": _lines(alert),
        "size": lead(events).get("size"),
        "retracted": alert["retracted"],
        "retractions": [{"time": _time(each), "lines": _lines(each)} for each in retractions],
        "books": _books(events),
        "symbols": sorted({event["symbol"] for event in events if "symbol" in event}),
    }


def _time(alert: Webhook) -> int:
    return parse_time(alert["ts"]) // SECOND


def _lines(alert: Webhook) -> list[str]:
    return [line for line in alert["text"].splitlines() if line != alert.get("link")]


def _books(events: list[Event]) -> list[dict[str, Any]]:
    """For each book, the profit that the alert's text gives first, and who made it."""
    effect = lead(events).get("book") or {}
    own = {kind: [event for event in events if event["type"] == kind] for kind in ("book_move", "loss_limit")}
    found: dict[str | None, dict[str, Any]] = {}
    for book in (*own["book_move"], effect, *effect.get("books", ()), *own["loss_limit"]):
        if (profit := book.get("profit", book.get("actual", book.get("day_profit")))) is not None:
            parts = [[each["symbol"], round(each["profit"], 2)] for each in book.get("contributors", ())]
            name = book.get("book_name")
            found.setdefault(name, {"name": name, "profit": round(profit, 2), "parts": parts})
    return list(found.values())
