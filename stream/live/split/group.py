"""Consumer group membership, and the work on each partition that the group assigns."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Collection, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from aiokafka.errors import (
    InconsistentGroupProtocolError,
    InvalidGroupIdError,
    InvalidSessionTimeoutError,
    KafkaError,
    KafkaTimeoutError,
)

from ...kafka.client import stop
from ...kafka.connection import new_consumer
from ...kafka.failures import Fenced, Forbidden, Interrupted, forbidden
from ...settings import Settings
from ..background import Background
from ..context import Context
from ..troubles import Trouble

_STUCK_AFTER_MS = 120_000
_MISCONFIGURED = (InconsistentGroupProtocolError, InvalidGroupIdError, InvalidSessionTimeoutError)
# Seconds. Work writes as soon as it starts, so by then it has met any refusal.
_PROVEN_AFTER = 10.0
_RETRY_AFTER = 1.0


class GroupMember(ConsumerRebalanceListener):
    """A member of `group` that reads nothing. The group only shares out work: fencing keeps it safe.

    It beats from a thread of its own, so a long step of the engine costs no rebalance; but it leaves
    the group if `check` has not been called for two minutes.
    """

    def __init__(self, settings: Settings, group: str, topic: str) -> None:
        timeout = settings.live.session_timeout // 1_000_000
        self._kafka, self._topic = settings.kafka, topic
        self._options: dict[str, Any] = {
            "group_id": group,
            "auto_offset_reset": "latest",
            "session_timeout_ms": timeout,
            "heartbeat_interval_ms": min(timeout // 5, 1000),
            "max_poll_interval_ms": _STUCK_AFTER_MS,
        }
        self._has_joined = False
        self.refusal: Forbidden | None = None
        """Why a former member cannot join again."""
        self._owned: frozenset[int] | None = None
        self._doubted, self._leaving = threading.Event(), threading.Event()
        self._checked_at = time.monotonic()

    async def __aenter__(self) -> Self:
        self.rejoin()
        thread = ThreadPoolExecutor(1, "membership")
        self._member = asyncio.wrap_future(thread.submit(asyncio.run, self._belong()))
        thread.shutdown(wait=False)
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._leaving.set()
        await asyncio.gather(self._member, return_exceptions=True)

    @property
    def owned(self) -> frozenset[int] | None:
        """None while the group is rebalancing."""
        return None if self._doubted.is_set() else self._owned

    def rejoin(self) -> None:
        """Doubt the assignment, and ask the group for it again."""
        self._doubted.set()

    def check(self) -> None:
        """Raise what the group's coordinator has refused, if anything."""
        self._checked_at = time.monotonic()
        if self._member.done():
            self._member.result()

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._owned = None

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self._has_joined, self.refusal = True, None
        self._owned = frozenset(topic_partition.partition for topic_partition in assigned)

    async def _belong(self) -> None:
        while not self._leaving.is_set():
            try:
                await self._stay()
            except (KafkaError, AssertionError) as error:  # The client asserts on its own state.
                lacking = forbidden(error, "Read", self._options["group_id"])
                if lacking and not self._has_joined:
                    raise lacking from None
                if isinstance(error, _MISCONFIGURED):
                    raise
                self.refusal = lacking
                log.debug("joining %s again: %r", self._options["group_id"], error)
                self.rejoin()
                await asyncio.sleep(1)

    async def _stay(self) -> None:
        # The assignor remembers in its class, and a process may be several members.
        assignor = type("Assignor", (StickyPartitionAssignor,), {})
        self._consumer = new_consumer(self._kafka, partition_assignment_strategy=(assignor,), **self._options)
        try:
            await self._consumer.start()
            polling = asyncio.create_task(self._poll())
            while not self._leaving.is_set():
                if self._doubted.is_set():
                    self._owned = None
                    self._doubted.clear()
                    self._consumer.subscribe([self._topic], listener=self)
                if (await asyncio.wait([polling], timeout=0.05))[0]:
                    polling.result()
            polling.cancel()
        finally:
            await stop(self._consumer)

    async def _poll(self) -> None:
        while True:
            await asyncio.sleep(1)
            if time.monotonic() - self._checked_at < 2:
                await self._consumer.getmany()


