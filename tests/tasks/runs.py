"""Run the stages in this process, with no Prefect and no MLflow."""

import pandas as pd

from data_lake.views import query
from flows.specs import load_spec
from tasks.run import Run
from tasks.run_records import RunRecord, read_run
from tasks.stages.check import check
from tasks.stages.evaluate import evaluate
from tasks.stages.fit import fit
from tasks.stages.ingest import ingest
from tasks.stages.publish import publish
from tasks.stages.reconcile import reconcile
from tasks.workspace import Workspace


def new_run(folder, source, *assignments, **options):
    """A run of `source` in a workspace below `folder`; `assignments` are as for --set.

    A data file gets one model and one method unless more are named: the defaults have tests of their own.
    """
    one_candidate = {} if str(source).endswith(".yaml") else {"models": "ets", "methods": "mint_shrink"}
    record = RunRecord.new(load_spec(str(source), one_candidate, assignments))
    return Run(Workspace(folder / "workspace"), record, **options)


def carry_out(run):
    with run.recorded():
        checked = check(run, ingest(run))
        fitted = fit(run, checked)
        reconciled = reconcile(run, checked, fitted)
        publish(run, checked, fitted, reconciled, evaluate(run, checked, fitted, reconciled))
    return run


def run_stages(folder, source, *assignments, **options):
    return carry_out(new_run(folder, source, *assignments, **options))


def computed(run):
    return [entry.name for entry in run.record.stages if entry.status == "computed"]


def published(run):
    return pd.read_csv(run.out / "forecasts.csv", parse_dates=["date"])


def again(run, **options):
    """The same run, taken up as `htsflow rerun` does."""
    return Run(run.workspace, read_run(run.workspace, run.record.run_id), **options)


def sql(run, text):
    with query(run.lake, text, {}) as result:
        return result.fetchall()
