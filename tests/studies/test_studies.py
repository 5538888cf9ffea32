"""The studies' specs, their command, and the page that reports them."""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import hts_core
from flows.specs import load_spec
from studies import lila_electricity, lila_tourism, nystrup_simulation
from studies.__main__ import catalogue, main
from studies.common import SPECS
from studies.lila import CHAPTER_5
from tests import shared
from tests.flows.command import Desk

ROOT = Path(__file__).parents[2]
SECTIONS = {
    named[1]: text
    for text in (ROOT / "docs/studies.md").read_text().split("\n## ")[1:]
    if (named := re.search(r"`python -m studies (\w+)`", text))
}


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_spec_is_valid_and_leaves_no_choice_to_the_defaults(path):
    assert load_spec(str(path)).name == path.stem
    assert {"structure", "horizon", "models", "methods", "backtest"} <= set(yaml.safe_load(path.read_text()))


def test_a_study_without_its_data_names_the_file_and_stores_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("HTSFLOW_SHARED", str(tmp_path))
    monkeypatch.setenv("HTSFLOW_HOME", str(tmp_path / "workspace"))
    assert main(["lila_unemployment", "gontijo_generation"]) == 2
    first, second = capsys.readouterr().err.strip().split("\n\n")
    assert "data/ibge/pnadc.csv" in first
    assert "data/ons/BALANCO" in second
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("case", "structure", "methods", "printed", "column", "tolerance"),
    [
        ("epe-ets-h4", "class/region", lila_electricity.METHODS, lila_electricity.HELD_OUT["ETS 1-4"], "rel", 0.00051),
        ("visnights-ets-h12", "state/zone", CHAPTER_5, lila_tourism.PUBLISHED["ETS 1-12"], "gain", 0.02),
    ],
)
def test_on_rs_base_forecasts_the_methods_give_the_thesis(case, structure, methods, printed, column, tolerance):
    folder = shared.shared(f"reference/{case}")
    base, residuals, past, actuals = (
        pd.read_csv(folder / f"{n}.csv") for n in ("base", "residuals", "history", "actuals")
    )
    # LAD has many minimisers, and the rows of MVE do not reproduce in R either.
    expected = {name: value for name, value in zip(methods, printed, strict=True) if name not in ("lad", "mint_mve")}
    forecasts = pd.concat(
        hts_core.reconcile(base, structure, name, residuals=residuals, history=past).forecasts.assign(method=name)
        for name in expected
    )
    scores = hts_core.evaluate(forecasts, pd.concat([past, actuals.dropna()]), structure, base=base).accuracy
    ours = scores.query("level == 'all' and step.isna()").set_index("method")[f"{column}_rmse"]
    assert ours[list(expected)].to_dict() == pytest.approx(expected, abs=tolerance)


def test_the_page_has_a_section_for_every_study():
    assert set(catalogue()) == set(SECTIONS)


def test_the_simulated_load_leaves_out_what_two_weeks_cannot_estimate(monkeypatch):
    monkeypatch.setattr(nystrup_simulation, "PUBLISHED", {"2 weeks": nystrup_simulation.PUBLISHED["2 weeks"]})
    table, _ = nystrup_simulation.tables(1)
    figures = table.figures["2 weeks"]
    assert list(figures.index[figures.isna()]) == ["Autocovariance", "Cross-covariance"]
    assert "refused (13000.0)" in table.markdown()


def tables_in(text):
    """By the name in its corner, the rows of cells of each table of figures. Those are aligned to the right."""
    blocks = [block.splitlines() for block in re.findall(r"(?:^\|.*\n)+", text + "\n", re.MULTILINE) if "-: |" in block]
    tables = [[[cell.strip() for cell in row.split("|")[1:-1]] for row in (head, *body)] for head, _, *body in blocks]
    return {table[0][0]: table for table in tables}


def figures(table):
    return [float(number) for row in table[1:] for cell in row[1:] for number in re.findall(r"-?[\d.]+", cell)]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("studies"))
    desk.environment |= {"PYTHONPATH": str(ROOT), "HTSFLOW_SHARED": str(shared.ROOT.resolve())}
    return desk


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SECTIONS if tables_in(SECTIONS[name])])
def test_the_page_shows_what_a_study_prints_and_mlflow_holds(desk, name):
    process = desk.start(name, program=(sys.executable, "-m", "studies"))
    out, err = process.communicate(timeout=3600)
    if process.returncode == 2:
        pytest.skip(err.strip())
    assert process.returncode == 0, err

    printed = tables_in(out)
    [run] = [run for run in desk.mlflow_runs("studies")[0] if run.info.run_name == name]
    for corner, table in tables_in(SECTIONS[name]).items():
        assert table[0] == printed[corner][0]
        assert [row[0] for row in table] == [row[0] for row in printed[corner]]
        first = table[1][1].split()[0]
        last_digit = 1.01 * 10 ** -len(first.partition(".")[2])
        assert figures(printed[corner]) == pytest.approx(figures(table), abs=last_digit)
        key = "/".join(" ".join(re.findall(r"[\w.-]+", label)) for label in (corner, table[1][0], table[0][1]))
        assert run.data.metrics[key] == pytest.approx(float(first), abs=2 * last_digit)
