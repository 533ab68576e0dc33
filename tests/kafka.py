"""Real Kafka for the tests, on free ports: a broker for each test process, and a cluster of three."""

import asyncio
import contextlib
import os
import runpy
import shutil
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, for_code
from aiokafka.protocol.admin import CreateAclsRequest, DeleteAclsRequest

SCRIPT = Path(__file__).resolve().parents[1] / "deploy" / "kafka" / "broker.py"
script = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


def _wait_for(coroutine):
    """Run on a thread of its own, so that tests with and without a running loop can call it."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, asyncio.wait_for(coroutine, 120)).result()


def _dotted(config):
    return {key.replace("_", "."): str(value) for key, value in config.items()}


class _Topics:
    """Blocking helpers for the topics at `self._reachable`."""

    def create_topic(self, partitions=1, name=None, replicas=None, **config):
        """A new topic's name. Write `retention_ms=1000` for `retention.ms`.

        `replicas` lists the nodes of each partition, its leader first.
        """
        name = name or f"topic-{uuid.uuid4().hex[:12]}"
        layout = dict(enumerate(replicas or []))
        topic = NewTopic(name, -1 if layout else partitions, -1, layout, _dotted(config))
        _wait_for(self._change(name, len(layout) or partitions, lambda admin: admin.create_topics([topic])))
        return name

    def delete_topic(self, topic):
        for _, code in self.administer(lambda admin: admin.delete_topics([topic])).topic_error_codes:
            assert not code, for_code(code)

    def configure(self, topic, **config):
        """Replace the topic's own configuration."""
        resource = ConfigResource(ConfigResourceType.TOPIC, topic, _dotted(config))
        for answer in self.administer(lambda admin: admin.alter_configs([resource])):
            assert not any(code for code, *_ in answer.resources), answer

    def describe(self):
        """The partitions of each topic, with their `leader`, `replicas` and `isr`."""
        topics = self.administer(lambda admin: admin.describe_topics())
        return {found["topic"]: found["partitions"] for found in topics}

    def administer(self, request):
        async def ask():
            async with self._admin() as admin:
                return await request(admin)

        return _wait_for(ask())

    def add_partitions(self, topic, total):
        change = {topic: NewPartitions(total)}
        _wait_for(self._change(topic, total, lambda admin: admin.create_partitions(change)))

    def produce(self, topic, values, partition=0, key=None, **options):
        """Append the byte strings `values`. `options` go to the producer."""

        async def send():
            options.setdefault("enable_idempotence", True)
            async with AIOKafkaProducer(bootstrap_servers=self._reachable, **options) as producer:
                await asyncio.gather(*[await producer.send(topic, value, key, partition) for value in values])

        _wait_for(send())

    def read(self, topic):
        """Every committed record of the topic, by partition and then by offset."""
        return _wait_for(self._read(topic))

    @contextlib.asynccontextmanager
    async def _admin(self):
        async with contextlib.aclosing(_Admin(bootstrap_servers=self._reachable)) as admin:
            await admin.start()
            yield admin

    async def _change(self, topic, partitions, request):
        async with self._admin() as admin:
            for _, code, *message in (await request(admin)).topic_errors:
                if code:
                    raise for_code(code)(*message)
            while await admin.count_partitions(topic) < partitions:
                await asyncio.sleep(0.02)

    async def _read(self, topic):
        async with self._admin() as admin:
            partitions = [TopicPartition(topic, n) for n in range(await admin.count_partitions(topic))]
        records = []
        async with AIOKafkaConsumer(
            bootstrap_servers=self._reachable,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            fetch_max_wait_ms=20,
        ) as consumer:
            consumer.assign(partitions)
            for partition, end in (await consumer.end_offsets(partitions)).items():
                while await consumer.position(partition) < end:
                    records += (await consumer.getmany(partition, timeout_ms=50)).get(partition, [])
        return sorted(records, key=lambda record: (record.partition, record.offset))


