import pytest

from data_lake.errors import DataError, SourceError
from tests.data_lake.sources.publishers import (
    CLASSES,
    EPE,
    EPE_OPEN_DATA,
    REGIONS,
    epe_open_data,
    epe_rows,
    values,
    workbook,
)

MONTHS = ["JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ"]


def block(year, published, regions):
    """A region's value is the month's number. Totals and subsystems have others."""
    row = [month if month <= published else 0 for month in range(1, 13)]
    return [
        ["", year],
        ["", *MONTHS, "ANO"],
        ["TOTAL", *[5 * cell for cell in row], 390],
        ["REGIÃO GEOGRÁFICA"],
        *([region, *row, 78] for region in regions),
        ["SUBSISTEMA ELÉTRICO"],
        *([name, *[9] * 13] for name in ("Sistemas Isolados", "Norte", "Nordeste", "Sudeste/C.Oeste", "Sul")),
    ]


def formatted(form="xlsx", earlier=2022, classes=CLASSES):
    shouted = ["NORTE", "NORDESTE", "SUDESTE", "SUL", "C.OESTE"]
    rows = [
        ["Empresa de Pesquisa Energética - EPE"],
        *block("2023*", 2, REGIONS),
        *block(earlier, 12, shouted),
    ]
    return workbook({name.upper(): rows for name in ["Total", *classes]}, form)


def test_open_data_is_summed_to_class_and_region_with_rural_in_outros(load, server):
    server.files[EPE_OPEN_DATA] = epe_open_data()
    table = load("epe", base_url=server.url)
    assert values(table) == {
        (consumer, region, f"2024-0{month}-01"): (100 + month) * (2 if consumer == "Outros" else 1)
        for consumer in CLASSES
        for region in REGIONS
        for month in (1, 2, 3)
    }
    assert "Rural was added to Outros" in table.notes[0]


def test_rural_can_stay_apart_only_where_the_workbook_has_it(load, write):
    found = values(load("epe", path=write("a.xlsx", epe_open_data()), separate_rural=True))
    assert found["Rural", "Sul", "2024-01-01"] == found["Outros", "Sul", "2024-01-01"] == 101
    with pytest.raises(DataError, match="counts Rural within Outros"):
        load("epe", path=write("b.xlsx", formatted()), separate_rural=True)


def test_further_sheets_and_columns_are_ignored(load, write):
    rows = [[*row, "DataVersao"] for row in epe_rows()]
    book = workbook({"CONSUMO E NUMCONS SAM UF": epe_rows([1]), "CONSUMO E NUMCONS SAM": rows})
    assert values(load("epe", path=write("any name", book)))["Comercial", "Sul", "2024-03-01"] == 103


@pytest.mark.parametrize("form", ["xls", "xlsx"])
def test_the_formatted_workbook_gives_the_regions_published_months(load, server, form):
    name = "CONSUMO MENSAL DE ENERGIA ELÉTRICA POR CLASSE.xlsx"
    server.files[f"{EPE}/publicacoes/Documents/{name}"] = formatted(form)
    table = load("epe", base_url=server.url, workbook="formatted")
    assert values(table) == {
        (consumer, region, f"{year}-{month:02}-01"): month
        for consumer in CLASSES
        for region in REGIONS
        for year, published in ((2022, 12), (2023, 2))
        for month in range(1, published + 1)
    }
    assert "zeros from 2023-03" in table.notes[1]
    assert "from 2023 as provisional" in table.notes[2]


def test_a_partly_filled_last_month_is_left_out(load, write):
    rows = [row for row in epe_rows() if row[:2] != [20240301, "Sul"]]
    table = load("epe", path=write("a.xlsx", epe_open_data(rows)))
    assert str(table.frame["date"].max().date()) == "2024-02-01"
    assert table.notes[-1] == "2024-03 has no value for Comercial, Sul yet, and was left out."


def test_start_and_end_take_in_their_whole_periods(load, write):
    table = load("epe", path=write("a.xlsx", epe_open_data()), start="2024-02", end=2024)
    assert set(table.frame["date"].dt.month) == {2, 3}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: epe_open_data(epe_rows([3, 1])), "nothing for 2024-02"),
        (
            lambda: epe_open_data([row for row in epe_rows() if row[:2] != [20240201, "Sul"]]),
            "2024-02 has no",
        ),
        (lambda: epe_open_data([*epe_rows(), [20240101, "Sul", "", "Rural", "", "n/d"]]), 'found "n/d"'),
        (lambda: epe_open_data([*epe_rows(), [20240101, "Brasil", "", "Rural", "", 1]]), '"Brasil"'),
        (lambda: epe_open_data(epe_rows([])), "has no rows"),
        (lambda: epe_open_data()[:-200], "damaged or cut short"),
        (lambda: formatted(earlier=2021), "12 months from 2022-01 to 2022-12"),
        (lambda: formatted(classes=CLASSES[1:]), "no sheet COMERCIAL"),
        (lambda: workbook({"Sheet1": [["a", "b"], [1, 2]]}), "not one of EPE's consumption workbooks"),
    ],
)
def test_a_faulty_workbook_is_blamed_on_whoever_supplied_it(load, write, server, build, message):
    server.files[EPE_OPEN_DATA] = content = build()
    with pytest.raises(DataError, match=message):
        load("epe", path=write("a.xlsx", content))
    with pytest.raises(SourceError, match=message):
        load("epe", base_url=server.url, retries=0)
