"""A user's own table."""

from collections.abc import Sequence
from pathlib import Path

from data_lake.errors import DataError
from data_lake.sources.base import Source
from data_lake.table import RawFile, Table
from data_lake.tables import Layout, read_table


class File(Source, Layout):
    path: str

    @property
    def is_local(self) -> bool:
        return True

    def fetch(self, downloads: Path) -> list[RawFile]:
        if not Path(self.path).is_file():
            raise DataError(f"{self.path} is not a file.")
        return [RawFile.local(Path(self.path))]

    def parse(self, files: Sequence[RawFile], keys: Sequence[str]) -> Table:
        return read_table(files[0], self, keys=keys)
