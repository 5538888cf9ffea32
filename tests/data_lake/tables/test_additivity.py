import pytest

from data_lake.errors import DataError
from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.measures import read_measures
from tests.data_lake.tables.samples import csv, series_of


def long(header, labels, value="value", title=""):
    """Two places, with 100 for the first label, 101 for the second and so on, in each of three months."""
    cells = [(p, label, f"2021-0{m}", 100 + n) for p in "AB" for n, label in enumerate(labels) for m in (1, 2, 3)]
    return title + csv(f"place,{header},date,{value}", cells)


def wide(*headers):
    return csv("date," + ",".join(headers), [(f"2021-0{m}", *range(100, 100 + len(headers))) for m in (1, 2, 3)])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("unit", ["Tonnes", "Percent"]),
        ("UOM", ["KG", "PAL"]),
        ("Einheit", ["Tonnen", "Stück"]),
        ("currency", ["EUR", "USD"]),
        ("unit", ["THS_PER", "PC_ACT"]),
        ("Variável", ["Pessoas desocupadas", "Taxa de desocupação"]),
        ("indicator", ["Exports", "Export price index"]),
        ("measure", ["Units", "Revenue"]),
        ("Indicator Name", ["Population", "GDP (current US$)"]),
        ("Type", ["Employed", "Unemployment rate"]),
        ("line", ["Revenue", "Margin %"]),
        ("fuel", ["Coal (tonnes)", "Gas (m3)"]),
        ("fuel", ["Gas (m3)", "Power (kWh)"]),
        ("fuel", ["Gas (GJ)", "Power (kWh)"]),
        ("supply", ["Water (litres)", "Power (kWh)"]),
        ("book", ["Loans (EUR m)", "Cards (EUR k)"]),
        ("adjustment", ["Unadjusted", "Seasonally adjusted", "Trend-cycle"]),
        ("s_adj", ["NSA", "SCA", "TC"]),
        ("Art", ["Originalwerte", "X13 saisonbereinigt"]),
        ("valuation", ["Current prices", "Chained (2017) dollars"]),
        ("scenario", ["Actual", "Budget"]),
    ],
)
def test_labels_that_do_not_add_up_are_refused_and_the_answer_keeps_the_amounts(follow, read, header, labels):
    table, answers = follow(long(header, labels))
    assert (len(answers), series_of(table)) == (1, {("A", labels[0]): 300, ("B", labels[0]): 300})
    assert len(series_of(read(long(header, labels), additive=True))) == 2 * len(labels)


@pytest.mark.parametrize("odd", ["Unemployment rate", "Average", "Growth (%)", "Oil [t]", "North seasonally adjusted"])
def test_a_column_that_does_not_add_to_the_others_is_dropped_by_the_answer(follow, odd):
    table, _ = follow(wide("North [MWh]", "South [MWh]", odd))
    assert series_of(table) == {("North [MWh]",): 300, ("South [MWh]",): 303}


@pytest.mark.parametrize(
    "text",
    [
        long("kind", ["x"], title="Consumer price index (2015=100)\n\n"),
        long("kind", ["x"], title="Arbeitslosenquote nach Ländern\n"),
        long("kind", ["x"], title="Average weekly earnings\n"),
        long("kind", ["x"], value="unit_price"),
        long("kind", ["x"], value="EUR/MWh"),
        long("unit", ["Percent"]),
        long("kind", ["x"]).replace(",100", ",100%"),
        "date,A,B\n,(%),(%)\n2021-01,100,7\n2021-02,200,8\n",
    ],
    ids=range(8),
)
def test_rates_are_refused_unless_there_is_one_series(follow, text):
    table, answers = follow(text)
    assert len(answers) == 1
    assert [(labels[0], total) for labels, total in series_of(table).items()] == [("A", 300)]


@pytest.mark.parametrize(
    "text", ["item,2021,2022\nSales,10,20\nMargin,5%,6%\n", "year,Sold,Lost\n2021,10,5%\n2022,20,6%\n"]
)
def test_percent_signs_among_amounts_name_the_series_to_drop(follow, text):
    assert list(series_of(follow(text)[0]).values()) == [30]


