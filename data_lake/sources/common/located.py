"""Sources whose files may be named by a path, a folder, a glob or a URL."""

import glob
import os
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import ClassVar

from pydantic import Field, field_validator

from data_lake.errors import DataError
from data_lake.sources.base import Source
from data_lake.sources.common.contents import check_intact
from data_lake.sources.web import Downloader, WebSettings, is_url
from data_lake.sources.web.addresses import parse_url
from data_lake.table import RawFile

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".gz", ".zip")


class Located(Source, WebSettings):
    path: str | None = Field(
        None, min_length=1, repr=False, description="A copy to read instead: a file, folder, glob or URL."
    )

    # Tried in turn on a folder's files, so that a publisher's own files win over whatever else is there.
    folder_patterns: ClassVar[tuple[str, ...]] = ()

    @field_validator("path", mode="before")
    @classmethod
    def _is_a_path_or_an_address(cls, path: object) -> object:
        if isinstance(path, str) and is_url(path):
            parse_url(path)
        return str(path) if isinstance(path, Path) else path

    @property
    def is_local(self) -> bool:
        return self.path is not None and not is_url(self.path)

    def fetch_path(self, path: str, downloads: Path) -> list[RawFile]:
        if not is_url(path):
            return local_files(path, self.folder_patterns)
        name = PurePosixPath(parse_url(path).path).name or "download"
        with closing(Downloader(self, downloads)) as web:
            return [web.get(path, name, check_intact)]


def local_files(path: str, folder_patterns: tuple[str, ...] = ()) -> list[RawFile]:
    """The files that `path` names, sorted, each called by its path below their common folder."""
    try:
        paths = sorted(_find(path, folder_patterns))
        for found in paths:
            found.open("rb").close()
    except OSError as error:
        raise DataError(f"{error.filename or path} cannot be read: {error.strerror}.") from None
    root = os.path.commonpath([found.parent for found in paths])
    return [RawFile(found.relative_to(root).as_posix(), found, str(found)) for found in paths]


def _find(text: str, folder_patterns: tuple[str, ...]) -> list[Path]:
    path = Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 (Path's version raises on "~name")
    if path.is_file():
        return [path]
    if path.is_dir():
        files = [file for file in path.iterdir() if _is_wanted(file)]
        for pattern in folder_patterns:
            if own := [file for file in files if PurePosixPath(file.name.lower()).match(pattern)]:
                return own
        if tables := [file for file in files if file.suffix.lower() in TABLE_SUFFIXES]:
            return tables
        raise DataError(f"The folder {text} holds no data files.")
    if path.exists():
        raise DataError(f"{text} is not a regular file. Save its contents to one first.")
    # The part that exists is taken literally: a folder's name may hold brackets.
    root = next(parent for parent in path.parents if parent.is_dir())
    matches = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    if files := [root / match for match in matches if _is_wanted(root / match)]:
        return files
    raise DataError(f"No file matches {text}." if glob.has_magic(path.name) else f"{text} does not exist.")


def _is_wanted(path: Path) -> bool:
    """Leave out hidden files, and the lock files of open workbooks."""
    return path.is_file() and not path.name.startswith((".", "~$"))
