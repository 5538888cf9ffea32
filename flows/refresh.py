"""The Prefect flow: from a source to a published forecast, a line a stage."""

from contextvars import ContextVar
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from hts_core.models.fitting import cores
from tasks.prefect_tasks import check, evaluate, fan_out, fit, ingest, publish, reconcile, track
from tasks.run import Run
from tasks.tracking import tracked

# A run holds open locks and a watcher, so it cannot be a parameter of the flow.
_prepared: ContextVar[Run] = ContextVar("run")


def stages(run: Run) -> None:
    run.record.prefect_flow_run_id = flow_run.get_id()
    run.fan_out = fan_out
    with tracked(run):
        ingested = ingest(run)
        checked = check(run, ingested)
        fitted = fit(run, checked)
        reconciled = reconcile(run, checked, fitted)
        evaluated = evaluate(run, checked, reconciled)
        published = publish(run, checked, fitted, reconciled, evaluated)
        track(run, published)


@flow(name="htsflow", flow_run_name="{pipeline} {run_id}", persist_result=False)
def _refresh(pipeline: str, run_id: str) -> None:
    stages(_prepared.get())


def refresh(run: Run) -> None:
    _prepared.set(run)
    runner: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=cores())
    _refresh.with_options(task_runner=runner)(run.spec.name, run.record.run_id)
