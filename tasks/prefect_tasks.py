"""The stages as Prefect tasks.

Prefect's own cache is off, since it gives hits for outputs that are gone: stage records do that job.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from prefect import Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from tasks import tracking
from tasks.report.artifact import summary_in_prefect
from tasks.results import AnyResult, Published
from tasks.run import Run
from tasks.stages import check as checking
from tasks.stages import evaluate as evaluating
from tasks.stages import fit as fitting
from tasks.stages import ingest as ingesting
from tasks.stages import publish as publishing
from tasks.stages import reconcile as reconciling

P = ParamSpec("P")


def _as_task(stage: Callable[P, AnyResult]) -> Task[P, AnyResult]:
    @wraps(stage)
    def with_log(*args: P.args, **kwargs: P.kwargs) -> AnyResult:
        result, logger = stage(*args, **kwargs), get_run_logger()
        logger.info("%s: %s", "Computed" if result.computed else "Reused", result.detail)
        for note in result.notes:
            logger.info("%s", note)
        for warning in result.warnings:
            logger.warning("%s", warning)
        return result

    return Task(with_log, cache_policy=NO_CACHE, persist_result=False, task_run_name=stage.__name__)


ingest = _as_task(ingesting.ingest)
check = _as_task(checking.check)
fit = _as_task(fitting.fit)
reconcile = _as_task(reconciling.reconcile)
evaluate = _as_task(evaluating.evaluate)
publish = _as_task(publishing.publish)


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="track")
def track(run: Run, published: Published) -> None:
    with summary_in_prefect(run, published):
        tracking.track(run)
