"""Keeping `Status.troubles` current for the faults of Kafka."""

import asyncio
import logging
import time

from ..errors import InputError
from ..kafka.connection import check_broker
from ..kafka.failures import Forbidden
from ..kafka.sources import Sources
from ..observe.status import Status
from ..settings.kafka import KafkaSettings

log = logging.getLogger(__name__)

_LOST_AFTER, _RETRY_SECONDS = 5.0, 2.0
# Seconds. Kafka replaces a broker that has died in about ten, and that is no trouble.
STALLED_AFTER = 15.0


class Trouble:
    """One part's entry in `Status.troubles`. Several parts may have the same kind, so each sets it often."""

    def __init__(self, status: Status, kind: str) -> None:
        self._troubles, self._kind = status.troubles, kind
        self.text: str | None = None

    def set(self, text: str | None) -> None:
        """None removes the entry, if it is this part's."""
        if text:
            self._troubles[self._kind] = text
            if not self.text:
                log.error("%s", text)
        elif self.text:
            log.warning("resolved: %s", self.text)
            if self._troubles.get(self._kind) == self.text:
                del self._troubles[self._kind]
        self.text = text


async def wait_for_broker(kafka: KafkaSettings, status: Status) -> None:
    """Return once a broker answers. Until then, the cause is a trouble."""
    trouble = Trouble(status, "brokers")
    while True:
        try:
            await check_broker(kafka)
        except InputError as error:
            trouble.set(str(error))
            await asyncio.sleep(_RETRY_SECONDS)
        else:
            return trouble.set(None)


async def watch_cluster(sources: Sources, status: Status) -> None:
    """Report on the brokers and the topics of ticks. It does so in every role, and on standby."""
    brokers, topic, permission = (Trouble(status, kind) for kind in ("brokers", "tick_topic", "permission"))
    in_touch_since = time.time()
    while True:
        lost = sources.unanswered_for > _LOST_AFTER
        status.faults["broker_lost"] += lost and status.broker_reachable
        status.broker_reachable = not lost
        brokers.set("no Kafka broker answers; check the brokers and the network" if lost else None)
        hidden = ", ".join(sorted(sources.forbidden))
        permission.set(str(Forbidden("Read", f"the topic {hidden}")) if hidden else None)
        if lost or hidden:
            in_touch_since = time.time()
        if sources.missing:
            topic.set(f"the topic {', '.join(sources.missing)} is gone; create it again, and it will be read")
        elif time.time() - max(sources.replication.confirmed_at, in_touch_since) > STALLED_AFTER:
            topic.set(f"{sources.replication.obstacle}, so bars stay open; bring its brokers back")
        else:
            topic.set(None)
        await asyncio.sleep(0.25)
