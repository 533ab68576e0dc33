"""A transaction in which a broker hangs, on a cluster with Kafka's own timeout of 30 s between brokers."""

import asyncio
import time

from jumpwatch.stream.kafka.connection import new_producer, started
from jumpwatch.stream.settings import load_settings
from tests.kafka import running_cluster


def test_a_write_that_its_leader_checks_with_a_hung_coordinator_is_sent_again_and_kept_once(tmp_path):
    async def write(cluster):
        kafka = load_settings(None, {"kafka.brokers": cluster.address}).kafka
        async with started(new_producer(kafka, transactional_id="writer", linger_ms=3000)) as producer:
            coordinator = cluster.describe()["__transaction_state"][0]["leader"]
            topic = cluster.create_topic(replicas=[sorted(cluster.nodes, key=coordinator.__eq__)])
            async with producer.transaction():
                written = await producer.send(topic, b"held up")
                await asyncio.sleep(1.5)  # The partition has joined the transaction, and the write lingers.
                cluster.nodes[coordinator].freeze()
                frozen_at = time.monotonic()
                await written
                seconds = time.monotonic() - frozen_at
        return topic, seconds

    with running_cluster(tmp_path / "cluster", broker_session_timeout_ms=6000) as cluster:
        topic, seconds = asyncio.run(write(cluster))
        cluster.mend()
        assert seconds < 28
        assert [record.value for record in cluster.read(topic)] == [b"held up"]
