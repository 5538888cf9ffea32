import pytest

from data_lake.table import RawFile
from data_lake.tables import Layout, read_table
from tests.data_lake.tables.samples import rows


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as sales.csv, and check that the settings it chose read it the same way again."""

    def read(content, keys=(), measure="value", **settings):
        path = tmp_path / "download"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        file = RawFile("sales.csv", path, str(path))
        table = read_table(file, Layout(**settings), keys=keys, measure=measure)
        again = read_table(file, Layout(**table.chosen), keys=keys, measure=measure)
        assert (list(again.frame), rows(again)) == (list(table.frame), rows(table))
        return table

    return read
