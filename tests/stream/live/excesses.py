"""Faults that come from outside a monitor: crowds, packed messages, compaction and rotated files.

Tests and the drill share them. Each takes a site whose processes are running, and the drill's generator.
"""

import asyncio
import contextlib
import re
import resource
import socket
import time
import uuid

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from tests.stream.live.harness import Process, wait_for

CODECS = ("gzip", "snappy", "lz4", "zstd")


def port_of(process):
    """The port that a process has said it serves on; None until then."""
    found = re.search(r"serving the dashboard at http://127\.0\.0\.1:(\d+)/", process.errors)
    return found and int(found[1])


@contextlib.contextmanager
def crowd(site, count, path=None):
    """`count` clients of each of the site's processes. With `path`, they ask for it. None ever reads."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 16) if most > 0 else 10_000, most))
    running = [each for each in site._started if isinstance(each, Process) and each.poll() is None]
    with contextlib.ExitStack() as stack:
        for port in filter(None, map(port_of, running)):
            with contextlib.suppress(ConnectionError, TimeoutError):  # Another fault may stop the process.
                for _ in range(count):
                    client = stack.enter_context(socket.create_connection(("127.0.0.1", port), 10))
                    if path:
                        client.sendall(b"GET %b HTTP/1.1\r\nHost: localhost\r\n\r\n" % path.encode())
        yield


def open_idle_connections(site, rng):
    with crowd(site, 1100):
        time.sleep(rng.uniform(5, 40))


def ask_and_never_read(site, rng):
    with crowd(site, 75, rng.choice(["/api/v1/estimates", "/page/bars", "/metrics", "/"])):
        time.sleep(rng.uniform(5, 40))


def send_packed_messages(site, rng, codec=None, count=20, size=15_000_000):
    """Messages that are far too large, and small once compressed. Returns how many."""
    options = {"compression_type": codec or rng.choice(CODECS), "max_request_size": 2 * size}

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=site.kafka._reachable, **options) as producer:
            batch = producer.create_batch()
            batch.append(key=None, value=b" " * size, timestamp=None)
            batch.close()
            packed = batch._build()
            batch._build = lambda: packed  # Compress it once.
            for _ in range(count):
                await (await producer.send_batch(batch, site.topic, partition=0))

    asyncio.run(send())
    return count


def empty_a_control_batch(site, rng):
    """Have Kafka compact the split roles' progress topic until a transaction's marker is an empty batch."""
    topic, address = site.names.progress, site.kafka._reachable
    usual = {"cleanup_policy": "compact", "segment_ms": 600_000}
    if topic not in site.kafka.describe():
        site.kafka.create_topic(1, topic, **usual)
    eager = {"segment_ms": 50, "delete_retention_ms": 0, "min_cleanable_dirty_ratio": 0}
    site.kafka.configure(topic, **usual | eager)
    key, value = b"9999", b'{"watermark":0,"produced_at":0}'  # A partition that nobody waits for.

    async def crash_and_restart():
        """The second writer aborts the first one's transaction, and that marker is the last of its id."""
        options = {"bootstrap_servers": address, "transactional_id": uuid.uuid4().hex}
        async with AIOKafkaProducer(**options) as first:
            await first.begin_transaction()
            await first.send_and_wait(topic, value, key, 0)
            async with AIOKafkaProducer(**options):
                pass

    async def trips_aiokafka():
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(bootstrap_servers=address, fetch_max_wait_ms=20, **options) as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            try:
                await consumer.getmany(timeout_ms=200)
            except KafkaError as error:
                return "Control batch did not contain any records" in str(error)
        return False

    asyncio.run(crash_and_restart())
    wait_for(lambda: site.kafka.produce(topic, [value], key=key) or asyncio.run(trips_aiokafka()))
    site.kafka.configure(topic, **usual)


def rotate_the_files(site, rng):
    """Rename `events.jsonl` and `alerts.jsonl`, as logrotate does."""
    for name in ("events.jsonl", "alerts.jsonl"):
        with contextlib.suppress(FileNotFoundError):
            (site.out / name).rename(site.out / f"{name}.{time.time_ns()}")


def lines_across_files(folder, name):
    """The lines of a file and of those rotated from it, oldest first, but for one being written."""
    paths = [*sorted(folder.glob(f"{name}.*")), *folder.glob(name)]
    return [line for path in paths for line in path.read_bytes().split(b"\n")[:-1]]
