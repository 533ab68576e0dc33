"""From problems that come and go to one notice an episode, and its all-clear."""

import socket
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...alerts.alert import Alert, Severity
from ...alerts.notices import make_notice
from ...alerts.quantities import span
from ...errors import InputError, RunError
from ...problems import Problem
from .causes import Assessment

BLIND = "blind"
SINK = "sink:"
"""The start of the kind of a failing sink, before its name."""
STOPPED = "stopped"
_MARKET = "market:"
# An episode that begins this many patiences after the last one must stay mended for as many.
_RELAPSE = 4


@dataclass
class _Episode:
    """A stretch of related problems. `level` rises with each second of them, and falls without."""

    level: float = 0.0
    began: float = 0.0
    seen_at: float = 0.0
    hold: float = 0.0
    ended: float | None = None
    told: set[str] = field(default_factory=set)
    """The kinds that this process has announced."""


class Episodes:
    """Decides what to announce. `now` is the wall clock, and `patience` a length, in seconds.

    Blinding problems share an episode, since one fault brings on others. A failing sink, another
    market's feed and each lesser problem have their own, so that a long one hides nothing.
    """

    def __init__(self, name: str, market: str, patience: float) -> None:
        self._name, self._market, self._patience = name, market, patience
        self._episodes: dict[str, _Episode] = {}
        self.open: dict[str, list] = {}
        """By episode, the id, severity and time of its first notice. A new dict at each change."""
        self.announced: frozenset[str] = frozenset()
        """The kinds of the present problems whose episodes have been announced."""

    def inherit(self, notices: dict[str, list], now: float) -> None:
        """Take over an earlier process's open notices. A problem that is still there is announced again."""
        for key in notices.keys() - self.open.keys():
            episode = self._episodes.setdefault(key, _Episode())
            # This process needs time to find the problem again.
            episode.seen_at, episode.hold = now, 2 * self._patience
            self.open = self.open | {key: notices[key]}

    def update(
        self, found: Iterable[Problem], assessment: Assessment, now: float, elapsed: float
    ) -> list[Alert]:
        """The notices that are due, given the problems of this moment. Advice gets none."""
        grouped: dict[str, list[Problem]] = {key: [] for key in self._episodes}
        for problem in found:
            if problem.severity == "advice":
                continue
            grouped.setdefault(_episode_of(problem), []).append(problem)
        notices: list[Alert | None] = []
        for key, problems in grouped.items():
            episode = self._episodes.setdefault(key, _Episode())
            if problems:
                episode.began = episode.began if episode.level or episode.told else now
                waited = assessment.waited if key == BLIND else problems[0].kind in assessment.silent
                episode.level = self._patience if waited else min(episode.level + elapsed, self._patience)
                episode.seen_at = now
                notices.append(self._announce(key, episode, problems))
            else:
                episode.level = max(episode.level - elapsed, 0.0)
                if key in self.open and now - episode.seen_at >= episode.hold:
                    notices.append(self._clear(key, episode, assessment.trading, now))
        self.announced = frozenset(
            p.kind for key, problems in grouped.items() if self._episodes[key].told for p in problems
        )
        return [notice for notice in notices if notice]

    def notice(
        self, kind: str, severity: Severity, what: str, lines: list[str], key: str = "", **fields: object
    ) -> Alert:
        """A notice about this monitor, which follows the open episode `key`, if there is one."""
        follows = self.open[key][0] if key in self.open else None
        host = socket.gethostname()
        lines = [*lines, f"Host: {host}."]
        title = f"{self._name} {what}"
        return make_notice(kind, severity, self._market, title, lines, follows, host=host, **fields)

    def _announce(self, key: str, episode: _Episode, problems: Sequence[Problem]) -> Alert | None:
        new = [problem for problem in problems if problem.kind not in episode.told]
        if not new or episode.level < self._patience:
            return None
        first, blinding = not episode.told, problems[0].blinding
        what = f"cannot reach {key.removeprefix(SINK)}" if key.startswith(SINK) else _cannot_page(key)
        what = f"still {_cannot_page(key)}" if not first else what if blinding else "needs attention"
        severity = "critical" if first and blinding else "warning"
        lines, kinds = [sentence(problem.text) for problem in new], list(dict.fromkeys(p.kind for p in new))
        notice = self.notice("monitor_problem", severity, what, lines, key, episode=key, causes=kinds)
        episode.told.update(kinds)
        if first:
            relapse = episode.ended is not None and episode.began - episode.ended < _RELAPSE * self._patience
            episode.hold = self._patience * (_RELAPSE if relapse else 1)
            self.open = {key: [notice["id"], severity, episode.began]} | self.open
        return notice

    def _clear(self, key: str, episode: _Episode, trading: bool, now: float) -> Alert:
        _, severity, began = self.open[key]
        lines = [f"It lasted {span(episode.seen_at - began)} from when it was found."]
        what = (
            f"reaches {key.removeprefix(SINK)} again"
            if key.startswith(SINK)
            else f"no longer has the problem {key}"
        )
        if key == STOPPED:
            what, lines = "is running again", []
        elif key == BLIND or key.startswith(_MARKET):
            again = f"{_cannot_page(key).replace('cannot', 'can', 1)} again"
            what = again if trading else "has nothing to watch while the market is closed"
            lines += [] if trading else ["The feed is checked again at the open."]
        notice = self.notice("monitor_recovered", "info", what, lines, key, episode=key, clears=severity)
        self.open = {name: value for name, value in self.open.items() if name != key}
        self._episodes[key] = _Episode(ended=now)
        return notice


def _episode_of(problem: Problem) -> str:
    if not problem.blinding or problem.kind.startswith(SINK):
        return problem.kind
    market = problem.kind.partition(":")[2]
    return _MARKET + market if market else BLIND


def _cannot_page(key: str) -> str:
    return f"cannot page for {key.removeprefix(_MARKET)}" if key.startswith(_MARKET) else "cannot page"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."


def error_sentence(error: BaseException) -> str:
    """An error as a notice may word it. Only our own errors are known to hold no secret."""
    own = isinstance(error, InputError | RunError)
    return sentence(str(error) if own else f"an internal {type(error).__name__}")
