"""Which events share an alert, and which alerts page."""

import math
from collections.abc import Callable, Collection, Iterable
from itertools import groupby

from ...operators.core.state import State, Stateful
from ...operators.detection.large_moves import DEEPER, LIMITS
from ..book.symbols import symbols_of
from ..engine.interfaces import restore_by_market, states_by_market
from ..engine.output import make_id
from ..events import TYPES, Event, Severity, can_alert, known_at, rank
from ..settings import Settings
from ..settings.alerts import AlertSettings
from ..times import SECOND, parse_time
from .alert import Alert, ReportedIn, Reports, story_of
from .bursts import Burst, ReportedMove
from .gathering import LARGEST_GROUP, Gathering
from .interest import MOVES, OF_MARKET, Interest
from .tick_jumps import MarketTick, drop_those_told_by_bars, market_explains

_MOST_DOUBTFUL = 1000
_TICKS_GATHER = 3 * SECOND


class _OtherMarket(Stateful):
    """What the policy remembers of one of `other_markets`, so that no market mutes another."""

    saved = ("burst", "silence")

    def __init__(self, burst: int) -> None:
        self.burst = Burst(burst)
        self.silence: str | None = None


def story_order(event: Event) -> tuple[int, bool, int, int, float]:
    """The order in which events are judged: as they became known, each after those that it refers to."""
    kind = event["type"]
    within = -event["typical_days"] if kind in MOVES[1:3] else rank(event.get("event_type", kind))
    return known_at(event), kind != "retraction", parse_time(event["ts"]), rank(kind), within


