import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.fuzzing import check
from tests.data_lake.tables.test_formats import FRAME


@pytest.mark.parametrize("first", range(0, 250, 50))
def test_a_changed_sample_gives_a_table_or_an_input_error(tmp_path, first):
    for seed in range(first, first + 50):
        check(seed, tmp_path)


def test_a_sum_that_overflows_is_refused(read):
    with pytest.raises(DataError, match="more than a number can hold"):
        read("date,value\n2021-01,1e308\n2021-01,1e308\n", duplicates="sum")


def test_parquet_with_damaged_text_is_refused(read):
    content = FRAME.to_parquet(compression=None).replace(b"o Paulo", b"o\x9cPaulo")
    with pytest.raises(DataError, match="cannot be read as Parquet"):
        read(content)
