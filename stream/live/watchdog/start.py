"""Telling the sinks of a start that fails before the watchdog runs."""

import asyncio
from collections.abc import Iterable
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from ...alerts.outbox import Outbox
from ...alerts.routes import usable_sinks
from ...errors import InputError
from ...kafka.topics import TopicNames
from ...settings import Settings
from ...state.store import StateInUse
from ..background import Background
from .episodes import error_sentence
from .stops import LastStop
from .watchdog import send_last


class Start:
    """An async context manager that, if `relied_on`, announces an error raised before `is_watched` is set."""

    def __init__(self, settings: Settings, last_stop: LastStop, relied_on: bool) -> None:
        self._settings, self._last_stop, self._relied_on = settings, last_stop, relied_on
        self.is_watched = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        # Whoever holds the state is watching the market, so nobody need be woken.
        failed = isinstance(error, Exception) and not isinstance(error, StateInUse)
        if error and failed and self._relied_on and not self.is_watched:
            await _announce(self._settings, self._last_stop, error)


def announce_wrong_settings(
    settings: Settings, error: InputError, folders: Iterable[Path | None] = ()
) -> None:
    """For a start that fails before it has settings. `settings` are those of them that were right."""
    asyncio.run(_announce(settings, LastStop(settings, TopicNames(settings).prefix, folders), error))


async def _announce(settings: Settings, last_stop: LastStop, error: BaseException) -> None:
    """Page through every sink. It uses no calendar, since that may be what is wrong."""
    notices = last_stop.page("cannot start", error_sentence(error))
    outboxes = [Outbox(sink, settings.alerts, ZoneInfo("UTC")) for sink in usable_sinks(settings.alerts)]
    async with Background() as background:
        for outbox in outboxes:
            outbox.add(notices)
            background.start(outbox.run())
        await send_last(outboxes)
    last_stop.note_sent(outboxes)
