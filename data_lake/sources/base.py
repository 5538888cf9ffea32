"""What a source must provide."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from data_lake.table import RawFile, Table


class Source(BaseModel, ABC):
    """The `source` section of a spec. Its fields are the settings that users write.

    Fetching and parsing are apart so that the lake can keep the raw bytes, and skip the parsing of
    bytes that it has seen with the same settings.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    type: str

    @property
    @abstractmethod
    def is_local(self) -> bool:
        """Whether `fetch` needs no network."""

    @abstractmethod
    def fetch(self, downloads: Path) -> list[RawFile]:
        """Get the raw files. `downloads` is a folder that lasts from one run to the next."""

    @abstractmethod
    def parse(self, files: Sequence[RawFile], keys: Sequence[str]) -> Table:
        """Turn what `fetch` gave into a history. `keys` are the columns that the structure names, if any."""
