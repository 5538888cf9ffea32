"""Small twins of public files. The expected figures are those of the series that each was made from."""

from pathlib import Path

import pandas as pd
import pytest

from data_lake.table import RawFile
from data_lake.tables import Layout, read_table
from tests.data_lake.tables.samples import keys_of
from tests.shared import shared

CASES = Path(__file__).with_name("cases")


def case(number):
    return next(CASES.glob(f"{number}_*")).read_bytes()


def leaves(table):
    """The rows with numbers, without those of parents and totals."""
    frame, keys = table.frame.dropna(subset="value"), keys_of(table)
    labels = {tuple(row.dropna()) for _, row in frame[keys].drop_duplicates().iterrows()}
    parents = {path[:depth] for path in labels for depth in range(len(path))}
    paths = [tuple(label for label in row if pd.notna(label)) for row in frame[keys].itertuples(index=False)]
    return frame[[path not in parents and not any(w in str(path) for w in ("Total", "gesamt")) for path in paths]]


@pytest.mark.parametrize(
    ("number", "asked", "series", "first", "last", "total"),
    [
        ("03", [], 5, "2022-01", "2025-12", 66_570),
        ("04", [], 5, "2022-01", "2025-12", 72_708),
        ("06", [], 3, "2021-10", "2025-09", 178_894),
        ("06b", [], 3, "2021-10", "2025-09", 178_894),
        ("07", [], 3, "2021-07", "2025-06", 79_294),
        ("13", [], 2, "2022-01", "2025-12", 420_000),
        ("15", [], 6, "2022-03", "2025-12", 150_471),
        ("16", [], 3, "2022-01", "2025-12", 59_495),
        ("16b", [], 3, "2022-01", "2025-12", 59_495),
        ("17", [], 3, "2022-01", "2025-12", 32_709),
        ("18", ["source.filter"], 2, "2022-01", "2025-12", 157_798),
        ("19", ["source.filter"], 4, "2022-01", "2025-12", 33_618),
        ("20", [], 2, "2012-12-31", "2015-12-28", 21_937),
        ("21", [], 2, "2025-10-20 00:00", "2025-11-02 23:00", 167_693),
        ("22", [], 4, "2022-01", "2025-12", 62_943),
        ("23", ["source.first_period"], 6, "2020-01-01", "2020-03-10", 1_732),
        ("24", [], 12, "2022-01", "2025-12", 188_911),
    ],
)
def test_following_the_answers_gives_the_right_table(follow, number, asked, series, first, last, total):
    table, answers = follow(case(number))
    frame = leaves(table)
    assert [key for answer in answers for key in answer] == asked
    assert len(frame[keys_of(table)].drop_duplicates()) == series
    assert frame["date"].dt.tz_localize(None).agg(["min", "max"]).tolist() == [pd.Timestamp(first), pd.Timestamp(last)]
    assert frame["value"].sum() == pytest.approx(total)
    assert table.warnings == ()


@pytest.mark.parametrize(
    ("number", "keys"),
    [
        ("03", ["line_1", "line_2"]),
        ("15", ["freq", "crop", "unit", "place"]),
        ("22", ["unique_id_1", "unique_id_2"]),
        ("23", ["item_id", "cat_id", "store_id"]),
        ("24", ["agent", "drink"]),
    ],
)
def test_the_keys_are_those_of_the_hierarchy(follow, number, keys):
    assert keys_of(follow(case(number))[0]) == keys


@pytest.mark.parametrize(("number", "count", "step"), [("20", 157, "7D"), ("21", 337, "1h")])
def test_weeks_and_hours_follow_each_other_without_a_gap(read, number, count, step):
    dates = read(case(number)).frame["date"].drop_duplicates()
    assert (len(dates), set(dates.diff().dropna())) == (count, {pd.Timedelta(step)})


def test_rates_are_read_one_series_at_a_time(follow):
    table, answers = follow(case("12"))
    assert answers == [{"source.filter": {"series": ["Veloria"]}}]
    assert (len(table.frame), table.frame["value"].iloc[-1]) == (48, 5.8)


def test_a_ledger_is_summed(follow):
    table, answers = follow(case("08"), ["Zone", "Range"])
    assert answers == [{"source.duplicates": "sum"}]
    assert table.frame["value"].sum() == pytest.approx(150_319.42)


def test_a_statistical_offices_download_gives_its_tonnage_after_one_refusal():
    file = RawFile.local(shared("data/sdmx/statcan-23100216-eng.zip"))
    with pytest.raises(ValueError, match="different units") as refusal:
        read_table(file, Layout())
    assert refusal.value.answer == {"source.filter": {"UOM": ["Tonnes"]}}
    frame = read_table(file, Layout(filter={"UOM": ["Tonnes"]})).frame
    assert [key for key in frame.columns[:-2] if frame[key].nunique(dropna=False) > 1] == [
        "GEO",
        "Railway carloading components",
    ]
    assert (len(frame), frame["value"].iloc[0]) == (3 * 75 * 238, 20_702_940)


@pytest.mark.parametrize("name", ["business/aus-retail", "business/pbs", "estban/banestes", "tourism/monthly"])
def test_tidy_data_raises_no_alarm(name):
    path = shared(f"data/{name}.parquet")
    table, tidy = read_table(RawFile.local(path), Layout()), pd.read_parquet(path)
    assert (list(table.frame), table.warnings) == (list(tidy), ())
    assert table.frame["value"].sum() == pytest.approx(tidy["value"].sum())
