"""Sending alerts from code that has no event loop, such as a replay."""

import asyncio
from collections.abc import Iterable

from ..engine.output import Event
from ..errors import InputError, RunError
from ..settings import Settings
from .wording import DESCRIBED

_TRIES = 4


def require_sinks(settings: Settings) -> None:
    """Raise `InputError` unless there is somewhere to send alerts."""
    alerts = settings.alerts
    if not (alerts.alertmanager or alerts.slack or alerts.webhook):
        raise InputError(
            "there is nowhere to send alerts: set webhook, slack or alertmanager under [alerts] in the "
            "config, or a variable such as JUMPWATCH_ALERTS_WEBHOOK"
        )


def send_alerts(settings: Settings, events: Iterable[Event]) -> int:
    """Send the alerts that a live run would make of `events`, given in any order, and count them.

    Those older than `alerts.old_after` are marked as old. Raises `RunError` if a sink stays down.
    """
    require_sinks(settings)
    return asyncio.run(_send(settings, events))


async def _send(settings: Settings, events: Iterable[Event]) -> int:
    from .dispatcher import Dispatcher

    told = [event for event in events if event["type"] in DESCRIBED]
    roomy = settings.alerts.model_copy(update={"max_waiting": len(told) + 1})
    async with Dispatcher(settings.model_copy(update={"alerts": roomy})) as dispatcher:
        dispatcher.publish(told)
        await dispatcher.flush(_TRIES)
        if left := dispatcher.undelivered():
            raise RunError("; ".join(left))
        return dispatcher.raised
