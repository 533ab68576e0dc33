"""What a drill showed."""

import math
import statistics
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from jumpwatch.stream.times import format_time

MINUTE = 60.0
_MISSED_BEATS = 45.0  # After this many seconds, docs/operations.md has the heartbeat's service page.
_TITLES = {"all": "Default role", "split": "Split roles"}


class Harm(NamedTuple):
    """A fault as it was made. Times are `time.monotonic()`, as in the webhook's posts."""

    victim: str
    start: float
    end: float
    causes: Collection[str]
    """Those that a notice may name for a page that it delays."""


class Verdict:
    """The figures of one desk."""

    def __init__(self, desk, harms):
        self.desk = desk
        in_file = Counter(desk.ids_written())
        paged = {event["id"] for post in desk.pages("market_") for event in post.body["events"]}
        topics = [*desk.incarnations, [event["id"] for event in desk.published()]]
        self.in_topic = {key for topic in topics for key in topic}
        # A monitor that recovers after a deletion rightly writes to the new topic what only the old one held.
        self.doubled = [key for ids in (*map(Counter, topics), in_file) for key, n in ids.items() if n > 1]
        self.excused = (in_file.keys() - self.in_topic) & desk.deleted_unread
        self.lost = (in_file.keys() | paged) - self.in_topic - self.excused
        self.unwritten = (self.in_topic | paged) - in_file.keys()

        pages = {move: desk.page_for(move) for move in desk.live.moves}
        self.delays = {move: post.at - move.at for move, post in pages.items() if post}
        self.missed = [move for move, post in pages.items() if not post]
        self.slow = [move for move in pages if self.delays.get(move, math.inf) > MINUTE]
        own = [harm for harm in harms if harm.victim in ("brokers", desk.name)]
        unnoticed = [move for move in self.slow if not is_announced(desk.webhook.posts, own, move.at)]
        beats = [post.at for post in desk.heartbeat.posts]
        self.by_heartbeat = [move for move in unnoticed if heartbeat_stopped(beats, desk.muted, move.at)]
        self.silent = [move for move in unnoticed if move not in self.by_heartbeat]

    def rows(self):
        delays = list(self.delays.values()) or [math.nan]
        return {
            "Events in the topic": len(self.in_topic),
            "In flight as the drill deleted the topic, and only in the file": len(self.excused),
            "Otherwise missing from the topic": len(self.lost),
            "Missing from `events.jsonl`": len(self.unwritten),
            "Doubled": len(self.doubled),
            "Planted moves that paged": f"{len(self.delays)} of {len(self.desk.live.moves)}",
            "Seconds to the page: median, most": f"{statistics.median(delays):.1f}, {max(delays):.1f}",
            "Moves with no page within a minute": len(self.slow),
            "Of those, announced by a notice of the cause": (
                len(self.slow) - len(self.by_heartbeat) - len(self.silent)
            ),
            "Of those, announced only by a stopped heartbeat": len(self.by_heartbeat),
            "Of those, unannounced": len(self.silent),
            "Critical notices": len(self.desk.pages("monitor_")),
            "Exits that the drill did not cause": len(self.desk.exits),
        }

    def failures(self):
        found = {
            "events not in the topic": sorted(self.lost),
            "events not in the file": sorted(self.unwritten),
            "doubled events": self.doubled,
            "moves with no page": [format_time(move.ts) for move in self.missed],
            "unannounced blind minutes": [format_time(move.ts) for move in self.silent],
            "exits": self.desk.exits,
        }
        return [f"{self.desk.name}, {what}: {which}" for what, which in found.items() if which]


def table(verdicts):
    """The desks' figures side by side, in Markdown."""
    columns = [verdict.rows() for verdict in verdicts]
    rows = [["", *(_TITLES[verdict.desk.name] for verdict in verdicts)], ["---"] * (len(columns) + 1)]
    rows += [[name, *(str(column[name]) for column in columns)] for name in columns[0]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def is_announced(posts, harms, start):
    """Whether, a minute after `start`, a notice stood that names the cause of a fault of that minute."""
    end = start + MINUTE
    causes = {cause for harm in harms if harm.start < end and harm.end > start for cause in harm.causes}
    standing = {}
    for post in posts:
        if post.status == 200 and post.at <= end and post.body["events"][0].get("episode") == "blind":
            story = post.body["follows"] or post.body["id"]
            if post.body["type"] == "monitor_recovered":
                standing.pop(story, None)
            elif post.body["severity"] == "critical" or story in standing:
                standing.setdefault(story, set()).update(post.body["events"][0]["causes"])
    return any(named & causes for named in standing.values())


def heartbeat_stopped(beats, muted, start):
    """Whether the heartbeat's service was paging a minute after `start`.

    That counts only if, in that minute, the drill kept the monitor from speaking for itself.
    """
    end = start + MINUTE
    stopped = any(last + _MISSED_BEATS <= end < after for last, after in pairwise([*beats, math.inf]))
    return stopped and any(began < end and ended > start for began, ended in muted)
