"""Taking checkpoints without holding up ticks."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from ...operators.core.state import State
from ..times import SECOND
from .background import cancel
from .context import Context


class Checkpoints:
    """Copies the state in the loop and stores it from a task, one at a time.

    `store` says whether it succeeded. `progress` changes whenever there is something new to save.
    """

    def __init__(
        self,
        context: Context,
        copy: Callable[[], State],
        store: Callable[[State], Awaitable[bool]],
        progress: Callable[[], object],
    ) -> None:
        self._context, self._copy, self._store, self._progress = context, copy, store, progress
        self._every = context.settings.live.checkpoint_every / SECOND
        self._due = 0.0
        self._gaps, self._is_wanted = 0, False
        self._saved: object = None
        self._task: asyncio.Task[None] | None = None

    def take_if_due(self) -> None:
        """Begin one if its time has come, or the input has had a gap since the last."""
        if self._task and self._task.done():
            task, self._task = self._task, None
            task.result()
        gaps = self._context.status.gaps
        if self._task is None and (time.monotonic() >= self._due or gaps > self._gaps or self._is_wanted):
            self._gaps, self._is_wanted = gaps, False
            self._begin()

    async def take_soon(self, patience: float) -> None:
        """Save the present state, and wait at most `patience` seconds for that. `take_if_due` goes on."""
        self._is_wanted, deadline = True, time.monotonic() + patience
        self.take_if_due()
        while self._task and (left := deadline - time.monotonic()) > 0:
            was_wanted = self._is_wanted
            await asyncio.wait([self._task], timeout=left)
            if not was_wanted:
                return
            self.take_if_due()

    async def take(self) -> None:
        """Save the present state, and wait for that."""
        await self._wait()
        self._begin()
        await self._wait()

    async def close(self) -> None:
        if self._task:
            await cancel(self._task)

    async def _wait(self) -> None:
        if self._task:
            await asyncio.shield(self._task)
            self._task = None

    def _begin(self) -> None:
        began = time.monotonic()
        self._due = began + self._every
        if (progress := self._progress()) != self._saved:
            self._task = asyncio.create_task(self._save(self._copy(), progress, began))
            self._context.status.checkpoint_stall_seconds = time.monotonic() - began

    async def _save(self, state: State, progress: object, began: float) -> None:
        status = self._context.status
        if await self._store(state):
            self._saved = progress
            status.checkpoints += 1
            status.checkpoint_at, status.checkpoint_seconds = time.time(), time.monotonic() - began
        self._due = time.monotonic() + self._every