class AlertPolicy(Stateful):
    """Turns events into alerts. It reads no clock, and how the events are batched changes no alert.

    An event is judged as soon as it is given. Only jumps in ticks and cojumps wait, to share a message.
    """

    saved = ("_reports", "_burst", "_doubtful", "_silence", "_market_ticks", "tick_jumps", "cojumps")

    def __init__(
        self,
        settings: AlertSettings,
        market: str = "",
        holdings: Collection[str] = (),
        other_markets: Collection[str] = (),
    ) -> None:
        self._others = {name: _OtherMarket(settings.burst) for name in other_markets}
        self._settings, self._market = settings, market
        self.holdings = holdings
        """The symbols that are held. As a mapping, it gives the books that hold each."""
        self.position_at: Callable[[str, int, float], float | None] = lambda symbol, known_at, size: None
        """Gives a holding in money at a jump in its ticks. The tick stage, which found that, has no book."""
        self.tick_jumps, self.cojumps = Gathering(_TICKS_GATHER), Gathering(settings.burst)
        self._interest = Interest(settings, (market, *other_markets))
        self._reports = Reports()
        self._burst = Burst(settings.burst)
        self._doubtful: dict[str, Event] = {}  # by id, until confirmed
        self._silence: str | None = None  # the id of a `silent` event that no `gap` has ended
        self._market_ticks: list[MarketTick] = []
        # These three are of the moment that is being judged.
        self._raised: list[Alert] = []
        self._groups: dict[tuple[str, str], Alert] = {}
        self._placed: list[tuple[str, Alert]] = []

    def get_state(self) -> State:
        return super().get_state() | states_by_market(self._others)

    def set_state(self, state: State) -> None:
        super().set_state(state)
        restore_by_market(self._others, state)

    def update(self, events: Iterable[Event], closed: float, watermark: float = 0) -> list[Alert]:
        """Take events, those of one bar together, and return the alerts that are due.

        `closed` is the end of the last closed bar. Give a later `watermark` if the ticks are complete
        further than that, and jumps in ticks need not wait for their bar.
        """
        watermark, alerts = max(closed, watermark), []
        told = [dict(event) for event in events if can_alert(event)]
        for moment, group in groupby(sorted(told, key=story_order), key=known_at):
            alerts += self.release(min(moment, closed), min(moment, watermark))
            alerts += self._judge_moment(list(group))
        return alerts + self.release(closed, watermark)

    def release(self, closed: float, watermark: float) -> list[Alert]:
        """The alerts of the cojumps known by `closed`, and of the jumps in ticks known by `watermark`."""
        if self.tick_jumps.is_due(watermark):
            drop_those_told_by_bars(self.tick_jumps, self._reports)
        for group in self.tick_jumps.release(watermark):
            end = known_at(group[0]) + self.tick_jumps.window
            severity = "info" if market_explains(self._market_ticks, group, end) else "warning"
            self._raise_gathered(list(map(self._with_position, group)), severity, end)
        for group in self.cojumps.release(closed):
            self._raise_gathered(group, "info", known_at(group[0]) + self.cojumps.window)
        while len(self._market_ticks) > 1 and self._market_ticks[1]["known_at"] < watermark:
            del self._market_ticks[0]
        return sorted(self._finish_moment(), key=lambda alert: alert["due"])

    @property
    def _bursts(self) -> list[Burst]:
        return [self._burst, *(other.burst for other in self._others.values())]

    def _judge_moment(self, events: list[Event]) -> list[Alert]:
        """Judge the events that became known at one time. Only these can share an alert at once."""
        retractions = [event for event in events if event["type"] == "retraction"]
        never_told = {event["retracts"] for event in retractions} - self._reports.by_id.keys()
        if retractions:
            self._retract(retractions)
        for event in events:
            if event["type"] == "retraction" or event["id"] in never_told:
                continue
            if event["type"] in ("jump_warning", "asset_jump") and event["symbol"] == self._market:
                tick = MarketTick(known_at=known_at(event), ts=parse_time(event["ts"]), size=event["size"])
                self._market_ticks = sorted([*self._market_ticks, tick], key=lambda each: each["known_at"])
            if event["id"] not in self._reports.by_id and self._is_wanted(event):
                self._judge(event)
        if retractions:
            self._page_unmuted(retractions[0])
        return self._finish_moment()

    def _finish_moment(self) -> list[Alert]:
        """A later event of the moment may have raised an alert's severity, or given it a story."""
        for alert in self._raised:
            if books := self._interest.books_of(alert["events"], self.holdings):
                alert["books"] = books
            names = (event for event in alert["events"] if not event.get("book_name"))
            if holders := {
                event["id"]: held
                for event in names
                if (held := self._interest.books_of([event], self.holdings))
            }:
                alert["holders"] = holders
            if alert["follows"] and (markets := self._still_silent(alert["follows"])):
                alert["still_silent"] = markets
        for id, alert in self._placed:
            if report := self._reports.by_id.get(id):
                report = report.copy()
                report["severity"], report["story"] = alert["severity"], story_of(alert)
                if "books" in alert:
                    report["books"] = alert["books"]
                self._reports.add(id, report)
        alerts, self._raised, self._groups, self._placed = self._raised, [], {}, []
        return alerts

    def _is_wanted(self, event: Event) -> bool:
        if event["type"] == "confirmation" or self._reports.story(event.get("warning")):
            return True  # Whoever got an alert must hear how it ended.
        return self._interest.wants(event, self.holdings)

    def _judge(self, event: Event) -> None:
        kind = event["type"]
        if event.get("status") == "doubtful":
            self._hold_doubtful(event)
        elif kind == "confirmation":
            self._confirm(event)
        elif kind in MOVES:
            self._move(event)
        elif kind == "asset_jump" and event["basis"] == "ticks":
            self.tick_jumps.add(event)
        elif kind in ("asset_jump", "holding_move"):
            self._own_move(event)
        elif kind == "cojump":
            self.cojumps.add(event)
        elif kind == "beta_break":
            story = self._reports.story(event["jump_id"])
            self._report(event, self._raise(event, (kind, event["jump_id"]), story))
        elif kind == "volatility_jump":
            self._volatility_jump(event)
        elif kind == "corporate_action":
            self._corporate_action(event)
        elif kind == "feed_problem":
            self._feed_problem(event)
        else:
            story = self._reports.story(event.get("warning"))
            story = story or self._reports.story_of_episode(event.get("episode"))
            self._report(event, self._raise(event, follows=story))

    def _raise(self, event: Event, group: tuple[str, str] | None = None, follows: str | None = None) -> Alert:
        """Add an event to this moment's alert of that `group`, or else open an alert for it."""
        if group and (alert := self._groups.get(group)) and len(alert["events"]) < LARGEST_GROUP:
            alert["events"].append(event)
            return alert
        severity, due = TYPES[event["type"]].severity, known_at(event) / SECOND
        alert = Alert(
            id=event["id"], severity=severity, follows=follows, due=due, events=[event], retracts=None
        )
        self._raised.append(alert)
        if group:
            self._groups[group] = alert
        return alert

    def _report(self, event: Event, alert: Alert, background: bool = False) -> None:
        """Remember that an event is in an alert, for its story and in case it is retracted."""
        self._placed.append((event["id"], alert))
        self._reports.add(event["id"], _report(event, story_of(alert), alert, background))

    def _move(self, event: Event, confirmation: Event | None = None) -> None:
        """A jump or a large move, which shares its alert with the others of its bar."""
        alert = self._raise(event, ("confirmed" if confirmation else "moves", event["ts"]))
        if alert["events"][0] is event:
            alert["severity"] = "warning"
            if confirmation:
                alert["id"], alert["due"] = confirmation["id"], known_at(confirmation) / SECOND
            if event.get("late"):
                alert["found_late"] = True
        pages, story = True, None
        if event["type"] in OF_MARKET:
            is_jump, days = event["type"] == "market_jump", event.get("typical_days")
            move = ReportedMove(
                id=event["id"],
                known_at=known_at(confirmation or event),
                size=event["size"],
                is_jump=is_jump,
                large=not is_jump or days is None or days >= self._settings.page_above,
                late=bool(event.get("late")),
                event=event,
                must_page=not is_jump and _is_deep(event),
            )
            other = self._others.get(event["symbol"])
            _, pages, after = (other.burst if other else self._burst).add(move)
            if not (is_jump or pages) and alert["events"][0] is event:
                alert["severity"] = "info"
            if (is_jump or not pages) and (page := self._reports.by_id.get(after or "")):
                story = page["story"]
                if move["large"] and not pages and page["alert"]:
                    alert["muted_by"] = page["alert"]
        if pages:
            alert["severity"] = "critical"
        if alert["severity"] == "critical":
            alert.pop("muted_by", None)
        story = story or self._reports.story(event.get("warning")) or self._reports.story(event["id"])
        story = story or self._reports.story_of_episode(event.get("episode"))
        if story != alert["id"]:
            alert["follows"] = alert["follows"] or story
        self._report(event, alert)
        if confirmation:
            alert["events"].append(confirmation)

    def _own_move(self, event: Event) -> None:
        """One name's move on bars is told with its bar's moves, or else with the other names'."""
        moves = ("moves", event["ts"])
        has_room = moves in self._groups and len(self._groups[moves]["events"]) < LARGEST_GROUP
        story = self._reports.story_of_episode(event.get("episode"))
        self._report(event, self._raise(event, moves if has_room else ("names", event["ts"]), story))

    def _hold_doubtful(self, event: Event) -> None:
        """Hold an event until it is confirmed. A large move is worth a warning meanwhile."""
        self._doubtful[event["id"]] = event
        if len(self._doubtful) > _MOST_DOUBTFUL:
            del self._doubtful[next(iter(self._doubtful))]
        if event["type"] == "market_move":
            alert = self._raise(event, ("doubtful", event["ts"]))
            alert["severity"] = "warning"
            self._reports.add(event["id"], {**_report(event, alert["id"], alert), "episode": None})

    def _confirm(self, confirmation: Event) -> None:
        if (event := self._doubtful.pop(confirmation["confirms"], None)) is None:
            return
        if event["type"] in MOVES:
            self._move(event, confirmation)
            return
        alert = self._raise(event)
        alert["id"], alert["due"] = confirmation["id"], known_at(confirmation) / SECOND
        alert["events"].append(confirmation)
        self._report(event, alert)

    def _retract(self, retractions: list[Event]) -> None:
        """Forget the false events, and tell whoever got an alert of one."""
        false = {event["retracts"] for event in retractions}
        for gathering in (self.tick_jumps, self.cojumps):
            gathering.discard(lambda event: event["id"] in false)
        reports = [self._reports.by_id.pop(event["retracts"], None) for event in retractions]
        for event, report in zip(retractions, reports, strict=True):
            self._doubtful.pop(event["retracts"], None)
            for burst in self._bursts:
                burst.remove(event["retracts"])
            if report and report["alert"]:
                alert = self._raise(event, ("retraction", report["alert"]), report["story"])
                alert["retracts"] = {"id": report["alert"], "severity": report["severity"]}
                if "books" in report:
                    alert["books"] = report["books"]
                if self._reports.stands(report["alert"]):
                    alert["retracts"]["partly"] = True

    def _page_unmuted(self, retraction: Event) -> None:
        """Page for a recent move that was muted by a page that has proved false."""
        now = known_at(retraction)
        for move, pages, _ in (verdict for burst in self._bursts for verdict in burst.verdicts()):
            event, report = move["event"], self._reports.by_id.get(move["id"])
            recent = 0 < now - move["known_at"] <= self._settings.burst
            if pages and recent and event and report and report["severity"] != "critical":
                alert = self._raise(event)
                alert["id"], alert["due"] = make_id("page", now, None, event["id"]), now / SECOND
                alert["severity"], alert["unmuted"] = "critical", True
                self._report(event, alert)

    def _volatility_jump(self, event: Event) -> None:
        if self._add_to_moves(event):
            return
        story = self._reports.story(event["market_jump"]) or self._reports.story_of_episode(event["episode"])
        if story and not self._settings.follow_ups:
            self._reports.add(event["id"], _report(event, story, None))
            return
        alert = self._raise(event, follows=story)
        if story:
            alert["severity"] = "info"
        self._report(event, alert)

    def _corporate_action(self, event: Event) -> None:
        """A suspected split pages with its bar's moves, and its statement goes wherever that page went."""
        reports = self._reports.by_id
        asked = [id for id, each in reports.items() if each["episode"] == event.get("episode", "")]
        if event["kind"] == "suspected":
            alert = self._raise(event, ("moves", event["ts"]))
            alert["severity"] = "critical"
            alert.pop("muted_by", None)
            self._report(event, alert)
        elif asked and (page := [reports.pop(id) for id in asked][-1])["alert"]:
            alert = self._raise(event, ("retraction", page["alert"]), page["story"])
            alert["severity"], alert["found_late"] = "info", True
            alert["retracts"] = {"id": page["alert"], "severity": page["severity"]}
            if "books" in page:
                alert["books"] = page["books"]
            if self._reports.stands(page["alert"]):
                alert["retracts"]["partly"] = True
        else:
            self._raise(event, (event["type"], event["ts"]))["severity"] = "warning"

    def _feed_problem(self, event: Event) -> None:
        if event["kind"] == "rescaled":  # Its `corporate_action` has the alert.
            self._add_to_moves(event)
            return
        kind, story = event["kind"], None
        if kind == "gap":
            story = self._reports.story(self._swap_silence(event["symbol"], None))
            if self._has_moved(event) and (moves := self._add_to_moves(event)):
                moves["follows"] = moves["follows"] or story
                return
        # When the whole feed stops or comes back, every market says so in one message.
        alert = self._raise(
            event, (f"{kind}/{story}", event["ts"]) if kind in ("silent", "gap") else None, story
        )
        if kind == "silent":
            self._swap_silence(event["symbol"], event["id"])
        elif kind == "gap":
            alert["severity"] = "warning" if any(each["large"] for each in alert["events"]) else "info"
        elif kind in ("offsets_expired", "bad_positions"):
            alert["found_late"] = True
            return  # It is no event of the market, and is news each time that it is found.
        self._report(event, alert)

    def _swap_silence(self, market: str, id: str | None) -> str | None:
        """Note a market's standing `silent` event, and return the one before."""
        if other := self._others.get(market):
            before, other.silence = other.silence, id
        else:
            before, self._silence = self._silence, id
        return before

    def _still_silent(self, story: str) -> list[str]:
        """The markets whose silence was told in a story, and has not ended."""
        standing = {self._market: self._silence} | {name: each.silence for name, each in self._others.items()}
        return [market for market, id in standing.items() if self._reports.story(id) == story]

    def _has_moved(self, gap: Event) -> bool:
        """Whether the alert of a gap's bar tells of the market that is back. A book's move is the first's."""
        alert = self._groups.get(("moves", gap["ts"]))
        return bool(alert) and any(each.get("market") == gap.get("market") for each in alert["events"])

    def _add_to_moves(self, event: Event) -> Alert | None:
        """Make an event a line in the alert of its bar's moves, if there is one."""
        if alert := self._groups.get(("moves", event["ts"])):
            alert["events"].append(event)
            self._report(event, alert, background=True)
        return alert

    def _with_position(self, jump: Event) -> Event:
        position = self.position_at(jump["symbol"], known_at(jump), jump["size"])
        return (
            jump | {"position": position, "profit": position * math.expm1(jump["size"])} if position else jump
        )

    def _raise_gathered(self, events: list[Event], severity: Severity, end: int) -> None:
        alert = self._raise(events[0])
        alert["events"], alert["severity"], alert["due"] = events, severity, end / SECOND
        for event in events:
            self._report(event, alert)


def make_policy(settings: Settings) -> AlertPolicy:
    books = settings.all_books
    holders: dict[str, list[str]] = {symbol: [] for symbol in symbols_of(books)}
    for book in books if len(books) > 1 else ():
        for symbol in symbols_of([book]):
            holders[symbol].append(book.name)
    return AlertPolicy(settings.alerts, settings.market, holders, settings.other_markets)


def _is_deep(move: Event) -> bool:
    """Whether a `market_move` is of a swing so large that the next report of it counts on this one."""
    return DEEPER * move.get("swing_days", move["typical_days"]) > LIMITS["day"]


def _report(event: Event, story: str, alert: Alert | None, background: bool = False) -> ReportedIn:
    return ReportedIn(
        type="tick_jump" if event.get("basis") == "ticks" else event["type"],
        symbol=event.get("symbol"),
        ts=event["ts"],
        episode=event.get("episode"),
        story=story,
        alert=alert["id"] if alert else None,
        severity=alert["severity"] if alert else "info",
        background=background,
    )
