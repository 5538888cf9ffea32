"""The stages as Prefect tasks.

Prefect's own cache is off, since it gives hits for outputs that are gone: stage records do that job.
"""

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from tasks import tracking
from tasks.report.artifact import summary_in_prefect
from tasks.run import Run
from tasks.stage_records import Output
from tasks.stages import check as checking
from tasks.stages import evaluate as evaluating
from tasks.stages import fit as fitting
from tasks.stages import ingest as ingesting
from tasks.stages import publish as publishing
from tasks.stages import reconcile as reconciling


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="ingest")
def ingest(run: Run) -> Output:
    return _logged(ingesting.ingest(run))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="check")
def check(run: Run, ingested: Output) -> Output:
    return _logged(checking.check(run, ingested))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="fit")
def fit(run: Run, checked: Output) -> Output:
    return _logged(fitting.fit(run, checked))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="reconcile")
def reconcile(run: Run, checked: Output, fitted: Output) -> Output:
    return _logged(reconciling.reconcile(run, checked, fitted))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="evaluate")
def evaluate(run: Run, checked: Output, fitted: Output, reconciled: Output) -> Output:
    return _logged(evaluating.evaluate(run, checked, fitted, reconciled))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="publish")
def publish(run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output) -> Output:
    return _logged(publishing.publish(run, checked, fitted, reconciled, evaluated))


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="track")
def track(run: Run, published: Output) -> None:
    with summary_in_prefect(run, published):
        tracking.track(run)


def _logged(output: Output) -> Output:
    logger = get_run_logger()
    logger.info("%s: %s", "Computed" if output.computed else "Reused", output.facts["detail"])
    for note in output.facts.get("notes", []):
        logger.info("%s", note)
    for warning in output.facts.get("warnings", []):
        logger.warning("%s", warning)
    return output
