import pytest

from data_lake.errors import DataError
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
        assert all(len(text) <= 300 for text in table.notes + table.warnings)
        return table

    return read


@pytest.fixture
def follow(read):
    """Read, taking each refusal's answer in turn. Gives the table and the answers."""

    def follow(content, keys=(), **settings):
        answers = []
        while True:
            try:
                return read(content, keys, **settings), answers
            except DataError as error:
                message, answer = str(error), error.answer
            assert answer, message
            assert answer not in answers, message
            assert all(key in message for key in answer), message
            answers.append(answer)
            settings |= {key.removeprefix("source."): value for key, value in answer.items()}

    return follow
