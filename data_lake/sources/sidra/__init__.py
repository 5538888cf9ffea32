"""IBGE's SIDRA tables."""

from collections.abc import Mapping, Sequence

from data_lake.sources.sidra.answers import read_answer
from data_lake.sources.sidra.catalogue import separate
from data_lake.sources.sidra.history import to_history
from data_lake.sources.sidra.requests import download_table
from data_lake.sources.sidra.selection import Selection
from data_lake.sources.web import Downloader
from data_lake.table import RawFile, Table


class Sidra(Selection):
    layout = "a JSON answer of IBGE's APIs"
    folder_patterns = ("*.json",)

    def download(self, web: Downloader) -> list[RawFile]:
        return download_table(self, web)

    def read(self, file: RawFile) -> Table:
        return read_answer(file, self)

    def parse(self, files: Sequence[RawFile], keys: Sequence[str]) -> Table:
        with self.blame():
            catalogue, answers = separate(files, self.table)

            def join(tables: Mapping[str, Table]) -> Table:
                return self.clip(to_history(tables, self, catalogue))

            return self.assemble(answers, keys, join)
