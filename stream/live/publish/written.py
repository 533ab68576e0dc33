"""Reading events back from events.jsonl, for a topic that has yet to get them."""

import contextlib
import glob
from collections.abc import Collection
from pathlib import Path

from .outlet import id_of


class WrittenEvents:
    """Finds events by id in a file and in those rotated from it, whose names begin with its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._places: dict[str, tuple[Path, int]] = {}

    def read(self, keys: Collection[str], wanted_later: Collection[str] = ()) -> dict[str, bytes]:
        """Those that are found. One search of the files also finds where those `wanted_later` are."""
        lines = self._read_known(keys)
        if len(lines) < len(keys):
            self._search({*keys, *wanted_later})
            lines = self._read_known(keys)
        return lines

    def rotated_ends(self, since: float, size: int) -> list[bytes]:
        """The whole lines among the last `size` bytes of each rotated file that has changed `since`."""
        lines = []
        for path in self._paths():
            with contextlib.suppress(OSError):
                if path != self._path and (status := path.stat()).st_mtime >= since:
                    with path.open("rb") as file:
                        file.seek(max(status.st_size - size, 0))
                        lines += file.read().split(b"\n")[:-1]
        return lines

    def _paths(self) -> list[Path]:
        return sorted(self._path.parent.glob(f"{glob.escape(self._path.name)}*"))

    def _read_known(self, keys: Collection[str]) -> dict[str, bytes]:
        lines = {}
        for key in filter(self._places.__contains__, keys):
            path, offset = self._places[key]
            with contextlib.suppress(OSError), path.open("rb") as file:
                file.seek(offset)
                if (line := file.readline()).endswith(b"\n") and id_of(line) == key.encode():
                    lines[key] = line[:-1]
        return lines

    def _search(self, keys: set[str]) -> None:
        self._places = {}
        for path in self._paths():
            with contextlib.suppress(OSError), path.open("rb") as file:
                offset = 0
                for line in file:
                    if (key := (id_of(line) or b"").decode()) in keys and line.endswith(b"\n"):
                        self._places[key] = path, offset
                    offset += len(line)
            if len(self._places) == len(keys):
                return
