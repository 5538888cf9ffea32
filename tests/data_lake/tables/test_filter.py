import pytest
from pydantic import ValidationError

from data_lake.errors import DataError
from data_lake.sources.file import File
from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.plain import read_plain
from tests.data_lake.tables.samples import CLEAN, EXPECTED, rows
from tests.data_lake.tables.test_blanks import PIVOTS

LAYOUTS = PIVOTS | {
    "clean": CLEAN,
    "by series": "region,São Paulo,,Sul,\nproduct,tea,rice,tea,rice\n2021-01,1200.5,3,5,7\n2021-02,2,4,6,8",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("rules", "is_kept"),
    [
        ({"Region": "sul"}, lambda region, product: region == "Sul"),
        ({"product": {"not": ["tea"]}}, lambda region, product: product == "rice"),
        ({"region": {"not": "Sul"}, "product": ["tea"]}, lambda *labels: labels == ("São Paulo", "tea")),
    ],
)
def test_a_filter_keeps_the_same_rows_in_every_layout(read, layout, rules, is_kept):
    assert rows(read(LAYOUTS[layout], filter=rules)) == {row for row in EXPECTED if is_kept(*row[:2])}


@pytest.mark.parametrize("settings", [{}, {"ignore": "note"}])
def test_a_column_that_is_no_key_can_drop_rows_whatever_else_they_hold(read, settings):
    text = "date,value,note\n2021-01,1,\n2021-02,2,\n2021-03,4,ok\nsoon,3,draft\n"
    assert len(rows(read(text, filter={"note": {"not": "draft"}}, **settings))) == 3
    assert rows(read(text, filter={"note": [None]}, **settings)) == {("2021-01-01", 1), ("2021-02-01", 2)}


def test_numbers_that_are_dropped_need_not_be_readable(read):
    text = "kind,2021,2022\nsold,1,2\ngrade,A+,B\n"
    assert rows(read(text, filter={"kind": "sold"})) == {("sold", "2021-01-01", 1), ("sold", "2022-01-01", 2)}


@pytest.mark.parametrize("rules", [{"product": ["rise"]}, {"prodct": ["rice"]}])
def test_what_matches_nothing_is_refused_with_the_nearest(follow, rules):
    table, answers = follow(CLEAN, filter=rules)
    assert answers == [{"source.filter": {"product": ["rice"]}}]
    assert rows(table) == {row for row in EXPECTED if row[1] == "rice"}


def test_a_filter_that_leaves_nothing_is_refused(read):
    with pytest.raises(DataError, match="no number passes"):
        read(CLEAN, filter={"region": {"not": ["Sul", "São Paulo"]}})


@pytest.mark.parametrize("rule", [[], {"only": ["a"]}, {"not": []}, {"not": ["a"], "but": ["b"]}])
def test_a_rule_of_another_form_is_refused(rule):
    with pytest.raises(ValidationError, match="expected values to keep"):
        Layout(filter={"unit": rule})


def test_a_value_need_only_be_in_one_of_several_files(tmp_path):
    (tmp_path / "1.csv").write_text("item,date,value\nA,2021-01,1\n")
    (tmp_path / "2.csv").write_text("item,date,value\nA,2021-02,2\nB,2021-02,3\n")

    def values(rule):
        source = File(type="file", path=str(tmp_path), filter={"item": rule})
        return source.parse(source.fetch(tmp_path), []).frame["value"].tolist()

    assert (values({"not": "B"}), values("B"), values(["A", "B"])) == ([1, 2], [3], [1, 2, 3])
    with pytest.raises(DataError, match='no value "C"'):
        values(["A", "C"])


def test_a_side_table_is_filtered_too(tmp_path):
    (path := tmp_path / "bounds.csv").write_text("item,upper\nA,1\nB,2\n")
    frame = read_plain(RawFile.local(path), Layout(filter={"item": "B"}), "bounds", [], lambda names: ["upper"])
    assert frame.to_numpy().tolist() == [["B", 2]]
