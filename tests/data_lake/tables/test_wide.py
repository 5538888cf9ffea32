from datetime import date

import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import EXPECTED, rows, xlsx

BODY = "São Paulo,tea,1200.5,2\nSão Paulo,rice,3,4\nSul,tea,5,6\nSul,rice,7,8\n"
BY_SERIES = "2021-01,1200.5,3,5,7\n2021-02,2,4,6,8\n"
KEYS = ["region", "product"]


@pytest.mark.parametrize(
    "header",
    [
        "region,product,2021-01,2021-02",
        "region,product,jan/21,fev/21",
        "region,product,44197,44228",
        "region,product,X2021.01,X2021.02",
        "Sales report\n\nregion,product,Jan 2021,Feb 2021",
        ",,2021,\nregion,product,Jan,Feb",
        "date,,2021-01-01,2021-02-01\nregion,product,,",
    ],
)
def test_a_column_per_period_gives_the_long_table(read, header):
    table = read(f"{header}\n{BODY}")
    assert list(table.frame) == [*KEYS, "date", "value"]
    assert rows(table) == EXPECTED


def test_years_head_columns_and_an_empty_cell_is_no_row(read):
    table = read("store,2019,2020,2021\n1,,2000,n/a\n2,4,5,6\n")
    assert rows(table) == {
        ("1", "2020-01-01", 2000),
        ("1", "2021-01-01", None),
        *(("2", f"{2015 + value}-01-01", value) for value in (4, 5, 6)),
    }


def test_months_head_columns_beside_a_column_of_years(read):
    table = read("year,Jan,Feb,Total\n2020,1,2,3\n2021,3,4,7\n")
    assert rows(table) == {("2020-01-01", 1), ("2020-02-01", 2), ("2021-01-01", 3), ("2021-02-01", 4)}


@pytest.mark.parametrize("total", ["Total", "2021", "Total 2021"])
def test_a_total_among_periods_is_left_out(read, total):
    table = read(f"region,product,2021-01,2021-02,{total}\n" + BODY.replace("\n", ",99\n"))
    assert rows(table) == EXPECTED
    assert table.notes == (f'Left out "{total}": totals over time.',)


@pytest.mark.parametrize(("cells", "values"), [("2001,2002", (2001, 2002)), ("NA,NA", (None, None))])
def test_a_first_row_that_looks_like_a_header_is_data(read, cells, values):
    table = read(f"item,Jan-21,Feb-21*\nA,{cells}\nB,1,\n")
    assert rows(table) == {
        ("A", "2021-01-01", values[0]),
        ("A", "2021-02-01", values[1]),
        ("B", "2021-01-01", 1),
    }


@pytest.mark.parametrize(("last", "label"), [("\nB,,,4", "B"), ("Food: fresh,,,4", "Food: fresh")])
def test_a_last_row_that_looks_like_a_note_is_data(read, last, label):
    table = read(f"item,2021-01,2021-02,2021-03\nA,1,2,3\n{last}\nSource: IBGE, PNAD, 2021\n")
    assert rows(table) == {*(("A", f"2021-0{n}-01", n) for n in (1, 2, 3)), (label, "2021-03-01", 4)}


def test_a_series_that_is_mostly_words_is_not_dropped(read):
    with pytest.raises(DataError, match='row 2, column "C": "tbd"'):
        read("date,A,B,C\n2021-01,1,2,tbd\n2021-02,1,2,tbd\n2021-03,1,2,5\n")


def test_a_mistyped_period_is_not_dropped(read):
    with pytest.raises(DataError, match='column C: the header "Fbe-21"'):
        read("region,Jan-21,Fbe-21,Mar-21\nA,1,2,3\nB,4,5,6\n")


def test_a_fault_in_a_wide_table_names_its_own_cell(read):
    with pytest.raises(DataError, match='row 4, column "2021-02": "six"'):
        read("region,product,2021-01,2021-02\n" + BODY.replace("6", "six"))


def test_a_workbook_pivot_with_merged_labels_and_dates_in_its_header(read):
    cells = [
        [*KEYS, date(2021, 1, 1), date(2021, 2, 1)],
        ["São Paulo", "tea", 1200.5, 2],
        [None, "rice", 3, 4],
    ]
    book = xlsx(["A2:A3", "A4:A5"], A=[*cells, ["Sul", "tea", 5, 6], [None, "rice", 7, 8]])
    assert rows(read(book)) == EXPECTED


@pytest.mark.parametrize(("keys", "name"), [((), "series"), (("area",), "area")])
@pytest.mark.parametrize(("one", "other"), [("North", "South"), ("2001", "2002"), ("17", "4")])
def test_a_column_per_series_takes_its_key_from_the_structure(read, keys, name, one, other):
    table = read(f"date,{one},{other}\n2021-01,1,2\n2021-02,3,4\n", keys)
    assert list(table.frame) == [name, "date", "value"]
    first, second = "2021-01-01", "2021-02-01"
    assert rows(table) == {(one, first, 1), (other, first, 2), (one, second, 3), (other, second, 4)}


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("date,São Paulo/tea,São Paulo/rice,Sul/tea,Sul/rice", {"keys": KEYS}),
        ("date,São Paulo_tea,São Paulo_rice,Sul_tea,Sul_rice", {"series_key": KEYS}),
        (",São Paulo,,Sul,\ndate,tea,rice,tea,rice", {"keys": KEYS}),
        ("region,São Paulo,São Paulo,Sul,Sul\nproduct,tea,rice,tea,rice\ndate,,,,", {}),
        (
            "date,São Paulotea,São Paulorice,Sultea,Sulrice",
            {"keys": KEYS, "series_pattern": "(.+)(tea|rice)"},
        ),
    ],
)
def test_headers_can_hold_several_keys(read, header, settings):
    table = read(f"{header}\n{BY_SERIES}", **settings)
    assert list(table.frame) == [*KEYS, "date", "value"]
    assert rows(table) == EXPECTED


def test_series_columns_may_stand_beside_a_key(read):
    text = "region,date,tea,rice\nSão Paulo,2021-01,1200.5,3\nSão Paulo,2021-02,2,4\nSul,2021-01,5,7\nSul,2021-02,6,8"
    assert rows(read(text, KEYS, series_key="product")) == EXPECTED
    with pytest.raises(DataError, match=r"source\.series_key"):
        read(text, KEYS)


def test_measures_are_not_taken_for_series(read):
    with pytest.raises(DataError, match=r"source\.value"):
        read("date,units,price\n2021-01,1,2.5\n2021-02,3,2.5\n")


def test_rows_without_dates_are_counted_from_the_first_period(read):
    text = "A,B\n1,2\n3,4\n"
    with pytest.raises(DataError, match=r"source\.first_period"):
        read(text)
    first, second = "2020-10-01", "2021-01-01"
    expected = {("A", first, 1), ("B", first, 2), ("A", second, 3), ("B", second, 4)}
    assert rows(read(text, first_period="2020Q4")) == expected