@pytest.mark.parametrize(
    "text",
    [
        long("product", ["Milk 2%", "Index cards", "100% juice", "Flat rate"]),
        long("unit", ["Ward A", "Ward B", "ICU"]),
        long("Unidade da Federação", ["Acre", "Bahia"]),
        long("state", ["SA", "WA"]),
        long("range", ["Original", "Light"]),
        long("pack", ["Rice (1 kg)", "Milk (2 l)"]),
        long("unit", ["kg", "pcs"], value="revenue"),
        long("currency", ["EUR", "BRL"], value="amount_usd"),
        long("kind", ["x"], title="Turnover at constant 2015 prices\nBack to index\n"),
        long("kind", ["x"], title="Sales including 19% VAT\n"),
        wide("Fixed rate", "Variable rate", "Price Chopper"),
        csv("version,date,value", [(f"v{v}", f"2021-0{m}", v * m) for v in (1, 2) for m in (1, 2, 3)]),
    ],
    ids=range(12),
)
def test_words_that_only_resemble_these_raise_no_alarm(read, text):
    assert read(text).warnings == ()


def test_a_title_does_not_count_against_the_unit_that_was_picked(follow):
    table, answers = follow(long("unit", ["Persons", "Percent"], title="Employment and unemployment rate\n"))
    assert (len(answers), len(series_of(table))) == (1, 2)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("edition", ["2021-04", "2021-05"]),
        ("Report Date", ["2021-04-10", "2021-05-10"]),
        ("status", ["Provisional", "Final"]),
        ("version", ["v9", "v10"]),
    ],
)
@pytest.mark.parametrize("settings", [{}, {"duplicates": "sum"}])
def test_of_several_editions_the_answer_keeps_the_latest(follow, header, labels, settings):
    table, _ = follow(long(header, labels), **settings)
    assert table.frame["value"].tolist() == [101] * 6


@pytest.mark.parametrize("step", [1, -1])
def test_reports_that_each_revise_a_few_periods_give_the_latest_of_each(follow, step):
    cells = [(f"2021-{m + 1:02}-15", f"2021-{m - back:02}", 100 + back) for m in range(2, 9) for back in (1, 0)]
    table, _ = follow(csv("published,month,value", cells[::step]))
    assert table.frame.sort_values("date")["value"].tolist() == [101] * 7 + [100]


def test_a_unit_that_changes_within_a_series_is_refused(read):
    with pytest.raises(DataError, match='different units, "t", "kg"'):
        read("date,unit,value\n2021-01,t,1\n2021-02,t,2\n2021-03,kg,3000\n")


def test_regressors_may_be_prices(tmp_path):
    (path := tmp_path / "prices.csv").write_text(long("kind", ["x"], value="price"))
    assert read_measures(RawFile.local(path), Layout(), ["place", "kind"])["price"].tolist() == [100] * 6


def test_a_ledgers_time_stamps_are_no_editions(read):
    cells = [(f"2021-01-0{day}", f"2021-02-0{day} 10:0{n}", 1) for day in (1, 2, 3) for n in range(4)]
    assert series_of(read(csv("date,updated,value", cells), duplicates="sum")) == {(): 12}


@pytest.mark.parametrize("labels", [("Debit", "Credit"), ("expense", "income", "transfer"), ("Sale", "Refund")])
def test_money_in_and_out_with_one_sign_is_not_added(follow, labels):
    table, answers = follow(long("kind", labels))
    assert answers == [{"source.filter": {"kind": [labels[0]]}}]
    assert table.frame.value.sum() == 600


def test_signed_amounts_and_kinds_of_card_are_added(read):
    assert read(long("kind", ("Debit", "Credit")).replace(",101", ",-101")).frame.value.sum() == -6
    assert read(long("card", ("Debit", "Credit"))).frame.value.sum() == 1206
    assert read(long("paid by", ("Debit", "Credit", "Cash"))).frame.value.sum() == 1818


def test_consumption_is_not_added_to_the_columns_beside_it(follow):
    assert follow(wide("Consumption", "Tidal", "Peat"))[1] == [{"source.value": "Consumption"}]


def test_columns_that_describe_the_calendar_are_no_series(read):
    table = read(wide("Accounting period", "Days in month", "Ferry", "Sick days"))
    assert set(table.frame.series) == {"Ferry", "Sick days"}


def test_two_spellings_of_one_scale_add_up(read):
    assert sum(series_of(read(wide("Loans (EUR k)", "Cards (EUR '000)"))).values()) == 603
