"""Tasks that work beside a loop."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, Self

_STOP_SECONDS = 10.0
_BUSY_SECONDS, _REST_SECONDS = 0.05, 0.001


class Background:
    """A set of background tasks.

    Unlike a task group's, they outlive the cancelling of their owner, which can then drain them.
    """

    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await cancel(*self._tasks)

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    def check(self) -> None:
        """Raise the error of a task that has failed."""
        for task in self._tasks:
            if task.done():
                task.result()

    async def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self.check()
            await asyncio.sleep(0.01)


class Turns:
    """Lets the other tasks of the event loop run between the turns of a busy one.

    Yielding once would give each a single step a turn, and a commit to Kafka takes dozens of steps.
    """

    def __init__(self) -> None:
        self._rested_at = time.thread_time()

    async def end(self) -> None:
        """Rest for a moment, if this thread has worked for long since it last did."""
        if time.thread_time() - self._rested_at > _BUSY_SECONDS:
            await asyncio.sleep(_REST_SECONDS)
            self._rested_at = time.thread_time()


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel and wait. An error that nobody has asked for by now is dropped."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


async def in_time(work: Awaitable[None]) -> bool:
    """Whether `work`, a step of stopping, was done in the time that a stop allows."""
    try:
        await asyncio.wait_for(work, _STOP_SECONDS)
    except TimeoutError:
        return False
    return True
