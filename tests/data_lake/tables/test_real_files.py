import openpyxl
import pandas as pd
import pytest

from tests.data_lake.tables.samples import rows
from tests.shared import shared


def test_the_sidra_web_export_needs_no_settings(read):
    path = shared("data/ibge/sidra_web_export_tabela4092_capitals.xlsx")
    table = read(path.read_bytes())
    assert len(table.frame) == 27 * 52 * 4
    assert ("Porto Velho (RO)", "Força de trabalho - desocupada", "2012-04-01", 17) in rows(table)
    cells = openpyxl.load_workbook(path, read_only=True)["Tabela"]
    cells.reset_dimensions()
    numbers = [row[3] for row in cells.values if len(row) > 3 and isinstance(row[3], int | float)]
    assert table.frame["value"].dropna().tolist() == numbers


def test_the_undated_matrix_of_the_thesis_equals_its_tidy_copy(read):
    content = shared("data/epe/HTS_Brazilian_Power_System.csv").read_bytes()
    frame = read(content, ["class", "region"], first_period="2004-01", series_pattern="(...)(..)").frame
    tidy = pd.read_csv(shared("data/epe/paper.csv"), parse_dates=["date"])
    assert (frame["class"].nunique(), frame["region"].nunique()) == (4, 5)
    assert sorted(zip(frame["date"], frame["value"], strict=True)) == sorted(
        zip(tidy["date"], tidy["value"], strict=True)
    )


@pytest.mark.parametrize(("name", "measure"), [("base", "forecast"), ("residuals", "residual")])
@pytest.mark.parametrize("case", ["epe-ets-h4", "visnights-cross-temporal"])
def test_reference_forecasts_read_as_pandas_reads_them(read, case, name, measure):
    path = shared(f"reference/{case}/{name}.csv")
    expected = pd.read_csv(path, dtype="str").astype({"date": "datetime64[us]"})
    expected[measure] = expected[measure].map(float)
    frame = read(path.read_bytes(), measure=measure).frame
    pd.testing.assert_frame_equal(frame.astype(expected.dtypes), expected, check_exact=True)
