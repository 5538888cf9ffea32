import pytest

from data_lake.errors import DataError
from data_lake.sources import source_class
from tests.data_lake.sources.publishers import values

JANUARY = "shop,date,value\na,2020-01-01,1\nb,2020-01-01,2\n"
FEBRUARY = "shop,date,value\na,2020-02-01,3\nb,2020-02-01,4\n"
BOTH = {("a", "2020-01-01"): 1, ("b", "2020-01-01"): 2, ("a", "2020-02-01"): 3, ("b", "2020-02-01"): 4}


@pytest.mark.parametrize("pattern", ["", "*.csv", "**/*.csv"])
def test_a_folder_or_glob_is_read_as_one_table(load, write, tmp_path, pattern):
    for name, text in {"1.csv": JANUARY, "2.csv": FEBRUARY, ".hidden.csv": "x", "~$1.csv": "x"}.items():
        write(f"sales [new]/{name}", text)
    assert values(load("file", path=str(tmp_path / "copies" / "sales [new]" / pattern))) == BOTH


def test_files_of_one_name_are_called_by_their_folders_in_sorted_order(write, tmp_path):
    write("2021/sales.csv", FEBRUARY)
    write("2020/sales.csv", JANUARY)
    source = source_class("file")(type="file", path=str(tmp_path / "copies/*/sales.csv"))
    assert source.is_local
    assert [file.name for file in source.fetch(tmp_path)] == ["2020/sales.csv", "2021/sales.csv"]


def test_a_url_is_downloaded(load, server):
    server.files["/exports/sales.csv"] = JANUARY.encode()
    address = f"{server.url}/exports/sales.csv?token=1"
    assert not source_class("file")(type="file", path=address).is_local
    assert values(load("file", path=address)) == {("a", "2020-01-01"): 1, ("b", "2020-01-01"): 2}


def test_the_layout_reaches_the_reader_and_its_choices_come_back(load, write, tmp_path):
    path = write("1.csv", "shop;Month;Units;Price\na;2020-01-01;1;9\n")
    settings = {"date": "Month", "value": "Units", "ignore": ["Price"]}
    assert load("file", path=path, **settings).chosen["value"] == "Units"
    write("2.csv", "shop;Month;Units;Price\na;2020-02-01;3;9\n")
    table = load("file", path=str(tmp_path / "copies"), **settings)
    assert values(table) == {("a", "2020-01-01"): 1, ("a", "2020-02-01"): 3}
    assert table.chosen["value"] == "Units"


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (JANUARY.replace(",2\n", ",5\n"), "1.csv and 2.csv disagree on b at 2020-01-01: 2 and 5"),
        (FEBRUARY.replace("shop", "store"), "need the same columns"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(load, write, tmp_path, second, message):
    write("1.csv", JANUARY)
    write("2.csv", second)
    with pytest.raises(DataError, match=message):
        load("file", path=str(tmp_path / "copies"))


@pytest.mark.parametrize(
    ("path", "message"),
    [("none.csv", "does not exist"), ("*.csv", "No file matches"), ("", "holds no data files")],
)
def test_a_path_that_names_nothing_says_so(load, tmp_path, path, message):
    with pytest.raises(DataError, match=message):
        load("file", path=str(tmp_path / path))