log = logging.getLogger(__name__)

Work = Callable[[int], Coroutine[Any, Any, None]]


async def run_assigned_partitions(
    context: Context, membership: GroupMember, work: Work, helpers: Background
) -> None:
    """Run `work(partition)` while the partition is ours. Returns once all of ours have returned."""
    status, tasks, finished = context.status, dict[int, asyncio.Task[None]](), set[int]()
    endings, next_try = _Endings(context), 0.0
    async with membership:
        try:
            while True:
                status.heartbeat = time.monotonic()
                membership.check()
                helpers.check()
                endings.tend(bool(tasks), membership.refusal)
                for partition in [partition for partition, task in tasks.items() if task.done()]:
                    if endings.ended_well(task := tasks.pop(partition)):
                        finished.add(partition)
                    elif not task.cancelling():
                        # Only a fresh assignment can tell whether we may fence the other writer in turn.
                        membership.rejoin()
                        next_try = time.monotonic() + _RETRY_AFTER
                if (owned := membership.owned) is not None and time.monotonic() >= next_try:
                    if not owned:
                        endings.forget()
                    if status.role == "ticks":
                        # The bars topic keeps the partitions of topics that are no longer read.
                        if owned and context.until_caught_up and owned.isdisjoint(context.sources.known):
                            return
                        owned = owned.intersection(context.sources.known)
                    if owned and owned <= finished:
                        return
                    if gained := owned - tasks.keys() - finished:
                        log.info("taking on %s", _described(context, sorted(gained)))
                        tasks.update(
                            {partition: asyncio.create_task(work(partition)) for partition in gained}
                        )
                    for partition in tasks.keys() - owned:
                        if not tasks[partition].cancelling():
                            log.info("giving up %s", _described(context, [partition]))
                            tasks[partition].cancel()
                    status.phase = "running" if tasks else "standby"
                await asyncio.sleep(0.05)
        finally:
            status.phase = "stopping"
            for task in tasks.values():
                if not task.cancelling():
                    task.cancel()
            await asyncio.gather(*tasks.values(), return_exceptions=True)
            for task in tasks.values():
                endings.ended_well(task)


class _Endings:
    """Judges work that has ended. A missing permission ends a process only if it has never worked."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._permission = Trouble(context.status, "permission")
        self._refusal: Forbidden | None = None
        self._calm_since, self._has_worked = time.monotonic(), False

    def tend(self, is_working: bool, refusal: Forbidden | None) -> None:
        if not is_working:
            self._calm_since = time.monotonic()
        elif time.monotonic() - self._calm_since > _PROVEN_AFTER:
            self._refusal, self._has_worked = None, True
        refusal = refusal or self._refusal
        self._permission.set(str(refusal) if refusal else None)

    def forget(self) -> None:
        """There is no work to which a refusal could apply."""
        self._refusal = None

    def ended_well(self, task: asyncio.Task[None]) -> bool:
        """False if it was stopped, or may be tried again. Raises any other failure."""
        if task.cancelled():
            return False
        try:
            task.result()
        except Fenced:
            log.warning("another process has taken over work that was ours")
            self._context.status.faults["fenced"] += 1
        except Forbidden as error:
            if self._context.until_caught_up or not self._has_worked:
                raise
            self._refusal, self._calm_since = error, time.monotonic()
        except (Interrupted, KafkaError) as error:
            if isinstance(error, KafkaError) and not (
                error.retriable or isinstance(error, KafkaTimeoutError)
            ):
                raise
            log.warning("starting again from the last snapshot: %s", error)
        else:
            return True
        return False


def _described(context: Context, partitions: list[int]) -> str:
    if context.status.role == "panel":
        return "the panel"
    return ", ".join(map(context.sources.label, partitions))
