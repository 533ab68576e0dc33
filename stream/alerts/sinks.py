"""What each kind of sink is sent."""

import html
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from pydantic import SecretStr

from ..settings.alerts import AlertSettings
from ..times import MINUTE, format_time
from .message import Message
from .wording import lead

# Alertmanager never sends an alert that ends before its route's group_wait or group_interval is up.
_ALERT_LIFETIME = 15 * MINUTE
_ALERTS_PATH = "/api/v2/alerts"
_SIGNS = {"critical": "\N{LARGE RED CIRCLE}", "warning": "\N{LARGE ORANGE CIRCLE}", "info": "\N{BULLET}"}
_RISE = "\N{LARGE BLUE CIRCLE}"
_MENTION = re.compile(r"@(?=(?:channel|here|everyone|all)\b)", re.IGNORECASE)


@dataclass(frozen=True)
class Sink:
    name: str
    """For logs, metrics and checkpoints, none of which may hold the URL."""
    url: str = field(repr=False)
    body: Callable[[Sequence[Message]], Any]
    capacity: int
    """Messages in one post."""
    min_gap: float = 0.0
    digests: bool = False
    """Whether old alerts wait a little, to go together."""
    headers: dict[str, str] = field(default_factory=dict, repr=False)


def make_sinks(settings: AlertSettings) -> list[Sink]:
    token = settings.webhook_token
    login = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
    return [
        *(
            Sink(name, _alerts_url(url), alertmanager_body, capacity=64)
            for name, url in _named("alertmanager", settings.alertmanager)
        ),
        *(
            Sink(name, url, slack_body, capacity=20, min_gap=1.0, digests=True)
            for name, url in _named("slack", settings.slack)
        ),
        *(
            Sink(name, url, lambda messages: messages[0].form(), capacity=1, headers=login)
            for name, url in _named("webhook", settings.webhook)
        ),
    ]


def alertmanager_body(messages: Sequence[Message]) -> list[dict[str, Any]]:
    now = time.time_ns()
    return [
        {
            "labels": {
                "alertname": message.type.title().replace("_", ""),
                "source": "jumpwatch",
                "event_id": message.id,
                "story": message.follows or message.id,
                "symbol": message.symbol,
                "severity": _routed_as(message),
                "old": str(message.old).lower(),
            },
            "annotations": {"summary": message.title, "description": message.text, "ts": message.ts},
            "startsAt": format_time(now),  # Left out, it would be set to `endsAt`.
            "endsAt": format_time(now + _ALERT_LIFETIME),
            **({"generatorURL": message.link} if message.link else {}),
        }
        for message in messages
    ]


def slack_body(messages: Sequence[Message]) -> dict[str, Any]:
    lines = []
    if len(messages) > 1:
        why = "from earlier, none of them new" if messages[0].old else "at once"
        lines.append(f"{len(messages)} alerts {why}:")
    for message in messages:
        lines.append(f"{_sign(message)} {message.title}")
        if len(messages) == 1 or not message.old:
            lines += message.text.splitlines()
        if not message.link or (len(messages) > 1 and message.old):
            lines.append(f"id {message.id}")  # By which to tell a repeat. The link holds it too.
    # Slack's imitators take a bare @channel for a mention.
    text = _MENTION.sub("@\N{ZERO WIDTH SPACE}", html.escape("\n".join(lines), quote=False))
    return {"text": text, "mrkdwn": False, "unfurl_links": False}


def _routed_as(message: Message) -> str:
    """Alertmanager routes by severity, and a retraction or an all-clear must reach whoever got the alert."""
    if message.type == "monitor_recovered":
        return message.events[0]["clears"]
    return message.retracts["severity"] if message.retracts and not message.old else message.severity


def _sign(message: Message) -> str:
    rose = (lead(message.events).get("size") or 0) > 0
    return _RISE if rose and message.severity == "critical" else _SIGNS[message.severity]


def _named(kind: str, urls: Sequence[SecretStr]) -> list[tuple[str, str]]:
    distinct = dict.fromkeys(url.get_secret_value() for url in urls)
    return [(f"{kind}-{number}" if number > 1 else kind, url) for number, url in enumerate(distinct, 1)]


def _alerts_url(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(path=parts.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH).geturl()
