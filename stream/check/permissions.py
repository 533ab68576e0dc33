"""Whether the login may do what a run does, asked without doing it."""

import contextlib
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DescribeGroupsRequest

from ..kafka.connection import admin_client
from ..kafka.topics import TopicNames
from ..observe.status import Role
from ..settings.kafka import KafkaSettings
from .findings import Finding
from .requests import DescribeTransactionRequest, TopicRightsRequest

_BITS = {"Read": 1 << 3, "Write": 1 << 4}
_REPLICAS = "transaction.state.log.replication.factor"


async def check_permissions(kafka: KafkaSettings, names: TopicNames, role: Role) -> list[Finding]:
    async with admin_client(kafka) as admin:
        try:
            lacking = await _on_topics(admin, names, role) + await _on_ids(admin, names, role)
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            text = "this broker cannot tell a login's rights; compare its ACLs with those in the manual"
            return [Finding("warning", "permissions", text)]
        findings = [Finding("problem", "permissions", text) for text in lacking]
        text = "the login may read the ticks, write the monitor's topics and describe its transactional ids"
        return (findings or [Finding("ok", "permissions", text)]) + await _check_transactions(admin)


async def _on_topics(admin: AIOKafkaAdminClient, names: TopicNames, role: Role) -> list[str]:
    own = {names.events: ("Read", "Write"), names.dead_letters: ("Write",)}
    if role != "all":
        split = [names.bars, names.state, names.progress, *([] if names.is_single else [names.sources])]
        own |= dict.fromkeys(split, ("Read", "Write"))
    existing = await admin.list_topics()
    needs = {
        topic: ("Read",)
        for entry in names.subscription
        for topic in (names.matching(entry, existing) if "*" in entry else [entry])
    } | own
    lacking = []
    for code, topic, _, _, allowed in (await _send(admin, TopicRightsRequest(list(needs)))).topics:
        if code != errors.UnknownTopicOrPartitionError.errno:
            is_hidden = code == errors.TopicAuthorizationFailedError.errno
            if missing := [right for right in needs[topic] if is_hidden or not allowed & _BITS[right]]:
                lacking.append(f"grant the login {' and '.join(missing)} on the topic {topic}")
        elif topic in own:
            request = NewTopic(topic, 1, -1, replica_assignments={})
            answer: Any = await admin.create_topics([request], validate_only=True)
            if code := answer.topic_errors[0][1]:
                lacking.append(
                    f"the topic {topic} cannot be created ({errors.for_code(code).__name__}); "
                    "grant the login Create on it, or have an administrator create it"
                )
    return lacking


async def _on_ids(admin: AIOKafkaAdminClient, names: TopicNames, role: Role) -> list[str]:
    groups = [] if role == "all" else [f"{names.prefix}.ticks", f"{names.prefix}.panel"]
    writers = [names.events_writer] + (
        [] if role == "all" else [f"{names.prefix}.ticks.0", f"{names.prefix}.panel"]
    )
    lacking = []
    for writer in writers:
        [code] = (await _send(admin, DescribeTransactionRequest(writer))).error_codes
        if code == errors.TransactionalIdAuthorizationFailed.errno:
            lacking.append(
                f"grant the login Write on the transactional id {writer}, or its prefix {names.prefix}"
            )
    for group in groups:
        [(code, *_)] = (await _send(admin, DescribeGroupsRequest([group]))).groups
        if code == errors.GroupAuthorizationFailedError.errno:
            lacking.append(f"grant the login Read on the group {group}")
    return lacking


async def _check_transactions(admin: AIOKafkaAdminClient) -> list[Finding]:
    """A small cluster with Kafka's default settings can never commit a transaction."""
    brokers = (await admin.describe_cluster())["brokers"]
    if "__transaction_state" in await admin.list_topics():
        return []
    resource = ConfigResource(ConfigResourceType.BROKER, str(brokers[0]["node_id"]), {_REPLICAS: None})
    with contextlib.suppress(errors.KafkaError):  # Few logins may ask.
        answers: Any = await admin.describe_configs([resource])
        for name, value, *_ in answers[0].resources[0][4]:
            if name == _REPLICAS and int(value) > len(brokers):
                text = (
                    f"events are written in transactions, which need {value} brokers here, and there are "
                    f"{len(brokers)}; lower the brokers' {_REPLICAS} and transaction.state.log.min.isr"
                )
                return [Finding("problem", "broker", text)]
    return []


async def _send(admin: AIOKafkaAdminClient, request: Any) -> Any:
    return await admin._send_request(request)
