"""Settings for Kafka."""

import re
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator

from .alerts import Url
from .base import Section
from .messages import MessageSettings

_ADDRESS = re.compile(r"(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?", re.ASCII)


def _check_topic(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
        raise ValueError("a topic's name is 1 to 249 letters, digits, dots, dashes and underscores")
    return name


def _read_topics(value: Any) -> str:
    entries = [str(part).strip() for part in (value if isinstance(value, list) else str(value).split(","))]
    for entry in entries or [""]:
        _check_topic(entry.replace("*", "_"))
        if entry.count("*") > 1:
            raise ValueError("a pattern of topics has one *")
    return ",".join(dict.fromkeys(entries))


def _read_brokers(value: Any) -> str:
    addresses = [str(part).strip() for part in (value if isinstance(value, list) else str(value).split(","))]
    for address in addresses or [""]:
        match = _ADDRESS.fullmatch(address)
        # The value is not repeated: a URL may hold a password.
        if not match or address.isdigit() or not 0 < int(match[1] or 9092) < 65_536:
            raise ValueError("write each broker as HOST:PORT, with no scheme and commas between them")
    return ",".join(addresses)


TopicName = Annotated[str, AfterValidator(_check_topic)]


class RegistrySettings(Section):
    """The `[kafka.registry]` section: a Schema Registry, for values in Confluent's framing."""

    url: Url | None = None
    """Its address, as in http://127.0.0.1:8081."""

    username: SecretStr | None = None
    """The user's name or API key."""

    password: SecretStr | None = None
    """The password, best given as JUMPWATCH_KAFKA_REGISTRY_PASSWORD."""

    tls_ca: str | None = None
    """A PEM file of the authorities to trust. Default: the system's."""

    @model_validator(mode="after")
    def _check(self) -> "RegistrySettings":
        if bool(self.username) != bool(self.password) or (self.username and not self.url):
            raise ValueError("a login needs all of url, username and password")
        return self


class OAuthSettings(Section):
    """The `[kafka.oauth]` section: where the tokens of `sasl_mechanism = "OAUTHBEARER"` come from."""

    token_url: Url | None = None
    """The endpoint for client credentials, which are `sasl_username` and `sasl_password`."""

    scope: str | None = None
    """The scope to ask that endpoint for."""

    tls_ca: str | None = None
    """A PEM file of the authorities to trust for that endpoint. Default: the system's."""

    token_file: str | None = None
    """A file that holds the token, and that something else keeps fresh."""

    aws_region: str | None = Field(default=None, pattern=r"^[a-z0-9-]{1,40}$")
    """Sign tokens for Amazon MSK in this region, with the usual AWS credentials."""

    extensions: dict[
        Annotated[str, Field(pattern=r"^[A-Za-z]+$")], Annotated[str, Field(pattern=r"^[ -~]+$")]
    ] = Field(default_factory=dict)
    """SASL extensions, such as Confluent Cloud's `logicalCluster` and `identityPoolId`."""


class KafkaSettings(Section):
    """The `[kafka]` section."""

    brokers: Annotated[str, BeforeValidator(_read_brokers)] = "127.0.0.1:9092"
    """HOST:PORT of one or more brokers, separated by commas."""

    topic: Annotated[str, BeforeValidator(_read_topics)] = "ticks"
    """The topic of ticks, or several separated by commas. A `*` in a name stands for any text."""

    topics: dict[str, MessageSettings] = Field(default_factory=dict)
    """More topics or patterns, each with settings of its own in place of `[kafka.message]`."""

    events_topic: TopicName | None = None
    """The topic that events are written to."""

    max_message_bytes: int = Field(default=1 << 20, ge=1024, le=64 << 20)
    """A message of ticks that is larger is rejected unread."""

    message: MessageSettings = MessageSettings()
    registry: RegistrySettings = RegistrySettings()
    oauth: OAuthSettings = OAuthSettings()

    tls: bool = False
    """Connect with TLS. Setting `tls_ca` or `tls_cert` implies it."""

    tls_ca: str | None = None
    """A PEM file of the authorities to trust. Default: the system's."""

    tls_cert: str | None = None
    """A PEM file of the client's certificate, for brokers that ask for one."""

    tls_key: str | None = None
    """A PEM file of the client's key, if `tls_cert` does not hold it."""

    tls_key_password: SecretStr | None = None
    """The password of an encrypted key."""

    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = None
    """Log in with SASL, as `sasl_username` with `sasl_password`."""

    sasl_username: SecretStr | None = None
    """The user's name or API key."""

    sasl_password: SecretStr | None = None
    """The password, best given as JUMPWATCH_KAFKA_SASL_PASSWORD."""

    @model_validator(mode="before")
    @classmethod
    def _default_to_listed_topics(cls, given: Any) -> Any:
        listed = given.get("topics") if isinstance(given, dict) else None
        return {"topic": next(iter(listed))} | given if listed and isinstance(listed, dict) else given

    @field_validator("topics")
    @classmethod
    def _check_topics(cls, topics: dict[str, MessageSettings]) -> dict[str, MessageSettings]:
        for entry in topics:
            if _read_topics([entry]) != entry:
                raise ValueError("a topic's name has no spaces")
        return topics

    @property
    def subscription(self) -> list[str]:
        """The names and patterns of the topics of ticks. The first gives the monitor its name."""
        return list(dict.fromkeys([*self.topic.split(","), *self.topics]))

    def entry_of(self, topic: str) -> str:
        """The name or pattern whose settings a topic has."""
        entries = [topic] if topic in self.topics else [*self.topics, *self.subscription]
        return next((entry for entry in entries if fnmatchcase(topic, entry)), topic)

    def layout_of(self, topic: str) -> tuple[MessageSettings, str | None]:
        """The settings for a topic's messages, and the symbol that they give to all its ticks, if any."""
        entry = self.entry_of(topic)
        layout = self.topics.get(entry, self.message).completed()
        head, star, tail = entry.partition("*")
        named = topic[len(head) : len(topic) - len(tail)] if star else topic
        return layout, (named or topic) if layout.symbol_from_topic else layout.fixed_symbol

    @model_validator(mode="after")
    def _check(self) -> "KafkaSettings":
        login = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        sources = sum(map(bool, (self.oauth.token_url, self.oauth.token_file, self.oauth.aws_region)))
        if sources != (self.sasl_mechanism == "OAUTHBEARER"):
            raise ValueError(
                'sasl_mechanism = "OAUTHBEARER" goes with one of oauth.token_url, oauth.token_file '
                "and oauth.aws_region"
            )
        if any(login) and not all(login) and not (self.oauth.token_file or self.oauth.aws_region):
            raise ValueError("a login needs all of sasl_mechanism, sasl_username and sasl_password")
        if (self.tls_key or self.tls_key_password) and not self.tls_cert:
            raise ValueError("a client key needs its certificate: set tls_cert")
        if self.events_topic in self.subscription:
            raise ValueError("events_topic must differ from the topic of ticks")
        return self
