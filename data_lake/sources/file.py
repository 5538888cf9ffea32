"""A user's own tables."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from data_lake.sources.common.located import Located
from data_lake.sources.common.stacking import stack
from data_lake.table import RawFile, Table
from data_lake.tables import Layout, read_table


class File(Located, Layout):
    path: str = Field(min_length=1, repr=False, description="The table: a file, a folder, a glob or a URL.")

    def fetch(self, downloads: Path) -> list[RawFile]:
        return self.fetch_path(self.path, downloads)

    def parse(self, files: Sequence[RawFile], keys: Sequence[str]) -> Table:
        tables = {file.name: read_table(file, self, keys=keys) for file in files}
        first, *others = tables.values()
        if not others:
            return first
        # A setting is passed on only if it would read every one of the files.
        chosen = {
            setting: value
            for setting, value in first.chosen.items()
            if all(other.chosen.get(setting) == value for other in others)
        }
        notes = (f"{len(tables)} files were read as one table, from {files[0].name} to {files[-1].name}.",)
        joined = stack(tables)
        return Table(joined.frame, notes + joined.notes, chosen, joined.warnings)
