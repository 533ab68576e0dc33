"""events.jsonl and alerts.jsonl of a replay: the same bytes however fast the simulations ran."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import orjson

from ..events import Event, rank
from ..files import write_whole
from ..times import parse_time

_BUFFER = 1 << 16


def event_order(event: Event) -> tuple[int, int, str, str]:
    """A key that sorts events by time, and those of one time as their story runs."""
    kind = event["type"]
    return parse_time(event["ts"]), rank(kind), kind, event["id"]


class SortedLog:
    """Spools events or alerts to a temporary file, and writes them in time order at the end."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spool = tempfile.TemporaryFile(buffering=_BUFFER, dir=path.parent)  # noqa: SIM115
        self._index: list[tuple[int, int, str, str, int, int]] = []
        self._size = 0

    def write(self, events: Iterable[Event]) -> None:
        for event in events:
            length = self._spool.write(orjson.dumps(event, option=orjson.OPT_APPEND_NEWLINE))
            self._index.append((*event_order(event), self._size, length))
            self._size += length

    def commit(self, append: bool) -> None:
        """Replace the file; with `append`, keep what it holds and add only what is new."""
        write_whole(self._path, self._lines(append and self._path.exists()))

    def close(self) -> None:
        self._spool.close()

    def _lines(self, append: bool) -> Iterator[bytes]:
        earlier: set[str] = set()
        if append:
            with self._path.open("rb") as file:
                for line in file:
                    if line.endswith(b"\n"):  # A live run that was killed may have left half a line.
                        earlier.add(orjson.loads(line)["id"])
                        yield line
        for *_, identity, offset, length in sorted(self._index):
            if identity not in earlier:
                self._spool.seek(offset)
                yield self._spool.read(length)
