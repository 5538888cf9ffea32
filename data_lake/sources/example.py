"""The data sets shipped in the package. `examples/README.md` credits their publishers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd

from data_lake.sources.base import Source
from data_lake.table import RawFile, Table

FOLDER = Path(__file__).parents[1] / "examples"


class Example(Source):
    dataset: Literal["us-employment", "tourism"]

    @property
    def is_local(self) -> bool:
        return True

    def fetch(self, downloads: Path) -> list[RawFile]:
        name = f"{self.dataset}.parquet"
        return [RawFile(name, FOLDER / name, f"example:{self.dataset}")]

    def parse(self, files: Sequence[RawFile], keys: Sequence[str]) -> Table:
        return Table(pd.read_parquet(files[0].path))
