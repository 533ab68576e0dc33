"""The names of a monitor's topics, and the check for added partitions."""

import asyncio
from typing import Self

from aiokafka import AIOKafkaClient

from ..errors import InputError
from ..settings import Settings
from ..settings.kafka import KafkaSettings
from .connection import client_options


class TopicNames:
    """The names of one monitor's topics and transactional ids.

    All begin with `prefix`, unless a setting names them, so that one prefixed ACL covers them.
    """

    def __init__(self, settings: Settings) -> None:
        self.ticks = settings.kafka.topic
        self.prefix = settings.live.name or f"jumpwatch.{self.ticks}"
        self.events = settings.kafka.events_topic or f"{self.prefix}.events"
        self.dead_letters = settings.live.dead_letter_topic or f"{self.prefix}.dead"
        self.bars = f"{self.prefix}.bars"
        self.state = f"{self.prefix}.state"
        self.progress = f"{self.prefix}.progress"
        topics = [self.ticks, self.events, self.dead_letters, self.bars, self.state, self.progress]
        for topic in topics:
            if topics.count(topic) > 1:
                raise InputError(f"the topic {topic} is named for two purposes; give each its own")

    @property
    def events_writer(self) -> str:
        """The transactional id for events. Monitors with different events topics do not fence each other."""
        return f"{self.prefix}.to.{self.events}"


_PATIENCE = 1.0


class PartitionCountCheck:
    """Asks the broker how many partitions a topic has now.

    A bar may close only if no partition has been added unseen, since that one could hold its ticks.

    It has a connection of its own: on a consumer's, the question would queue behind a waiting fetch.
    """

    def __init__(self, kafka: KafkaSettings, topic: str) -> None:
        self._kafka, self._topic = kafka, topic

    async def __aenter__(self) -> Self:
        self._client = AIOKafkaClient(**client_options(self._kafka))
        try:
            await self._client.bootstrap()
            await self._client.add_topic(self._topic)
        except BaseException:
            await self._client.close()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._client.close()

    async def at_most(self, count: int) -> bool:
        """Whether the topic has no more than `count` partitions; False if the broker does not say."""
        try:
            async with asyncio.timeout(_PATIENCE):
                answered = await self._client.force_metadata_update()
        except TimeoutError:
            return False
        return answered and len(self._client.cluster.partitions_for_topic(self._topic) or ()) <= count
