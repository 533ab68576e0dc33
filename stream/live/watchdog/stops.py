"""The page for a run that has ended with an error, which a supervisor's retries must not repeat."""

import contextlib
import hashlib
import os
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import orjson

from ...alerts.alert import Alert
from ...alerts.outbox import Outbox
from ...alerts.routes import destination_digest, named_routes
from ...files import write_whole
from ...settings import Settings
from .episodes import STOPPED, Episodes

_REMIND_AFTER = 3600.0


class LastStop:
    """Remembers that page in a small file, until its all-clear, so that it is repeated only hourly.

    The file is in the first of `folders` that takes it, or else in the temporary folder. If none does,
    every retry pages. So does one with other sinks, since the file is named for them.
    """

    def __init__(self, settings: Settings, name: str, folders: Iterable[Path | None] = ()) -> None:
        self._episodes = Episodes(name, settings.market, 0)
        sinks = sorted(map(destination_digest, named_routes(settings.alerts).values()))
        file = f".jumpwatch-stopped-{hashlib.sha256(orjson.dumps([name, sinks])).hexdigest()[:16]}"
        self._paths = [Path(folder, file) for folder in (*folders, tempfile.gettempdir()) if folder]
        self._notice: Alert | None = None
        self._sent_at = 0.0
        self.open: dict[str, list] = {}
        """The page that is owed an all-clear, if one is, as in `Episodes.open`."""
        for path in self._paths:
            with contextlib.suppress(OSError, ValueError, TypeError):
                # Another user's file in the temporary folder must not silence a page.
                if os.name != "posix" or path.lstat().st_uid == os.geteuid():
                    story, sent_at = orjson.loads(path.read_bytes())
                    if float(sent_at) > self._sent_at:
                        self._sent_at, self.open = sent_at, {STOPPED: [str(story), "critical", sent_at]}

    def page(self, what: str, why: str) -> list[Alert]:
        """The page for this stop, unless that of an earlier one still stands."""
        if 0 <= time.time() - self._sent_at < _REMIND_AFTER:
            return []
        self._episodes.open = self.open
        self._notice = self._episodes.notice(
            "monitor_problem", "critical", what, [why], STOPPED, causes=[STOPPED]
        )
        return [self._notice]

    def note_sent(self, outboxes: Iterable[Outbox]) -> None:
        """Remember the page, if every sink has taken it."""
        outboxes = list(outboxes)
        if (notice := self._notice) and outboxes and not any(notice["id"] in box.waiting for box in outboxes):
            for path in self._paths:
                with contextlib.suppress(OSError):
                    return write_whole(path, [orjson.dumps([notice["follows"] or notice["id"], time.time()])])

    def forget(self) -> None:
        """The all-clear has been raised."""
        self._sent_at, self.open = 0.0, {}
        for path in self._paths:
            with contextlib.suppress(OSError):
                path.unlink()
