"""The changes to the alerts and the dashboard's history from format version 2 to 3.

Version 2 ran the alert policy twice: in the monitor, for the dashboard and the file, and again for the sinks.
Version 1 ran only the second. The two become the monitor's one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import orjson

from ...times import SECOND, format_time, parse_time

Piece = dict[str, Any]


def _join_checkpoint_policies(checkpoint: Piece) -> None:
    _join_policies(checkpoint["state"])


def _join_policies(run: Piece) -> None:
    log = run["monitor"].setdefault("alerts", _empty_log())
    policies = [log["_policy"]] if log["_policy"] else []
    dispatcher = run.get("live", {}).get("delivery", {}).get("services", {}).get("_alerts")
    # Without a sink the second never ran. With one it holds the ids that people were sent, so it wins.
    if dispatcher and (for_sinks := dispatcher.pop("triage")) and dispatcher["waiting"]:
        policies.append(for_sinks)
    recent = [orjson.loads(line) for line in log["recent"].tobytes().splitlines()]
    _mark_partial_retractions(recent)
    log["recent"] = np.frombuffer(b"\n".join(map(orjson.dumps, recent)), np.uint8)
    log["_unjudged"] = log.pop("_waiting")
    log["_policy"] = policy = _joined(policies, recent)
    for event in log["_unjudged"]:
        policy["_reports"]["by_id"].pop(event["id"], None)
    if dispatcher:
        reports = policy["_reports"]["by_id"]
        pages = {reports[move["id"]]["alert"]: None for move in policy["_burst"]["_moves"] if move["large"]}
        dispatcher["paged"] = {name: dict(pages) for name in dispatcher["waiting"]}
        dispatcher["routes"] = {}


def _empty_log() -> Piece:
    counts = {"info": 0, "warning": 0, "critical": 0}
    return {"_policy": None, "_waiting": [], "_counts": counts, "recent": np.empty(0, np.uint8)}


def _joined(policies: list[Piece], recent: list[Piece]) -> Piece:
    last = policies[-1] if policies else {"_page": {}, "_unsettled": {}, "_doubtful": {}, "_silence": None}
    reports = _reports(policies, recent)
    if silence := last["_silence"]:
        reports[silence] = _report(silence)
    ts, size = last.get("_market_tick", (0.0, 0.0))
    ticks = [{"known_at": round(ts * SECOND), "ts": round(ts * SECOND), "size": size}] if ts else []
    return {
        "_burst": {"_moves": _burst(last, reports)},
        "_reports": {"by_id": reports},
        "_doubtful": last["_doubtful"],
        "_silence": silence,
        "_market_ticks": ticks,
        "tick_jumps": {"events": _gathered(policies, "asset_jump")},
        "cojumps": {"events": _gathered(policies, "cojump")},
    }


def _report(story: str, **known: Any) -> Piece:
    unknown = {"type": "", "symbol": None, "ts": format_time(0), "episode": None, "alert": None}
    return unknown | {"story": story, "severity": "info", "background": False} | known


def _reports(policies: list[Piece], recent: list[Piece]) -> Piece:
    reports = {}
    for alert in recent:
        for event in alert["events"]:
            if "status" in event:
                sent = {"alert": alert["id"], "severity": alert["severity"]}
                reports[event["id"]] = _report(alert["follows"] or alert["id"], **sent)
    for policy in policies:
        for key, story in policy["_stories"].items():  # The key is an event's id or an episode.
            reports[key] = reports.get(key, _report(story)) | {"story": story, "episode": key}
        for key, sent in policy["_unsettled"].items():
            reports[key] = _report(sent["story"], alert=sent["id"], severity=sent["severity"])
        for symbol, end in policy["_bar_jumps"].items():
            ts = format_time(round(end) * SECOND)
            reports[f"bar/{symbol}"] = _report("", type="asset_jump", symbol=symbol, ts=ts)
    false = _retracted(recent)
    return {key: report for key, report in reports.items() if key not in false}


def _burst(policy: Piece, reports: Piece) -> list[Piece]:
    """The latest page, and the sum of the jumps since, as moves."""
    if not (page := policy["_page"]):
        return []
    story = page["story"]
    # Under the id of an event that may yet be retracted, if it rests on one.
    unsettled = [
        key
        for key, sent in policy["_unsettled"].items()
        if key in reports
        and sent["page"] is not None
        and (sent["story"], sent["severity"]) == (story, "critical")
    ]
    key = unsettled[-1] if unsettled else "page"
    reports.setdefault(key, _report(story, alert=story, severity="critical", background=True))
    move = {"known_at": round(page["ts"]) * SECOND, "late": False, "event": None}
    return [
        move | {"id": key, "size": page["size"], "is_jump": False, "large": True},
        move | {"id": "since", "size": page["since"], "is_jump": True, "large": False},
    ]


def _gathered(policies: list[Piece], kind: str) -> list[Piece]:
    groups = [policy["_gathering"][kind]["events"] for policy in policies if kind in policy["_gathering"]]
    events = {event["id"]: event for group in groups for event in group}.values()
    return sorted(events, key=lambda event: (parse_time(event["known_at"]), event["symbol"], event["id"]))


def _retracted(recent: list[Piece]) -> set[str]:
    return {event["retracts"] for alert in recent for event in alert["events"] if "retracts" in event}


def _mark_partial_retractions(recent: list[Piece]) -> None:
    false = _retracted(recent)
    standing = {
        alert["id"]
        for alert in recent
        if any("status" in event and event["id"] not in false for event in alert["events"])
    }
    for alert in recent:
        if alert.get("retracts", {}).get("id") in standing:
            alert["retracts"]["partly"] = True


def _name_latest_jumps(run: Piece) -> None:
    """The metrics kept the time and size of each type's latest jump in a list."""
    if delivery := run.get("state", run).get("live", {}).get("delivery"):
        jumps = delivery["services"]["_market"]["_jumps"]
        jumps.update({kind: {"seconds": seconds, "size": size} for kind, (seconds, size) in jumps.items()})


CHANGES: list[tuple[str, Callable[[Any], None]]] = [
    ("checkpoint", _join_checkpoint_policies),
    ("panel_snapshot", _join_policies),
    ("checkpoint", _name_latest_jumps),
    ("panel_snapshot", _name_latest_jumps),
]
