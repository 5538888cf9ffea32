"""Sheets, stacked blocks and rows of metadata."""

import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import keys_of, rows, series_of, xlsx

YEARS = {
    (item, f"{year}-0{m}-01", year + m + n) for year in (2021, 2022) for m in (1, 2) for n, item in enumerate("AB")
}
SHAPES = {
    "long": lambda y: [["item", "date", "value"], *([i, d, v] for i, d, v in sorted(YEARS) if d[:4] == str(y))],
    "periods": lambda y: [["item", f"Jan {y}", f"Feb {y}"], ["A", y + 1, y + 2], ["B", y + 2, y + 3]],
    "months only": lambda y: [["item", "Jan", "Fev", "Total"], ["A", y + 1, y + 2, 0], ["B", y + 2, y + 3, 0]],
    "series": lambda y: [["Monat", "A", "B"], ["Januar", y + 1, y + 2], ["Februar", y + 2, y + 3]],
}


def stacked(**blocks):
    lines = [row for title, cells in blocks.items() for row in ([title], *cells, [])]
    return "\n".join(",".join(map(str, row)) for row in lines)


@pytest.mark.parametrize("write", [xlsx, stacked])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_sheet_or_block_per_year_is_one_table(read, write, shape):
    content = write(**{f"Sales {year}": SHAPES[shape](year) for year in (2022, 2021)})
    assert rows(read(content)) == YEARS
    only = {"sheet" if write is xlsx else "block": {"not": "Sales 2022"}}
    assert rows(read(content, filter=only)) == {row for row in YEARS if row[1] < "2022"}


def test_a_sheet_per_month_needs_no_dates_of_its_own(read):
    book = xlsx(**{f"{month} 2021": [["item", "value"], ["A", n], ["B", 5]] for n, month in enumerate(["Jan", "Feb"])})
    assert rows(read(book)) == {
        ("A", "2021-01-01", 0),
        ("A", "2021-02-01", 1),
        ("B", "2021-01-01", 5),
        ("B", "2021-02-01", 5),
    }


def test_beside_another_table_the_answer_takes_the_years(follow):
    book = xlsx(Summary=SHAPES["long"](2021), **{str(year): SHAPES["periods"](year) for year in (2021, 2022)})
    table, answers = follow(book)
    assert (rows(table), answers) == (YEARS, [{"source.filter": {"sheet": ["2021", "2022"]}}])


def test_a_budget_is_not_taken_for_the_next_year(read):
    with pytest.raises(DataError, match=r"source\.sheet"):
        read(xlsx(Actual=SHAPES["periods"](2021), Budget=SHAPES["periods"](2022)))


@pytest.mark.parametrize(("write", "kind"), [(xlsx, "sheet"), (stacked, "block")])
@pytest.mark.parametrize("shape", ["long", "periods"])
def test_parts_with_the_same_periods_need_a_choice_or_become_a_key(follow, read, write, kind, shape):
    content = write(North=SHAPES[shape](2021), South=SHAPES[shape](2021))
    table, answers = follow(content)
    assert (len(answers), series_of(table)) == (1, {("A",): 4045, ("B",): 4047})
    both = {(item, area): total for area in ("North", "South") for item, total in (("A", 4045), ("B", 4047))}
    assert (
        series_of(read(content, filter={kind: ["North", "South"]})) == series_of(read(content, ["item", kind])) == both
    )


def test_a_blocks_title_may_stand_in_its_header(follow):
    table, answers = follow("Visits,2021,2022\nA,1,2\nB,3,4\n\nFees,2021,2022\nA,10,20\nB,30,40\n")
    assert (series_of(table), answers) == ({("A",): 3, ("B",): 7}, [{"source.filter": {"block": ["Visits"]}}])


def test_only_the_title_of_the_block_that_is_read_counts(read):
    text = stacked(**{"Unemployment rate": SHAPES["periods"](2021), "Persons": SHAPES["periods"](2021)})
    assert len(read(text, filter={"block": "Persons"}).frame) == 4
    with pytest.raises(DataError, match="rates"):
        read(text, filter={"block": "Unemployment rate"})


def test_blocks_of_different_series_are_added_with_a_warning(read):
    table = read("North\nitem,2021,2022\nA,1,2\n\nSouth\nitem,2021,2022\nB,3,4\n")
    assert series_of(table) == {("A",): 3, ("B",): 7}
    assert "source.filter" in table.warnings[0]


METADATA = """\
,Tea,Rice,Tea,Rice
Area,North,North,South,South
Einheit,t,t,t,t
Start,2021-01,2021-01,2021-02,2021-01
Obs,2,2,1,2
Series ID,X1,X2,X3,X4
2021-01,1,2,,4
2021-02,10,20,30,40
"""


@pytest.mark.parametrize(("keys", "names"), [([], ["series", "Area"]), (["area", "crop"], ["crop", "area"])])
def test_rows_of_metadata_become_keys(read, keys, names):
    table = read(METADATA, keys)
    assert keys_of(table) == names
    assert series_of(table) == {
        ("Tea", "North"): 11,
        ("Rice", "North"): 22,
        ("Tea", "South"): 30,
        ("Rice", "South"): 44,
    }


@pytest.mark.parametrize("rules", [{"Series ID": "X3"}, {"Obs": 1}, {"area": "South", "series": "Tea"}])
def test_any_row_of_metadata_can_filter(read, rules):
    assert series_of(read(METADATA, filter=rules)) == {("Tea", "South"): 30}


def test_a_row_of_metadata_shows_mixed_units(follow):
    table, _ = follow(METADATA.replace("t\nStart", "Stück\nStart"))
    assert sum(series_of(table).values()) == 63


@pytest.mark.parametrize("count", [1, 2])
def test_years_above_the_months_and_under_metadata_are_dropped_by_the_answer(follow, count):
    cells = [["Title", "A", "B"], ["CDID", "X1", "X2"], ["Release", "15-01-2024", "15-01-2024"], ["Notes", "", ""]]
    cells += [["2021", "3", "7"], ["2021 JAN", "1", "3"], ["2021 FEB", "2", "4"]]
    table, _ = follow("\n".join(",".join(row[: count + 1]) for row in cells))
    assert sorted(series_of(table).values()) == [3, 7][:count]


@pytest.mark.parametrize("corner", ["item", ""])
def test_sections_under_one_header_are_blocks(follow, corner):
    table, answers = follow(f"{corner},2021,2022\nVisits,,\nA,1,2\nB,3,4\nFees,,\nA,10,20\nB,30,40\n")
    assert (series_of(table), answers) == ({("A",): 3, ("B",): 7}, [{"source.filter": {"block": ["Visits"]}}])


def test_headings_over_different_labels_are_no_blocks(read):
    table = read("item,2021,2022\nFruit,,\nA,1,2\nBread,,\nB,3,4\n")
    assert (series_of(table), table.warnings) == ({("A",): 3, ("B",): 7}, ())


def test_a_years_sheet_without_a_table_gets_a_warning(read):
    sheets = {str(year): SHAPES["periods"](year) for year in (2021, 2022)}
    assert '"2023"' in read(xlsx(**sheets, **{"2023": [["To come"]]})).warnings[0]


def test_blocks_may_be_titled_beside_a_column_of_codes(follow):
    text = "code,item,2021-01,2021-02\n,Counted,,\n,Both,3,7\nk1,Nails,1,3\nk2,Pins,2,4\n"
    text += ",Evened,,\n,Both,4,6\nk1,Nails,2,2\n"
    table, answers = follow(text, ["item"])
    assert answers == [{"source.filter": {"block": ["Counted"]}}]
    assert table.frame.value.sum() == 20
