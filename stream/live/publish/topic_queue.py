"""The events that wait for the events topic: their order, and their bounds in memory and on disk."""

import asyncio
import contextlib
import math
import re
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from ....operators.core.state import State
from ...kafka.topics import TopicNames
from ...problems import DISK, RECENT, Problem, Problems
from ...settings import Settings
from .outlet import Outlet, id_of
from .spill import Spill, size_on_disk

_TRANSACTION_BYTES = _MIB = 1 << 20
_BULKY = re.compile(rb'[^,]*,[^,]*,"type":"(?:estimates|inference)"')
_SPILL_EVERY, _RETRY_DISK_AFTER, _RETRY_LARGE_AFTER = 0.1, 1.0, 5.0


class TopicQueue(Outlet):
    """The queue of `TopicOutlet`. An event that is too large for the topic holds back no other.

    If `patient`, the events that memory has no room for wait in `folder`. Otherwise reading waits for them.
    Those that it has no room for either are read back from the events.jsonl of `out`, if there is one.
    """

    def __init__(
        self, settings: Settings, problems: Problems, patient: bool, folder: Path | None, out: Path | None
    ) -> None:
        super().__init__()
        self._topic, self._problems, self._patient = TopicNames(settings).events, problems, patient
        self._spill = Spill(folder and folder / "unpublished", out and out / "events.jsonl")
        self._memory = settings.live.events_memory_mib * _MIB
        self._disk = settings.live.events_disk_mib * _MIB
        self._transaction_bytes = _TRANSACTION_BYTES
        self._too_large = math.inf  # the length of the shortest event that the topic has refused
        self._retry_large_at = 0.0

    @property
    def is_empty(self) -> bool:
        return super().is_empty and not self._spill.sizes

    @property
    def is_full(self) -> bool:
        """Whether reading must wait. A patient outlet never asks for that."""
        return not self._patient and super().is_full

    def get_state(self) -> State:
        return super().get_state() | {"spilled": dict(self._spill.sizes)}

    def set_state(self, state: State) -> None:
        super().set_state(state)
        self._spill.sizes = dict(state["spilled"])

    async def _wait_for_work(self) -> None:
        """Wait for a new event, or a moment if some are held back."""
        self._work.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(None if self.is_empty else _SPILL_EVERY):
                await self._work.wait()

    async def _note_committed(self, lines: list[bytes]) -> None:
        if len(lines[0]) >= self._too_large:  # The topic's limit has been raised.
            self._too_large, self._transaction_bytes = math.inf, _TRANSACTION_BYTES
        await self._remove({_key(line) for line in lines})

    async def _next_transaction(self) -> list[bytes]:
        """The lines to commit next. Tables of estimates go last, so that no alert waits for one."""
        lines = [line for line in self._waiting if len(line) < self._too_large]
        lines = [line for line in lines if not _BULKY.match(line)] or lines
        keys = _first({_key(line): len(line) for line in lines}, self._transaction_bytes)
        if not keys:
            sizes = {_key(line): len(line) for line in self._waiting} | self._spill.sizes
            keys = _first(
                {k: size for k, size in sizes.items() if size < self._too_large}, self._transaction_bytes
            )
            if not sizes:
                self._too_large = math.inf
            elif not keys and time.monotonic() >= self._retry_large_at:
                keys = [min(sizes, key=sizes.__getitem__)]
        found = {_key(line): line for line in self._waiting}
        if on_disk := [key for key in keys if key not in found]:
            found |= await self._spill.read(on_disk)
            if missing := [key for key in on_disk if key not in found]:
                await asyncio.sleep(_RETRY_DISK_AFTER)  # They may be on their way to events.jsonl.
                found |= await self._spill.read(missing)
            if gone := self._spill.sizes.keys() & on_disk - found.keys():
                why = f"they are neither in {self._spill.folder} nor in events.jsonl"
                await self._drop(gone, why, "the --out of the process that made them has them")
        return [found[key] for key in keys if key in found]

    def _note_too_large(self, lines: list[bytes]) -> None:
        """Kafka limits a whole batch, so only an event that was refused alone is known to be too large."""
        if len(lines) > 1:
            self._transaction_bytes = sum(map(len, lines)) // 2
        else:
            self._too_large = min(self._too_large, len(lines[0]))
            self._retry_large_at = time.monotonic() + _RETRY_LARGE_AFTER

    async def _keep_within_bounds(self) -> None:
        """Move the largest events from memory to disk, and drop the largest that neither has room for."""
        problems, spill, mend = self._problems, self._spill, "mend the topic"
        while self._patient:
            await asyncio.sleep(_SPILL_EVERY)
            if self._waiting_bytes <= self._memory:
                if self._waiting_bytes <= self._memory / 2:
                    problems.end(DISK, spill.folder)
                continue
            lines = {_key(line): line for line in self._waiting}
            sizes = {key: len(line) for key, line in lines.items()}
            moved = _largest(sizes, self._waiting_bytes - self._memory / 2)
            on_disk = {key: size for key, size in spill.sizes.items() if key not in spill.fileless}
            on_disk |= {key: sizes[key] for key in moved}
            used = sum(map(size_on_disk, on_disk.values()))
            excess = _largest(on_disk, used - self._disk, size_on_disk)
            if spill.written:
                spill.fileless |= excess
            else:
                await self._drop(excess, "live.events_disk_mib is used up", f"{mend}, and give --out")
            try:
                await spill.write({key: lines[key] for key in moved - excess})
            except OSError as error:
                problems.write_failed(spill.folder, error)
                sizes = {_key(line): len(line) for line in self._waiting}
                await self._drop(
                    _largest(sizes, self._waiting_bytes - self._memory), "the disk takes none", mend
                )
                await asyncio.sleep(_RETRY_DISK_AFTER)
            else:
                problems.end(DISK, spill.folder)
                # Some may have been committed meanwhile.
                spill.sizes |= {key: sizes[key] for key in map(_key, self._waiting) if key in moved}
                self._keep(line for line in self._waiting if _key(line) not in moved)
            await spill.tidy()

    async def _drop(self, keys: Collection[str], why: str, mend: str) -> None:
        if keys:
            self._problems.count("events_dropped", len(keys))
            cause = f"some events will never reach {self._topic}, since {why}"
            self._problems.report(Problem("events_dropped", cause, mend, "warning"), lasts=RECENT)
            await self._remove(keys)

    async def _remove(self, keys: Collection[str]) -> None:
        """Take events out of the queue, in memory or on disk."""
        self._keep(line for line in self._waiting if _key(line) not in keys)
        await self._spill.remove(keys)


def _key(line: bytes) -> str:
    return (id_of(line) or b"").decode()


def _first(sizes: Mapping[str, int], most: float) -> list[str]:
    """The first keys whose sizes sum to no more than `most`, and at least one."""
    keys = []
    for key, size in sizes.items():
        if (most := most - size) < 0 and keys:
            break
        keys.append(key)
    return keys


def _largest(sizes: Mapping[str, int], least: float, room: Callable[[int], int] = int) -> set[str]:
    """The fewest keys whose sizes take up `least` or more, where each takes `room(size)`."""
    keys = set()
    for key in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if least <= 0:
            break
        keys.add(key)
        least -= room(sizes[key])
    return keys
