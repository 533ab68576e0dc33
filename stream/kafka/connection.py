"""Reaching the brokers: options for aiokafka's clients, a first check, and topics."""

import asyncio
import contextlib
import logging
import ssl
from collections.abc import AsyncIterator, Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from ..errors import InputError, RunError
from ..settings.kafka import KafkaSettings
from .oauth import NoToken, TokenProvider
from .web import trust

_CHECK_SECONDS = 5.0
_ADMIN_SECONDS = 30.0


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """Keyword arguments for any aiokafka client. They hold the password: do not log them."""
    return {"bootstrap_servers": settings.brokers, **_connection_options(settings)}


def consumer_options(settings: KafkaSettings) -> dict[str, Any]:
    """For a consumer that reads committed records only, and neither commits nor skips unasked."""
    careful = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "none"}
    return {**client_options(settings), **careful}


def producer_options(settings: KafkaSettings) -> dict[str, Any]:
    """For a producer whose retries neither double nor reorder records."""
    size = max(settings.max_message_bytes, 1 << 20) + (64 << 10)
    return {**client_options(settings), "enable_idempotence": True, "max_request_size": size}


def never_create_topics(consumer: AIOKafkaConsumer) -> None:
    """Make a consumer ask for the metadata of all topics: asking by name would revive a deleted one."""
    client: Any = consumer._client
    update = client._metadata_update
    client._metadata_update = lambda cluster, _: update(cluster, None)


async def check_broker(settings: KafkaSettings) -> None:
    """Raise `InputError` with the cause unless a broker answers, also at an address it advertises.

    aiokafka's own bootstrap logs the cause and raises only that it failed.
    """
    given = [(host, port) for host, port, _ in collect_hosts(settings.brokers, randomize=False)]
    advertised = await _ask_any(settings, given, "Kafka")
    if advertised and not set(advertised) <= set(given):
        await _ask_any(settings, advertised, f"the broker that {settings.brokers} advertises")


async def try_each_broker(settings: KafkaSettings) -> dict[str, str | None]:
    """For each address that is given or advertised, why it cannot be reached; None if it can."""
    options, causes = _connection_options(settings), dict[str, str | None]()
    addresses = [(host, port) for host, port, _ in collect_hosts(settings.brokers, randomize=False)]
    while addresses:
        answers = await asyncio.gather(
            *(_ask(*address, options) for address in addresses), return_exceptions=True
        )
        advertised = set[tuple[str, int]]()
        for (host, port), answer in zip(addresses, answers, strict=True):
            if isinstance(answer, BaseException):
                causes[f"{host}:{port}"] = _explain(settings, [answer])
            else:
                causes[f"{host}:{port}"] = None
                advertised.update(answer)
        addresses = sorted((host, port) for host, port in advertised if f"{host}:{port}" not in causes)
    return causes


async def partition_count(settings: KafkaSettings, topic: str) -> int:
    """The number of a topic's partitions, or 0 if there is no such topic. Never creates it."""
    async with admin_client(settings) as admin:
        return await _count_partitions(admin, topic)


async def ensure_topic(
    settings: KafkaSettings, topic: str, partitions: int, config: Mapping[str, str] | None = None
) -> int:
    """Create a topic unless it exists, and return the number of partitions it has.

    The replication factor is the cluster's default.
    """
    async with admin_client(settings) as admin:
        if count := await _count_partitions(admin, topic):
            return count
        request = NewTopic(topic, partitions, -1, replica_assignments={}, topic_configs=dict(config or {}))
        response: Any = await admin.create_topics([request])
        _, code, *message = response.topic_errors[0]
        if code and code != errors.TopicAlreadyExistsError.errno:
            cause = " ".join(filter(None, message)) or errors.for_code(code).__name__
            raise InputError(f"cannot create the topic {topic} ({cause}); have an administrator create it")
        while not (count := await _count_partitions(admin, topic)):
            await asyncio.sleep(0.05)
        return count


def _connection_options(settings: KafkaSettings) -> dict[str, Any]:
    options: dict[str, Any] = {"client_id": "jumpwatch", "security_protocol": "PLAINTEXT"}
    if settings.tls or settings.tls_ca or settings.tls_cert:
        options.update(security_protocol="SSL", ssl_context=_tls_context(settings))
    if settings.sasl_mechanism:
        logging.getLogger("aiokafka.conn").addFilter(_is_above_debug)
        options.update(
            security_protocol="SASL_" + options["security_protocol"], sasl_mechanism=settings.sasl_mechanism
        )
    if settings.sasl_mechanism == "OAUTHBEARER":
        options.update(sasl_oauth_token_provider=TokenProvider(settings))
    elif settings.sasl_username and settings.sasl_password:
        options.update(
            sasl_plain_username=settings.sasl_username.get_secret_value(),
            sasl_plain_password=settings.sasl_password.get_secret_value(),
        )
    return options


