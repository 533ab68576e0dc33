"""The alert sinks, and a test page through each."""

import asyncio
import time
import uuid

from ..alerts.message import Message
from ..alerts.posting import deliver, open_session
from ..alerts.routes import make_sinks, route_warnings
from ..alerts.sinks import Sink
from ..errors import InputError
from ..live.context import NO_SINK
from ..settings import Settings
from ..times import SECOND, format_time
from .findings import Finding


async def check_sinks(settings: Settings, send_test: bool) -> list[Finding]:
    try:
        sinks = make_sinks(settings.alerts)
    except InputError as error:
        return [Finding("problem", "sinks", str(error))]
    warnings = [Finding("warning", "sinks", warning) for warning in route_warnings(settings)]
    if not sinks:
        return [Finding("problem" if send_test else "warning", "sinks", NO_SINK)]
    if not send_test:
        names = ", ".join(sink.name for sink in sinks)
        return [*warnings, Finding("ok", "sinks", f"alerts go to {names}; --send-test tries each")]
    name, now = f"test-{uuid.uuid4().hex[:12]}", format_time(time.time_ns() // SECOND * SECOND)
    message = Message(
        id=name,
        type="test",
        ts=now,
        symbol=settings.market,
        severity="critical",
        old=False,
        follows=None,
        title="[TEST] A test page from jumpwatch check",
        text="This is not a market event. Nothing needs doing.",
        events=[{"id": name, "type": "test", "ts": now, "symbol": settings.market}],
    )
    return warnings + await asyncio.gather(*(_send(sink, message, settings) for sink in sinks))


async def _send(sink: Sink, message: Message, settings: Settings) -> Finding:
    async with open_session(sink, settings.alerts.timeout / SECOND) as session:
        failure = await deliver(session, sink, [message])
    if failure:
        setting = sink.route.to if sink.name in settings.alerts.plain_routes else "routes"
        text = f"{sink.name} did not take the test page ({failure.cause}); check alerts.{setting}"
        return Finding("problem", "sinks", text)
    return Finding(
        "ok", "sinks", f"{sink.name} took the test page {message.id}; see that it reached a person"
    )
