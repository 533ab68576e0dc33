"""events.jsonl and alerts.jsonl of a live run."""

import asyncio
import contextlib
import os
import secrets
import threading
import zlib
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from ...errors import InputError, RunError
from ...problems import DISK, Problems
from .outlet import Outlet, head_of, id_of
from .written import WrittenEvents

_FINGERPRINT_BYTES = 4096
_WRITE_BYTES = 8 << 20
_RETRY_AFTER = _LOOK_EVERY = 1.0
_LEDGER_BYTES = 16 << 20
_BEGUN = b'"schema":0,"type":"begun","ts":"2000-01-01T00:00:00Z"'


class FileOutlet(Outlet):
    """The outlet to a file of JSON lines.

    Appends, and never erases an event. While the disk is full, events wait in memory.

    A file that is renamed or removed is begun anew, and a `_Ledger` remembers what it held.

    The mark is a size, a checksum of the bytes before it to tell a file that has been replaced, and the
    ledger's last id, if it has one.
    With `alone`, a file that another process is writing is refused.
    """

    def __init__(self, path: Path, problems: Problems, alone: bool) -> None:
        super().__init__()
        self._path, self._problems, self._alone = path, problems, alone
        self._in_use = threading.Lock()
        self._file = -1
        self._ledger = _Ledger(path.with_name(f".{path.name}.ids"))
        self.failures = 0
        self._since_checkpoint: list[bytes] = []

    async def open(self) -> None:
        """Learn what earlier processes wrote, and cut off a line that one left unfinished."""
        try:
            self._file = self._open_file()
        except BlockingIOError:
            raise InputError(f"another jumpwatch is writing {self._path}; choose another --out") from None
        self._mark, lines = await self._in_thread(self._read_past_mark)
        later = self._drop_found()
        self._since_checkpoint = [line for line in lines if (id_of(line) or b"").decode() in later]

    def take_since_checkpoint(self) -> list[bytes]:
        """The lines that an earlier process made and wrote after the checkpoint."""
        lines, self._since_checkpoint = self._since_checkpoint, []
        return lines

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY):
                    await self._wait_for_lines()
            lines = self._first_lines(_WRITE_BYTES)
            try:
                mark = await self._in_thread(self._append, lines)
            except OSError as error:
                self.failures += 1
                self._problems.write_failed(self._path, error)
                if self.is_full:
                    self.give_up()
                await asyncio.sleep(_RETRY_AFTER)
            else:
                self._problems.end(DISK, self._path)
                self._delivered(len(lines), mark)

    def give_up(self) -> None:
        """Raise if the last write failed."""
        if not self.is_empty and (problem := self._problems.find(DISK, self._path)):
            raise RunError(f"{problem.cause}; mend that and start again")

    async def close(self) -> None:
        await self._in_thread(self._close)

    async def _in_thread(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Do work on the file in a thread, one at a time: a thread outlives the cancelling of its task."""

        def alone() -> Any:
            with self._in_use:
                return work(*arguments)

        return await asyncio.to_thread(alone)

    def _close(self) -> None:
        if self._file >= 0:
            file, self._file = self._file, -1
            os.close(file)

    def _open_file(self) -> int:
        file = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0), 0o666)
        try:
            if self._alone and os.name == "posix":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(file)
            raise
        return file

    def _follow_path(self) -> None:
        """Change to the file that is at the path now, or to a new one."""
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(self._path.stat(), os.fstat(self._file)):
                return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        old, self._file = self._file, self._open_file()
        os.close(old)

    def _read_past_mark(self) -> tuple[list[Any], list[bytes]]:
        """The new mark, and the lines that are known to lie past the old one, wherever they are now."""
        mark = self._mark
        start = size = mark[0] if mark and mark[:2] == self._mark_at(mark[0])[:2] else 0
        # A process may have died between a write and its note, and the file have been rotated since.
        for line in self._ledger.unnoted(WrittenEvents(self._path)) if mark else ():
            self._found(line)
        # Without a checkpoint the run starts over, and only what the file holds counts as written.
        noted = dict.fromkeys(self._ledger.open(mark[2:]) if mark else self._ledger.clear())
        lines = []
        with open(self._file, "rb", closefd=False) as file:
            file.seek(size)
            for line in file:
                if line.endswith(b"\n"):
                    self._found(line)
                    size += len(line)
                    if start or head_of(line) in noted:
                        lines.append(line[:-1])
                elif head := head_of(line):  # It is cut off, so it must be written again.
                    noted.pop(head, None)
        noted = {head: None for head in noted if _BEGUN not in head}
        for head in noted:
            self._found(head)
        os.ftruncate(self._file, size)
        os.fsync(self._file)
        # A mark that names an id which was never written here is of another panel's file.
        is_foreign = not start and not self._ledger.has_mark
        with contextlib.suppress(OSError):  # A full disk is reported at the first event.
            self._ledger.add([line for line in lines if head_of(line) not in noted])
            self._ledger.begin()
        if is_foreign:
            return self._mark_at(size), []
        rotated = noted.keys() - set(map(head_of, lines))
        keys = [(id_of(head) or b"").decode() for head in noted if head in rotated]
        return self._mark_at(size), [*WrittenEvents(self._path).read(keys).values(), *lines]

    def _append(self, lines: list[bytes]) -> list[Any]:
        if self._file < 0:  # It was closed while this thread waited.
            return self._mark
        self._follow_path()
        if lines:
            with _whole_or_nothing(self._file, b"\n".join([*lines, b""])):
                os.fsync(self._file)
                self._ledger.add(lines)  # Second, so that it never names a line that a power cut has lost.
        return self._mark_at(os.fstat(self._file).st_size)

    def _mark_at(self, size: int) -> list[Any]:
        start = max(size - _FINGERPRINT_BYTES, 0)
        os.lseek(self._file, start, os.SEEK_SET)  # Writes append, wherever the offset is.
        return [size, zlib.crc32(os.read(self._file, size - start)), *self._ledger.last]


class _Ledger:
    """A hidden file with the start of each of the latest lines that were written, wherever they are now."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.last: list[str] = []
        """The last id, if there is one."""
        self.has_mark = False
        """Whether `open` found where to begin."""

    def open(self, after: list[str]) -> list[bytes]:
        """The entries that follow an earlier `last`; all of them if that is not there."""
        try:
            data = self._path.read_bytes()
        except FileNotFoundError:
            return []
        os.truncate(self._path, whole := data.rfind(b"\n") + 1)
        heads = data[:whole].splitlines()
        self._note_last(heads)
        place = data.rfind(b'"%b"' % after[0].encode(), 0, whole) if after else -1
        self.has_mark = place >= 0 or not after
        return heads if place < 0 else data[place:whole].splitlines()[1:]

    def unnoted(self, written: WrittenEvents) -> list[bytes]:
        """The lines that rotated files got after the last entry."""
        try:
            lines = written.rotated_ends(self._path.stat().st_mtime, 2 * _WRITE_BYTES)
            heads = set(self._path.read_bytes().splitlines() if lines else ())
        except OSError:
            return []
        return list(takewhile(lambda line: head_of(line) not in heads, reversed(lines)))

    def begin(self) -> None:
        """Give an empty ledger an id of its own, so that every mark tells whose it is."""
        if not self.last:
            self.add([b'{"id":"%b",%b' % (secrets.token_hex(10).encode(), _BEGUN)])

    def clear(self) -> list[bytes]:
        self._path.unlink(missing_ok=True)
        return []

    def add(self, lines: list[bytes]) -> None:
        if not (heads := list(filter(None, map(head_of, lines)))):
            return
        if self._path.exists() and self._path.stat().st_size > _LEDGER_BYTES:
            newer = self._path.read_bytes()[-_LEDGER_BYTES // 2 :].partition(b"\n")[2]
            (spare := self._path.with_suffix(".new")).write_bytes(newer)
            spare.replace(self._path)
        with self._path.open("ab") as file, _whole_or_nothing(file.fileno(), b"\n".join([*heads, b""])):
            self._note_last(heads)

    def _note_last(self, heads: list[bytes]) -> None:
        self.last = [found.decode() for found in map(id_of, heads[-1:]) if found]


@contextlib.contextmanager
def _whole_or_nothing(file: int, data: bytes) -> Iterator[None]:
    """Append `data`, and cut it off again if that or the block fails."""
    size, rest = os.fstat(file).st_size, memoryview(data)
    try:
        while rest:
            rest = rest[os.write(file, rest) :]
        yield
    except OSError:
        os.ftruncate(file, size)
        raise
