"""Writing a file so that a reader sees all of it or none."""

import os
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from .errors import InputError


def make_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {path} as a folder: {error.strerror}; choose another") from None
    return path


def write_whole(path: Path, pieces: Iterable[bytes | memoryview]) -> None:
    """Replace `path` with `pieces`, through `atomic_write`."""
    with atomic_write(path) as file:
        file.writelines(pieces)


@contextmanager
def atomic_write(path: Path) -> Generator[BinaryIO, None, None]:
    """Open a file that replaces `path`, durably, when the block ends.

    If writing fails, as on a full disk, the old file stands.
    """
    # Named by process, so that two which write one path do not mix their bytes.
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    file = partial.open("wb")
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
