"""Each refusal that a setting can settle carries that setting, and following it gives the right table."""

import pickle
import random

import pandas as pd
import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import CELLS, CLEAN, EXPECTED, csv, rows, xlsx
from tests.data_lake.tables.test_formats import zipped

DAY_FIRST = CLEAN.replace("2021-01-01", "01/01/2021").replace("2021-02-01", "01/02/2021")
QUESTIONS = {
    "day first": (DAY_FIRST, {}),
    "month first": (DAY_FIRST.replace("01/02/", "02/01/"), {}),
    "year first": (CLEAN.replace("2021-", "21-"), {}),
    "month or quarter": (CLEAN.replace("-01,", ",").replace("-", ""), {}),
    "price": (csv("region,product,date,price,units", [(*row[:3], 2.5, row[3]) for row in CELLS[1:]]), {}),
    "two dates": (
        csv(
            "region,product,reported,month,value",
            [(*row[:2], row[2].replace("-0", "-1"), *row[2:]) for row in CELLS[1:]],
        ),
        {},
    ),
    "copied rows": (CLEAN + CLEAN.partition("\n")[2], {}),
    "corrected row": (CLEAN.replace(",8", ",80") + "Sul,rice,2021-02-01,8\n", {}),
    "forgotten label": (CLEAN.replace("Sul,tea,2021-02", ",tea,2021-02"), {}),
    "years among months": (CLEAN + "Sul,tea,2021,11\n", {}),
    "column among periods": (
        "region,product,2021-01,change,2021-02\n"
        "São Paulo,tea,1200.5,0,2\nSão Paulo,rice,3,1,4\nSul,tea,5,1,6\nSul,rice,7,1,8",
        {},
    ),
    "member": (zipped({"a.csv": "x", "b.csv": CLEAN}), {}),
    "sheet": (xlsx(Top=CELLS[:3], All=CELLS), {}),
    "misspelt sheet": (xlsx(Data=CELLS), {"sheet": "Date"}),
    "misspelt column": (CLEAN, {"value": "valeu"}),
    "wrong decimal": (CLEAN, {"decimal": ","}),
    "wrong format": (CLEAN, {"date_format": "%d.%m.%Y"}),
    "wrong layout": (CLEAN, {"layout": "column_per_period"}),
    "wrong header": (CLEAN, {"header_row": 99}),
    "wrong encoding": (CLEAN.encode("cp1252"), {"encoding": "utf-8"}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_one_answer_gives_the_clean_table(follow, question):
    content, settings = QUESTIONS[question]
    table, answers = follow(content, **settings)
    assert (rows(table), len(answers)) == (EXPECTED, 1)


def test_a_ledgers_answers_sum_the_amounts_by_the_day_of_the_order(follow):
    draw = random.Random(0)
    lines = []
    for n, day in enumerate(pd.date_range("2021", periods=60).repeat(6)):
        count, price = draw.randint(1, 5), draw.choice([2.5, 4.25])
        labels = f"C{draw.randint(1, 9)}", draw.choice("NS")
        lines.append(
            (1000 + n // 2, f"{day:%F}", f"{day + pd.Timedelta(days=3):%F}", *labels, count, price, 0.5, count * price)
        )
    header = "Order ID,Order Date,Ship Date,Customer,Zone,Quantity,Unit Price,Tax Amount,Line Total"
    frame = follow(csv(header, lines), ["Zone"])[0].frame
    assert frame.groupby("date")["value"].sum().tolist() == [
        sum(row[-1] for row in lines[n : n + 6]) for n in range(0, 360, 6)
    ]


def test_the_hour_that_repeats_is_answered_with_a_zone(follow):
    table, _ = follow(csv("date,value", [(f"2021-11-07 0{hour}:00", n) for n, hour in enumerate([0, 1, 1, 2])]))
    assert table.frame["date"].tolist() == list(pd.date_range("2021-11-07 04:00", periods=4, freq="h", tz="UTC"))


def test_an_hour_that_was_not_skipped_is_answered_with_a_fixed_zone(follow):
    table, _ = follow(
        csv("date,value", [(f"2021-03-28 0{hour}:00", hour) for hour in (1, 2, 3)]), timezone="Europe/Oslo"
    )
    assert table.frame["date"].tolist() == list(pd.date_range("2021-03-28", periods=3, freq="h", tz="UTC"))


def test_unknown_words_are_answered_as_missing_values(follow):
    table, answers = follow("date,value\n2021-01,1\n2021-02,geheim\n2021-03,3\n2021-04,fehlt\n")
    assert answers == [{"source.missing_values": ["geheim", "fehlt"]}]
    assert table.frame["value"].fillna(-1).tolist() == [1, -1, 3, -1]


def test_an_answer_survives_the_way_between_processes():
    error = pickle.loads(pickle.dumps(DataError("Which?", answer={"source.value": "units"})))
    assert (str(error), error.answer, DataError("No.").answer) == ("Which?", {"source.value": "units"}, None)


def test_numbered_classes_are_not_suggested_as_the_amounts(follow):
    days = pd.date_range("2021-01-01", periods=10).repeat(3)
    cells = [(f"{day:%F}", f"o{n}", 1 + n // 4 % 3, n + 0.5) for n, day in enumerate(days)]
    assert follow(csv("date,order,carrier,freight", cells))[1][0] == {"source.value": "freight"}


def test_a_list_of_orders_with_a_date_each_has_no_column_per_series(follow):
    cells = [(f"2021-01-1{n}", 10 + n, 12 + 2 * n, *(f"{letter}{n % 3}x" for letter in "abcd")) for n in range(8)]
    assert follow(csv("date,Postage,Net sales,buyer,road,town,item", cells))[1][0] == {"source.value": "Net sales"}


def test_the_flag_for_not_significant_needs_no_answer(read):
    assert read("date,value\n2021-01,0 n\n2021-02,4\n").frame.value.tolist() == [0, 4]


@pytest.mark.parametrize(
    "text",
    [
        "date,value\nFY22 Q1,1\nFY22 Q2,2\n",
        "North,South\n1.5,2\n3.5,4\n",
        "item,d_1,d_2,d_3,d_4\na,1,2,3,4\nb,5,6,7,8\n",
    ],
)
def test_an_answer_without_evidence_is_called_a_placeholder(read, text):
    with pytest.raises(DataError) as refusal:
        read(text)
    [value] = refusal.value.answer.values()
    assert f"{value} is only a placeholder" in str(refusal.value)
