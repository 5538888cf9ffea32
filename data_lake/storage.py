"""Bytes by key, in a folder or a bucket. A write appears whole or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import duckdb

_PARTIAL = ".partial"
# A file that is still being written is touched far more often than this.
_ABANDONED_AFTER_SECONDS = 600


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file under another name, and move it into place only once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{_PARTIAL}")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) if error.errno else error from None
    finally:
        partial.unlink(missing_ok=True)


def write_file(path: Path, data: bytes) -> None:
    with replacing(path) as stream:
        stream.write(data)


class Folder:
    """Storage on a local disk. Keys are relative paths with `/`, so a lake can be moved."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def write(self, key: str, source: BinaryIO) -> None:
        with replacing(self._root / key) as stream:
            shutil.copyfileobj(source, stream)

    def open(self, key: str) -> BinaryIO:
        """Raises FileNotFoundError for a key that is not there."""
        return (self._root / key).open("rb")

    def keys(self, folder: str) -> dict[str, float]:
        """Every key below a folder, in order, with the time at which it was written."""
        paths = (path for path in (self._root / folder).rglob("*") if path.is_file() and path.name[0] != ".")
        return {path.relative_to(self._root).as_posix(): path.stat().st_mtime for path in sorted(paths)}

    def remove(self, key: str) -> int:
        """Returns the bytes freed."""
        size = (self._root / key).stat().st_size
        (self._root / key).unlink()
        return size

    def sweep(self) -> None:
        """Remove what killed writers left behind."""
        for path in self._root.rglob(f".*{_PARTIAL}"):
            if path.stat().st_mtime <= time.time() - _ABANDONED_AFTER_SECONDS:
                path.unlink(missing_ok=True)

    def address(self, key: str) -> str:
        """What DuckDB calls the file. It takes every path for a pattern."""
        return "".join(f"[{char}]" if char in "*?[" else char for char in str(self._root / key))

    def attach(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Let a connection reach this storage."""
