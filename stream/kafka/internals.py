"""All use of aiokafka's private names. They may change in any release, so pyproject.toml pins its version.

It changes what aiokafka's public interface cannot: a broker that hangs holds up only its own partitions
(`Client`), and the bytes of a fetch go to our own reader of record batches (`Consumer`).
"""

import asyncio
import contextlib
import random
import time
import weakref
from collections import OrderedDict, defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, Self, cast

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.produce import ProduceRequest

from .batches import Decompressor, FetchedBatches
from .mapping import Record

Address = tuple[str, int]

_NEXT_AFTER, _ANSWER_SECONDS, _STOP_SECONDS = 0.2, 5.0, 2.0
# A broker that is cut off from its cluster goes on answering with what it last knew.
_CHANGE_EVERY = 10.0
# By then every leader has heard that a broker was dropped, and has answered what only awaited its replica.
_RESEND_AFTER = 1.0
# What a compressed batch may unpack to, beside one message of the largest size.
_BATCH_BYTES = 64 << 20
_FETCH_BYTES = 24 << 20
_OPTIONS = (
    "client_id",
    "ssl_context",
    "security_protocol",
    "sasl_mechanism",
    "sasl_plain_username",
    "sasl_plain_password",
    "sasl_oauth_token_provider",
)


class Client(AIOKafkaClient):
    """The client under every consumer and producer here. Unlike aiokafka's own, it

    - asks for metadata on connections of their own, and asks the next broker too if one is slow;
    - never creates a topic by asking about it;
    - connects to one broker while another keeps it waiting;
    - gives up its requests to a broker as soon as the cluster drops that broker;
    - then sends again the writes that other brokers still hold: they may be waiting for that one.
    """

    @classmethod
    def replace(cls, client: AIOKafkaClient) -> Self:
        """Turn a client that has not started into this class: aiokafka's take none from outside."""
        client.__class__ = cls
        self = cast(Self, client)
        self._prepare()
        return self

    def _prepare(self) -> None:
        self._metadata_connections: dict[Address, AIOKafkaConnection] = {}
        self._locks: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._writes: dict[int, ProduceRequest] = {}  # A producer has one in flight for each broker.
        self._answering: Address | None = None
        self._changed_at = time.monotonic()
        self._is_closed = False
        self.fetched: dict[tuple[str, int], bytes] = {}
        """By partition, the bytes of the latest fetch, which aiokafka's compiled parser does not show."""
        self.refusal: type[errors.KafkaError] | None = None
        """The error in the answer to the latest write. An idempotent producer retries most in silence."""

    async def ask(self, topics: Collection[str] | None) -> Any:
        """Update the metadata of `topics`, or of all, and return the answer. It needs no `bootstrap`."""
        answer = await self._first_answer(topics)
        self._adopt(answer)
        return answer

    async def bootstrap(self) -> None:
        await self.ask([])
        if self._answering not in self._nodes():
            await self.ask([])
        self._sync_task = self._sync_task or asyncio.create_task(self._md_synchronizer())

    def get_random_node(self) -> Any:
        return self._nodes().get(self._answering, super().get_random_node())

    def force_metadata_update(self) -> Any:
        if self._sync_task is None:
            (nothing := self._loop.create_future()).set_result(False)
            return nothing
        return super().force_metadata_update()

    async def send(self, node_id: Any, request: Any, **options: Any) -> Any:
        if self._is_closed:
            raise errors.IllegalStateError("the client is closed")  # Not retriable, so retries end.
        if isinstance(request, FetchRequest):
            fetch: Any = await super().send(node_id, request, **options)
            self.fetched = {(topic, each[0]): each[-1] for topic, parts in fetch.topics for each in parts}
            return fetch
        if not isinstance(request, ProduceRequest):
            return await super().send(node_id, request, **options)
        self._writes[node_id] = request
        try:
            answer: Any = await super().send(node_id, request, **options)
        finally:
            self._writes.pop(node_id, None)
        if answer:
            codes = (code for _, partitions in answer.topics for _, code, *_ in partitions)
            self.refusal = next(map(errors.for_code, filter(None, codes)), None)
        return answer

    async def close(self) -> None:
        self._is_closed = True
        for line in self._metadata_connections.values():
            line.close()
        # A broker that hangs never takes what is left to send.
        await asyncio.wait([asyncio.create_task(super().close())], timeout=_STOP_SECONDS)
        if self._md_update_fut and not self._md_update_fut.done():
            self._md_update_fut.set_result(False)

    async def _metadata_update(self, cluster_metadata: Any, topics: Any) -> bool:
        try:
            answer = await self._first_answer(topics or None)
        except errors.KafkaError:
            await asyncio.sleep(_NEXT_AFTER)  # Callers try again at once.
            return False
        if cluster_metadata is self.cluster:
            self._adopt(answer)
        else:
            cluster_metadata.update_metadata(answer)
        return True

    def _adopt(self, answer: Any) -> None:
        before = self._nodes()
        self.cluster.update_metadata(answer)
        for (node, _), connection in list(self._conns.items()):
            if self.cluster.broker_metadata(node) is None and connection.connected():
                connection.close()
        if self._writes and before.keys() - self._nodes().keys():
            self._loop.call_later(_RESEND_AFTER, self._resend, dict(self._writes))

    def _resend(self, writes: dict[int, ProduceRequest]) -> None:
        """Close the connections of those writes that are still unanswered, so that the producer retries.

        A leader checks a transaction's write with its coordinator, and waits 30 s for one that hangs.
        """
        for node, request in writes.items():
            connection = self._conns.get((node, ConnectionGroup.DEFAULT))
            if self._writes.get(node) is request and connection and connection.connected():
                connection.close()

    def _nodes(self) -> dict[Address | None, Any]:
        return {(broker.host, broker.port): broker.nodeId for broker in self.cluster.brokers()}

    def _addresses(self) -> list[Address]:
        """In the order in which to ask: the last to answer, the cluster's brokers, then those given."""
        known = [address for address in self._nodes() if address]
        random.shuffle(known)
        if time.monotonic() - self._changed_at > _CHANGE_EVERY:
            self._changed_at = time.monotonic()
        else:
            known.sort(key=lambda address: address != self._answering)
        return list(dict.fromkeys([*known, *((host, port) for host, port, _ in self.hosts)]))

    async def _first_answer(self, topics: Collection[str] | None) -> Any:
        request = MetadataRequest(None if topics is None else list(topics), False)
        addresses, attempts = self._addresses(), dict[asyncio.Task[Any], Address]()
        try:
            while (addresses or attempts) and not self._is_closed:
                if addresses:
                    address = addresses.pop(0)
                    attempts[asyncio.create_task(self._ask_one(address, request))] = address
                patience = _NEXT_AFTER if addresses else None
                done, _ = await asyncio.wait(attempts, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
                for attempt in done:
                    address = attempts.pop(attempt)
                    # A broker that has only just started may know of no brokers.
                    if (answer := attempt.result()) and answer.brokers:
                        self._answering = address
                        return answer
        finally:
            for attempt in attempts:
                attempt.cancel()
        raise errors.KafkaConnectionError("no broker answers")

    async def _ask_one(self, address: Address, request: MetadataRequest) -> Any:
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                async with self._locks[address]:
                    if not ((line := self._metadata_connections.get(address)) and line.connected()):
                        options = {name: getattr(self, f"_{name}") for name in _OPTIONS}
                        line = self._metadata_connections[address] = await create_conn(*address, **options)
                    if self._is_closed:
                        line.close()
                return await line.send(request)
        except (OSError, errors.KafkaError):
            if line := self._metadata_connections.pop(address, None):
                line.close()
            return None

    @property
    def _get_conn_lock(self) -> Any:
        return contextlib.nullcontext()  # `_get_conn` has one for each connection instead.

    async def _get_conn(self, node_id: Any, *, group: Any = 0, no_hint: bool = False) -> Any:
        if (connection := self._conns.get((node_id, group))) and connection.connected():
            return connection
        if self._is_closed:
            raise errors.IllegalStateError("the client is closed")
        try:
            async with asyncio.timeout(_ANSWER_SECONDS), self._locks[node_id, group]:
                connection = await super()._get_conn(node_id, group=group)
        except TimeoutError:
            self.force_metadata_update()
            return None
        if connection and self._is_closed:
            connection.close()
        elif connection and connection._reader:
            # Else asyncio stops and resumes its reading of the socket many times within each fetch.
            connection._reader._limit = _FETCH_BYTES
        return connection


def client_of(user: AIOKafkaConsumer | AIOKafkaProducer | AIOKafkaAdminClient) -> Client:
    """The client under a consumer, a producer or an admin client."""
    return cast(Client, user.client if isinstance(user, AIOKafkaProducer) else user._client)


async def send_request(admin: AIOKafkaAdminClient, request: Any) -> Any:
    """Send a request for which the admin client has no method."""
    return await admin._send_request(request)


async def stop(user: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Stop a consumer or a producer within seconds, whatever the brokers do. Unsent records are dropped."""
    tasks = [asyncio.create_task(user.stop())]
    if isinstance(user, AIOKafkaProducer):
        tasks += filter(None, [user._sender.sender_task])
    try:
        await asyncio.wait(tasks[:1], timeout=_STOP_SECONDS)
    finally:
        for task in tasks:
            task.cancel()
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        await client_of(user).close()


class Consumer(AIOKafkaConsumer):
    """The consumer of every topic here. Its fetches are read by `FetchedBatches`, and not by aiokafka.

    So `getmany` gives each partition a sequence of `Record`, most often a `RecordArray`. `getone` and
    iteration do not work.
    """

    def __init__(self, max_message_bytes: int, **options: Any) -> None:
        super().__init__(**options)
        Client.replace(self._client)
        self._decompressor = Decompressor(_BATCH_BYTES + max_message_bytes)
        # glibc keeps free memory up to twice the largest block that it has freed. Without this one, it hands
        # each fetch's buffers back to the system, and a third of the time goes to page faults.
        bytes(_FETCH_BYTES)

    async def start(self) -> None:
        await super().start()
        fetcher: Any = self._fetcher
        fetcher._records = _Fetches(client_of(self), self._decompressor)

    async def getmany(self, *partitions: Any, timeout_ms: int = 0, max_records: int | None = None) -> Any:
        self._decompressor.begin_read()
        return await super().getmany(*partitions, timeout_ms=timeout_ms, max_records=max_records)


class _Fetches(OrderedDict[Any, Any]):
    """One consumer's fetch results by partition. It hands each to `FetchedBatches` as it comes."""

    def __init__(self, client: Client, decompressor: Decompressor) -> None:
        super().__init__()
        self._client, self._decompressor = client, decompressor

    def __setitem__(self, place: Any, result: Any) -> None:
        if (unread := getattr(result, "_partition_records", None)) is not None:
            about = unread.next_fetch_offset, unread._aborted_transactions, self._decompressor
            name = f"{place.topic} partition {place.partition}"
            result._partition_records = FetchedBatches(self._client.fetched.pop(place), *about, name)
            # Circles of references would keep the fetch's bytes until the next collection.
            result.getall, unread._records_iterator = partial(_take, weakref.proxy(result)), None
        super().__setitem__(place, result)


def _take(result: Any, most: int | None) -> Sequence[Record]:
    """In place of `FetchResult.getall`."""
    if not result.check_assignment(result._topic_partition):
        return ()
    batches = result._partition_records
    records = batches.take(most)
    result._update_position()
    if batches.is_done:
        result._partition_records = None
    return records
