"""Tasks that work beside a loop."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, Self

_STOP_SECONDS = 10.0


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