def _is_above_debug(record: logging.LogRecord) -> bool:
    """At debug level aiokafka logs whole requests, the one with the password among them."""
    return record.levelno > logging.DEBUG


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    context = trust(settings.tls_ca, "kafka.tls_ca")
    if settings.tls_cert:
        # Given no password at all, OpenSSL would prompt for one.
        password = settings.tls_key_password.get_secret_value() if settings.tls_key_password else ""
        try:
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password)
        except OSError as error:
            raise InputError(
                f"cannot load the client certificate {settings.tls_cert} ({error.strerror}); "
                "check kafka.tls_cert, tls_key and tls_key_password"
            ) from None
    return context


async def _ask_any(
    settings: KafkaSettings, addresses: list[tuple[str, int]], what: str
) -> list[tuple[str, int]]:
    """The cluster's brokers, from the first of `addresses` to answer."""
    options = _connection_options(settings)
    attempts = [asyncio.create_task(_ask(host, port, options)) for host, port in addresses]
    try:
        for attempt in asyncio.as_completed(attempts):
            with contextlib.suppress(OSError, errors.KafkaError):
                return await attempt
    finally:
        for task in attempts:
            task.cancel()
        failures = await asyncio.gather(*attempts, return_exceptions=True)
    listed = ",".join(f"{host}:{port}" for host, port in addresses)
    raise InputError(f"cannot connect to {what} at {listed}: {_explain(settings, failures)}")


async def _ask(host: str, port: int, options: Mapping[str, Any]) -> list[tuple[str, int]]:
    async with asyncio.timeout(_CHECK_SECONDS):
        connection = await create_conn(host, port, **options)
        try:
            metadata: Any = await connection.send(MetadataRequest([]))
        finally:
            connection.close()
    # A broker that refuses a token says so in a challenge, which aiokafka takes for success.
    if not metadata.brokers and options.get("sasl_mechanism") == "OAUTHBEARER":
        raise errors.KafkaConnectionError
    return [(host, port) for _, host, port, *_ in metadata.brokers]


def _explain(settings: KafkaSettings, failures: list[Any]) -> str:
    """The most telling of the failures: one broker being down says less than a refused login."""
    for error in failures:
        if isinstance(error, NoToken):
            return error.args[0]
        if isinstance(error, errors.SaslAuthenticationFailed):
            return "the login was refused; check kafka.sasl_username and sasl_password"
        if isinstance(error, errors.UnsupportedSaslMechanismError):
            return f"it does not offer {settings.sasl_mechanism}; check kafka.sasl_mechanism"
        if isinstance(error, errors.IllegalSaslStateError):
            return "this port takes no login; unset the kafka.sasl_* settings or use the SASL port"
        if isinstance(error, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({error.verify_message}); check kafka.tls_ca and the host"
    for error in failures:
        if isinstance(error, errors.KafkaError) and settings.sasl_mechanism == "OAUTHBEARER":
            return (
                "it refused the token or closed the connection; check [kafka.oauth], the port and kafka.tls"
            )
        if isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionResetError):
            return "it closed the connection; check the port and the kafka.tls* and kafka.sasl_* settings"
    error = failures[0]
    if isinstance(error, TimeoutError):
        return f"no answer in {_CHECK_SECONDS:g} seconds; check the address, the firewall and kafka.tls"
    cause = "connection refused" if isinstance(error, ConnectionRefusedError) else error.strerror or error
    return f"{cause}; check the address and that the broker is running"


@contextlib.asynccontextmanager
async def admin_client(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**client_options(settings))
    try:
        async with asyncio.timeout(_ADMIN_SECONDS):
            await admin.start()
            yield admin
    except (errors.KafkaError, TimeoutError) as error:
        cause = str(error) or f"no answer in {_ADMIN_SECONDS:g} seconds"
        raise RunError(f"a request about topics to Kafka at {settings.brokers} failed: {cause}") from None
    finally:
        await admin.close()


async def _count_partitions(admin: AIOKafkaAdminClient, topic: str) -> int:
    # Asking for a topic by name makes most brokers create it, with one partition.
    return sum(len(found["partitions"]) for found in await admin.describe_topics() if found["topic"] == topic)
