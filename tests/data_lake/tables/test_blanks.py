import random

import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import CLEAN, EXPECTED, rows

TREES = {
    "rollup": [("A", "a", 1), ("A", "b", 2), ("B", "c", 4), ("A", "", 3), ("B", "", 4), ("", "", 7)],
    "cube": [
        ("A", "x", 1),
        ("A", "y", 2),
        ("B", "x", 4),
        ("A", "", 3),
        ("", "x", 5),
        ("", "y", 2),
        ("", "", 7),
    ],
    "margins only": [("A", "x", 1), ("B", "y", 2), ("B", "x", 4), ("", "x", 5), ("", "y", 2)],
    "uneven": [("A", "a", 1), ("A", "b", 2), ("B", "", 4), ("C", "", 8)],
    "uneven with a total": [("A", "a", 1), ("A", "b", 2), ("B", "", 4), ("", "", 7)],
}


@pytest.mark.parametrize("order", ["by series", "by date", "sorted", 0, 1, 2])
@pytest.mark.parametrize("tree", TREES)
def test_subtotals_and_uneven_trees_need_no_setting_in_any_order(read, tree, order):
    cells = [(*keys, f"2021-0{month}-01", n * month) for *keys, n in TREES[tree] for month in (1, 2, 3)]
    if order == "by date":
        cells.sort(key=lambda row: row[2])
    elif order == "sorted":
        cells.sort()
    elif order != "by series":
        random.Random(order).shuffle(cells)
    table = read("\n".join(["one,two,date,value", *(",".join(map(str, row)) for row in cells)]))
    assert rows(table) == {tuple(cell or None for cell in row) for row in cells}
    assert table.notes == ()


PIVOTS = {
    "long": "region,product,date,value\nSão Paulo,tea,2021-01,1200.5\n,,2021-02,2\n,rice,2021-01,3\n,,2021-02,4\n"
    "Sul,tea,2021-01,5\n,,2021-02,6\n,rice,2021-01,7\n,,2021-02,8",
    "dates first": "date,region,product,value\n2021-01,São Paulo,tea,1200.5\n,,rice,3\n,Sul,tea,5\n,,rice,7\n"
    "2021-02,São Paulo,tea,2\n,,rice,4\n,Sul,tea,6\n,,rice,8",
    "wide": "region,product,2021-01,2021-02\nSão Paulo,tea,1200.5,2\n,rice,3,4\nSul,tea,5,6\n,rice,7,8",
    "outline": "region,product,2021-01,2021-02\nSão Paulo,,,\n,tea,1200.5,2\n,rice,3,4\nSul,,,\n,tea,5,6\n,rice,7,8",
}


@pytest.mark.parametrize("settings", [{}, {"keys": ["region", "product"]}, {"blank_labels": "fill"}])
@pytest.mark.parametrize("pivot", PIVOTS)
def test_labels_written_once_are_repeated(read, pivot, settings):
    assert rows(read(PIVOTS[pivot], **settings)) == EXPECTED


def test_a_nested_pivot_is_filled_and_its_total_rows_stay(read):
    table = read("state,zone,2021-01,2021-02\nA,a,1,\n,b,2,\nA Total,,3,\nB,c,4,\n,d,5,\nGrand Total,,12,")
    labels = [("A", "a"), ("A", "b"), ("A Total", None), ("B", "c"), ("B", "d"), ("Grand Total", None)]
    assert rows(table) == {(*keys, "2021-01-01", n) for keys, n in zip(labels, [1, 2, 3, 4, 5, 12], strict=True)}


def test_a_year_written_once_is_repeated_over_its_months(read):
    table = read("year,month,value\n2020,11,1\n,12,2\n2021,1,3\n,2,4\n")
    assert rows(table) == {("2020-11-01", 1), ("2020-12-01", 2), ("2021-01-01", 3), ("2021-02-01", 4)}


def test_a_lone_blank_is_in_doubt_until_the_setting_settles_it(read):
    text = CLEAN.replace("Sul,tea,2021-02", ",tea,2021-02")
    with pytest.raises(DataError, match=r'row 7, column "region".*repeat "Sul".*source\.blank_labels'):
        read(text)
    assert rows(read(text, blank_labels="fill")) == EXPECTED
    assert (None, "tea", "2021-02-01", 6) in rows(read(text, blank_labels="subtotal"))


def test_what_could_be_a_pivot_or_a_tree_with_children_first_is_in_doubt(read):
    text = "zone,state,2021-01,2021-02\na,A,1,2\nb,A,3,4\n,B,5,6\n"
    with pytest.raises(DataError, match=r'row 4, column "zone".*source\.blank_labels'):
        read(text)
    assert (None, "B", "2021-01-01", 5) in rows(read(text, blank_labels="subtotal"))


def test_blanks_among_forecasts_are_always_subtotals(read):
    table = read("area,date,forecast\nA,2021-01,1\n,2021-02,2\n", ["area"], "forecast")
    assert rows(table) == {("A", "2021-01-01", 1), (None, "2021-02-01", 2)}
