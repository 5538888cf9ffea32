"""What users stored with an earlier release must open. Add a folder for each new format; never change one.

Each holds a spec and the workspace of two monthly runs of it, less the reports and intermediate results.
Shop a sells 1, 2, 3, ... from January 2026, and shop b ten times that; the runs end in June and July.
"""

import shutil
from pathlib import Path

import pytest

from tasks.run import Run
from tasks.run_records import all_runs
from tasks.workspace import Workspace
from tests.tasks.runs import carry_out, published, run_stages, sql


@pytest.fixture(params=sorted((Path(__file__).parent / "stored").iterdir()), ids=lambda path: path.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def test_the_lake_and_the_run_records_open_whole_and_a_run_can_be_repeated(folder):
    workspace = Workspace(folder / "workspace")
    june, july = all_runs(workspace)
    assert [(record.status, len(record.stages)) for record in (june, july)] == [("completed", 6)] * 2
    run = Run(workspace, july)
    assert sql(run, "select row_count from vintages order by 1") == [(12,), (14,)]
    assert sql(run, "select sum(value) from observations") == [(308,)]
    assert sql(run, "select forecast from forecasts where shop is null order by 1") == [(66,), (66,), (77,), (77,)]
    assert sql(run, "select distinct mae from accuracy where level = 'total' and step = 2") == [(22,)]
    assert sql(run, "select run_id, error from track_record where shop = 'b'") == [(june.run_id, 10)]
    assert sql(run, "select distinct model from models") == [("naive",)]
    assert published(carry_out(run)).forecast.tolist() == [77, 77, 7, 7, 70, 70]


def test_the_spec_still_runs_and_the_next_month_builds_on_what_is_stored(folder):
    rows = [
        f"{shop},2026-{month:02},{size * month}" for shop, size in {"a": 1, "b": 10}.items() for month in range(1, 9)
    ]
    (folder / "sales.csv").write_text("\n".join(["shop,date,value", *rows]))
    run = run_stages(folder, folder / "sales.yaml")
    assert "1 new period: 2026-08-01." in run.record.notes
    assert sql(run, "select error from track_record where shop is null order by 1") == [(11,), (11,), (22,)]


def test_views_of_tables_that_older_publications_lack_are_empty(folder):
    workspace = Workspace(folder / "workspace")
    run = Run(workspace, all_runs(workspace)[-1])
    assert sql(run, "select run_id, rmsse from accuracy_by_series") == []
    assert sql(run, "select run_id, mean_rank from significance") == []
