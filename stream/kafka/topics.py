"""The names of a monitor's topics."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from ..errors import InputError
from ..settings import Settings

_OURS = "jumpwatch."


class TopicNames:
    """The names of one monitor's topics and transactional ids.

    All begin with `prefix`, unless a setting names them, so that one prefixed ACL covers them.
    """

    def __init__(self, settings: Settings) -> None:
        self.subscription = settings.kafka.subscription
        self.has_pattern = any("*" in entry for entry in self.subscription)
        self.ticks = self.subscription[0]
        """The first topic or pattern of ticks."""
        self.prefix = settings.live.name or f"{_OURS}{self.ticks.replace('*', '_')}"
        self.events = settings.kafka.events_topic or f"{self.prefix}.events"
        self.dead_letters = settings.live.dead_letter_topic or f"{self.prefix}.dead"
        self.bars = f"{self.prefix}.bars"
        self.state = f"{self.prefix}.state"
        self.progress = f"{self.prefix}.progress"
        self.sources = f"{self.prefix}.sources"
        self._own = [self.events, self.dead_letters, self.bars, self.state, self.progress, self.sources]
        topics = [*self.subscription, *self._own]
        for topic in topics:
            if topics.count(topic) > 1:
                raise InputError(f"the topic {topic} is named for two purposes; give each its own")

    @property
    def is_single(self) -> bool:
        """Whether the ticks are in one topic, given by name."""
        return len(self.subscription) == 1 and not self.has_pattern

    def matching(self, entry: str, topics: Iterable[str]) -> list[str]:
        """The topics that a name or pattern stands for. No pattern takes in Kafka's or a monitor's own."""
        if "*" not in entry:
            return [entry] if entry in topics else []
        foreign = (topic for topic in topics if topic not in self._own and not topic.startswith(("_", _OURS)))
        return sorted(topic for topic in foreign if fnmatchcase(topic, entry))

    @property
    def events_writer(self) -> str:
        """The transactional id for events. Monitors with different events topics do not fence each other."""
        return f"{self.prefix}.to.{self.events}"
