"""Earlier downloads, kept so that a server need only say that nothing has changed."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from time import time

from data_lake.lake import file_digest

# Another process may still be reading a body that has just been superseded.
GRACE_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Entry:
    digest: str
    etag: str | None
    last_modified: str | None
    checked: float  # when the server last vouched for these bytes, in seconds since 1970

    def conditions(self) -> dict[str, str]:
        headers = {"If-None-Match": self.etag, "If-Modified-Since": self.last_modified}
        return {name: value for name, value in headers.items() if value and value.isascii()}


class Slot:
    """The cache of one address.

    Bodies are named by their hash and never rewritten, and the entry that points at the current one is
    replaced in one step. So processes need no lock, and a path stays valid while another one downloads.
    """

    def __init__(self, downloads: Path, address: str) -> None:
        self.folder = downloads / hashlib.sha256(address.encode()).hexdigest()[:32]
        self._index = self.folder / "entry.json"

    def exists(self) -> bool:
        return self._index.exists()

    def body(self, entry: Entry) -> Path:
        return self.folder / entry.digest

    def load(self) -> Entry | None:
        """The current entry, unless it or its body is absent or damaged."""
        try:
            entry = Entry(**json.loads(self._index.read_bytes()))
            if file_digest(self.body(entry)) != entry.digest:
                return None
            os.utime(self.body(entry))
        except (OSError, ValueError, TypeError):
            return None
        return entry

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        self.folder.mkdir(parents=True, exist_ok=True)
        handle, name = tempfile.mkstemp(dir=self.folder, suffix=".part")
        os.close(handle)
        try:
            yield Path(name)
        finally:
            Path(name).unlink(missing_ok=True)

    def store(self, body: Path, etag: str | None, last_modified: str | None) -> Entry:
        entry = Entry(file_digest(body), etag, last_modified, time())
        body.replace(self.body(entry))
        self.confirm(entry)
        for path in self.folder.iterdir():
            with suppress(OSError):
                if path.stat().st_mtime < time() - GRACE_SECONDS:
                    path.unlink()
        return entry

    def confirm(self, entry: Entry) -> None:
        with self.scratch() as draft:
            draft.write_text(json.dumps(asdict(entry) | {"checked": time()}))
            draft.replace(self._index)
