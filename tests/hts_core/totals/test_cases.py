"""Files in the layouts of public ones, and real data."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.hts_core.totals.tables import answered, is_quiet, read, total
from tests.shared import shared

CASES = Path(__file__).with_name("cases")


def case(prefix, **names):
    [path] = CASES.glob(f"{prefix}_*")
    return pd.read_csv(path).rename(columns=names)


def areas():
    return case("05").melt("Area", var_name="date")


def incidents():
    table = case("11", WERT="value")
    return table.assign(date=pd.to_datetime(table.pop("MONAT").astype(str), format="%Y%m"))


@pytest.mark.parametrize(
    ("table", "rules", "series", "nodes", "volume"),
    [
        (lambda: case("01", PERIOD="date", VALUE="value"), {}, 4, 5, 224_099),
        (lambda: case("01", PERIOD="date", VALUE="value"), {"structure": "PLACE/SERIES"}, 4, 9, 224_099),
        (lambda: case("02", Date="date").melt("date"), {}, 4, 5, 256_544),
        (areas, {}, 4, 7, 239_453),
        (areas, {"structure": "Area", "total_labels": ["Whole realm"]}, 4, 7, 239_453),
        (areas, {"total_labels": ["Inland", "Coastal lands", "Whole realm"]}, 4, 7, 239_453),
        (areas, {"total_labels": []}, 7, 8, 3 * 239_453),
        (incidents, {}, 2, 3, 14_638),
        (lambda: case("14").melt("date"), {}, 3, 4, 567_436),
    ],
)
def test_each_file_keeps_its_parts_alone(table, rules, series, nodes, volume):
    history = read(table(), **rules)
    assert (len(history.series), len(history.hierarchy), np.nansum(history.observed)) == (series, nodes, volume)
    assert is_quiet(history)


def test_ids_with_aggregates_among_them_become_a_hierarchy():
    table = case("nixtla")
    history = read(table, structure="unique_id")
    np.testing.assert_allclose(total(history), table[table.unique_id.str.contains("/")].groupby("date").value.sum())
    leaves = history.hierarchy.labels.iloc[history.hierarchy.leaves]
    assert list(leaves.unique_id_group) == [label[0] for label in leaves.unique_id]


def test_smoothed_copies_are_a_question_whose_answer_leaves_the_raw_parts():
    sheet = pd.read_excel(CASES / "18_metadata_rows.xlsx", header=7, engine="openpyxl")
    table = sheet.rename(columns={"Code": "date"}).melt("date")
    history = read(table)
    assert history.observed.sum() == answered(table, history).observed.sum() == 157_798
    assert len(read(table, total_labels=[]).series) == 6


def test_rail_freight_adds_up_to_the_published_tonnage():
    with zipfile.ZipFile(shared("data/sdmx/statcan-23100216-eng.zip")) as archive:
        table = pd.read_csv(archive.open("23100216.csv"), usecols=[0, 1, 3, 4, 11])
    table = table.set_axis(["date", "geo", "goods", "unit", "value"], axis=1).query("unit == 'Tonnes'")
    history = read(table)
    published = table.query("geo == 'Canada' and goods == 'Total traffic carried'").value
    np.testing.assert_allclose(total(history), published, rtol=1e-6)
    assert str(history.hierarchy.structure) == "geo*goods_group/goods_group2/goods"
    assert not history.questions
    [warning] = history.warnings
    assert "Traffic received from Canadian connections" in warning


BUSINESS = ["aus-retail", "carparts", "m5-daily", "orange-juice", "pasta", "pbs", "stallion", "wiki2"]
TIDY = [
    *("epe/paper.csv", "epe/open_data_tidy.csv", "ibge/pnadc.csv", "itagdp/expenditure.csv", "tourism/visnights.csv"),
    *("estban/banestes.parquet", "nordpool/load_2016_2017.parquet", "ons/generation_2018_2019.parquet"),
    *("tourism/monthly.parquet", *(f"business/{name}.parquet" for name in BUSINESS)),
]


@pytest.mark.parametrize("name", TIDY)
def test_real_tables_of_leaves_have_no_aggregate(name):
    path = shared(f"data/{name}")
    table = (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path).loc[:, :"value"]
    keys = list(table.columns.drop(["date", "value"]))
    history = read(table)
    assert is_quiet(history)
    assert set(history.hierarchy.structure.keys) <= set(keys)
    assert len(history.series) == len(table.drop_duplicates(keys))
    assert np.nansum(history.observed) == pytest.approx(table.value.sum(), rel=1e-6)
    assert not any(note.startswith(("Left out", "Found", "Added", "Kept")) for note in history.notes)
