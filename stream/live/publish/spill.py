"""Events that wait on disk for the events topic."""

import asyncio
import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from ...files import write_whole
from .written import WrittenEvents

_BLOCK = 4096


class Spill:
    """A folder with a file for each event, named by its id. Without a `folder` it is a temporary one.

    A checkpoint holds `sizes`. A file is whole before it is listed there, and is removed only once its event
    needs no delivery, so every checkpoint finds the files that it needs. An event that has no file is
    read from `written`, which is events.jsonl.
    """

    def __init__(self, folder: Path | None, written: Path | None) -> None:
        self.written = WrittenEvents(written) if written else None
        self.fileless: set[str] = set()
        """Those of `sizes` that are only in `written`."""
        self.folder = folder or Path(tempfile.gettempdir(), f"jumpwatch-{secrets.token_hex(16)}")
        self._is_temporary = folder is None
        self.sizes: dict[str, int] = {}
        """By id, the length of each event that waits here."""

    async def write(self, lines: Mapping[str, bytes]) -> None:
        """Write events by id, for the caller to list in `sizes`. Raises OSError if that fails."""

        def write_all() -> None:
            self.folder.mkdir(0o700, exist_ok=True)
            for key, line in lines.items():
                write_whole(self.folder / f"{key}.json", [line])

        await asyncio.to_thread(write_all)

    async def read(self, keys: Collection[str]) -> dict[str, bytes]:
        """Those of the events that can be read."""
        later = list(self.fileless)

        def read_all() -> dict[str, bytes]:
            lines = {}
            for key in keys:
                with contextlib.suppress(OSError):
                    lines[key] = (self.folder / f"{key}.json").read_bytes()
            if self.written:
                lines |= self.written.read([key for key in keys if key not in lines], later)
            return lines

        return await asyncio.to_thread(read_all)

    async def remove(self, keys: Iterable[str]) -> None:
        """Take events off the list and the disk."""
        gone = list(keys)
        self.fileless.difference_update(gone)
        if names := [f"{key}.json" for key in gone if self.sizes.pop(key, None)]:
            await asyncio.to_thread(self._unlink, names)

    async def tidy(self) -> None:
        """Remove the files that are not listed, such as those written after the last checkpoint."""
        try:
            names = await asyncio.to_thread(os.listdir, self.folder)
        except OSError:
            names = []
        kept = (self.sizes.keys() - self.fileless) & {name.removesuffix(".json") for name in names}
        self.fileless = self.sizes.keys() - kept
        await asyncio.to_thread(self._unlink, [n for n in names if n.removesuffix(".json") not in kept])

    def close(self) -> None:
        if self._is_temporary:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _unlink(self, names: Iterable[str]) -> None:
        for name in names:
            with contextlib.suppress(OSError):
                (self.folder / name).unlink()


def size_on_disk(length: int) -> int:
    return -(-length // _BLOCK) * _BLOCK
