"""What the commands that read tapes show of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn
from typer import echo

if TYPE_CHECKING:
    from ..engine.ticks import Ticks
    from ..tapes import Tapes


class ProgressBar:
    """On a terminal, a bar that pulses until the share done is known, and is wiped at the end."""

    def __init__(self, console: Console | None = None) -> None:
        console = console or Console(stderr=True)
        columns = (
            SpinnerColumn(),
            "{task.description}",
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
        )
        self._bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._task = self._bar.add_task("Preparing", total=None)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, doing: str, share: float) -> None:
        self._bar.update(self._task, description=doing, completed=share, total=1)

    def follow(self, doing: str, tapes: "Tapes", opens: bool = False) -> Iterator["Ticks"]:
        for ticks in tapes.batches(opens):
            yield ticks
            self.show(doing, tapes.progress)


def show_faults(problems: Sequence[str], warnings: Sequence[str], skipped: Mapping[str, int]) -> None:
    for reason, rows in skipped.items():
        echo(f"Skipped as {reason}: {rows:,}")
    for problem in problems:
        echo(f"Bad row: {problem}", err=True)
    for warning in warnings:
        echo(f"Warning: {warning}", err=True)
