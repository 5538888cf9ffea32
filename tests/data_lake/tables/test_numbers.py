import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import rows, xlsx


def table_of(cells, separator=";"):
    lines = [f'2021-{month:02}{separator}"{cell}"' for month, cell in enumerate(cells, 1)]
    return "\n".join([f"date{separator}value", *lines])


def numbers(table):
    return [value for _, value in sorted(rows(table))]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "5,5"], [1234, 5.5]),
        (["1,234", "5.5"], [1234, 5.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 234,5", "2\u202f000", "3\xa0000"], [1234.5, 2000, 3000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["(1.5)", "2.5-", "−3", "+4"], [-1.5, -2.5, -3, 4]),
        (["1,5E+03", "2e-2"], [1500, 0.02]),
        (["R$ 1.000,50", "-R$ 2,00", "R$ -"], [1000.5, -2, 0]),
        (["12%", "1.5 %"], [12, 1.5]),
        (["12.5 e", "3 bp", "4r", "5*", "6 (p)", "7.5[r]", ": c"], [12.5, 3, 4, 5, 6, 7.5, None]),
        (["1.234,5 p", "2e3"], [1234.5, 2000]),
        (["1", "Not available", "(D)", "[x]", "k.A.", "Não disponível"], [1, *[None] * 5]),
        (["1", "", "NA", "n/a", "#N/A", "...", "X", "NaN"], [1, *[None] * 7]),
    ],
)
def test_numbers_are_read_as_their_column_writes_them(read, cells, expected):
    assert numbers(read(table_of(cells))) == expected


def test_marks_are_reported(read):
    table = read(table_of(["1", "-", "...", "..."]))
    assert numbers(table) == [1, 0, None, None]
    assert table.notes[0] == 'Read "..." in 2 cells as missing.'
    assert table.notes[1].startswith('Read "-" in 1 cell as zero')


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"decimal": "."}, 1.234), ({"decimal": ","}, 1234), ({"thousands": "."}, 1234)],
)
def test_a_setting_settles_a_doubtful_mark(read, settings, expected):
    assert numbers(read(table_of(["987", "1.234"]), **settings)) == [987, expected]


def test_between_commas_a_point_is_decimal_and_a_comma_is_in_doubt(read):
    assert numbers(read(table_of(["1.234", "2.500"], ","))) == [1.234, 2.5]
    with pytest.raises(DataError, match=r"source\.decimal"):
        read(table_of(["1,234", "2,500"], ","))


def test_stored_numbers_are_not_subject_to_the_locale_of_text_cells(read):
    book = xlsx(A=[["date", "value"], ["2021-01", 1.234], ["2021-02", "1.000,5"]])
    assert numbers(read(book)) == [1.234, 1000.5]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["987", "1.234"], r'row 3, column "value": in "1.234".*source\.decimal'),
        (["1.5", "2.5", "3,5"], r'row 4, column "value": "3,5" does not have the decimal mark of "1.5"'),
        (["1", "inf"], 'row 3, column "value": "inf" is not a finite number'),
        (["1", "1e999"], '"1e999" is not a finite number'),
        (["1", "12k"], '"12k" is not a finite number'),
        (["1", "12 m"], '"12 m" is not a finite number'),
        (["1", "1,2,3"], '"1,2,3" is not a finite number'),
        (["$1", "€2"], '"€2" is not in the unit of'),
        (["0.5", "20%"], '"20%" is not in the unit of'),
        (["n/a", ""], "no number here or in any other row"),
    ],
)
def test_a_doubtful_or_wrong_number_names_its_cell(read, cells, message):
    with pytest.raises(DataError, match=message):
        read(table_of(cells))


def test_the_users_own_words_and_numbers_are_missing(read):
    table = read(table_of(["1", "-999", "-999.0", "Fehlt", "-"]), missing_values=[-999, "fehlt", "-"])
    assert numbers(table) == [1, None, None, None, None]


def test_classes_that_look_like_flagged_numbers_are_labels(read):
    table = read("class,date,pupils\n5 b,2021,20\n5 c,2021,21\n5 b,2022,22\n5 c,2022,23\n")
    assert ("5 c", "2022-01-01", 23) in rows(table)