class Kafka(_Topics, script.Broker):
    """One broker. `stop(kill=True)` is a crash."""

    frozen = False

    @property
    def _reachable(self):
        return self.address

    def start(self):
        super().start(detach=False)

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """It keeps its connections and accepts new ones, but answers nothing."""
        os.kill(self._child.pid, signal.SIGSTOP)
        self.frozen = True

    def thaw(self):
        if self.frozen:
            self._child.send_signal(signal.SIGCONT)
        self.frozen = False


class Cluster(_Topics):
    """Three brokers, `nodes[1]` to `nodes[3]`. Topics have three replicas, of which two must be in sync.

    Each also listens at its part of `login_address`, where `LOGIN` may do only what ACLs allow.
    """

    LOGIN = {"sasl_mechanism": "PLAIN", "sasl_username": "desk", "sasl_password": "example"}  # noqa: RUF012

    def __init__(self, folder, **config):
        ports = script.free_ports(9)
        module = "org.apache.kafka.common.security.plain.PlainLoginModule"
        config = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": f'{module} required user_desk="example";',
            **_dotted(config),
        }
        self.nodes = {
            node: Kafka(
                folder / f"node-{node}",
                ports[node - 1],
                {"SASL_PLAINTEXT": ports[node + 2]},
                script.cluster_config(node, ports[6:]) | config,
            )
            for node in (1, 2, 3)
        }
        self.address = ",".join(node.address for node in self.nodes.values())
        self.login_address = ",".join(f"{script.HOST}:{port}" for port in ports[3:6])

    @property
    def _reachable(self):
        return ",".join(node.address for node in self.nodes.values() if node.pid() and not node.frozen)

    def mend(self):
        """Thaw and start whatever is not running, and wait until every replica is in sync."""
        for node in self.nodes.values():
            node.thaw()
        script.start_together(list(self.nodes.values()))
        deadline = time.monotonic() + 120
        while not self._is_whole():
            assert time.monotonic() < deadline, "the replicas did not catch up"
            time.sleep(0.2)

    def grant(self, kind, name, *operations, prefix=False):
        """Allow `LOGIN` operations, such as `Read`, on a `topic`, `group` or `transactional id`."""
        self._change_acls(CreateAclsRequest, kind, name, operations, prefix)

    def revoke(self, kind, name, *operations, prefix=False):
        self._change_acls(DeleteAclsRequest, kind, name, operations, prefix)

    def _change_acls(self, request, kind, name, operations, prefix):
        resource = {"topic": 2, "group": 3, "transactional id": 5}[kind], name, 4 if prefix else 3
        for operation in operations:
            code = {"Read": 3, "Write": 4, "Create": 5, "Alter": 7, "Describe": 8}[operation]
            allow = request(*resource, "User:desk", "*", code, 3)
            self.administer(lambda admin, allow=allow: admin._send_request(allow))

    def kill(self):
        for node in self.nodes.values():
            node.stop(kill=True)
            node.frozen = False

    def _is_whole(self):
        try:
            brokers = self.administer(lambda admin: admin.describe_cluster())["brokers"]
            partitions = [each for topic in self.describe().values() for each in topic]
        except KafkaError:
            return False
        return len(brokers) == 3 and all(len(each["isr"]) == len(each["replicas"]) for each in partitions)


class _Admin(AIOKafkaAdminClient):
    aclose = AIOKafkaAdminClient.close

    async def count_partitions(self, topic):
        # Asking for the topic by name would create it.
        return sum(
            len(found["partitions"]) for found in await self.describe_topics() if found["topic"] == topic
        )


@contextlib.contextmanager
def running_kafka(folder, **options):
    """A broker of one's own in `folder`, which is removed afterwards."""
    broker = Kafka(folder, script.free_port(), **options)
    try:
        broker.start()
        yield broker
    except script.MissingToolError as error:
        pytest.skip(str(error))
    finally:
        broker.stop(kill=True)
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def running_cluster(folder, **config):
    """Three brokers of one's own in `folder`, which is removed afterwards."""
    cluster = Cluster(folder, **config)
    try:
        cluster.mend()
        yield cluster
    except script.MissingToolError as error:
        pytest.skip(str(error))
    finally:
        cluster.kill()
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    with running_kafka(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker
