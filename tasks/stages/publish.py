"""Publish: store the forecast for good, make it the pipeline's latest, and write the run's files."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from data_lake.lake import Record
from hts_core.evaluation.candidates import CandidateSet
from hts_core.pipeline.fitted import models_table
from hts_core.pipeline.outcome import Outcome, diagnostics_of
from tasks.export import read_accuracy
from tasks.export.runs import export_run
from tasks.run import Run, stage
from tasks.run_records import now
from tasks.stage_records import PUBLISHED, Output, digest_of
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stages.evaluate import decision_of, published_limits
from tasks.stages.fit import fitted_models
from tasks.stages.monitoring import monitor
from tasks.stages.reporting import save_report
from tasks.stored import load_candidates


@stage
def publish(run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output) -> Output:
    record, log = run.record, run.lake.log(run.spec.name, "published")
    # The same numbers from the same data are one forecast, and are not published twice.
    first, last = checked.facts["first_date"], checked.facts["last_date"]
    content = digest_of([record.vintage, first, last, evaluated.files])
    earlier = _before(log, content, record.run_id)

    inputs = {
        **identity(checked),
        "content": content,
        "spec": run.spec.model_dump(mode="json", include={"name", "description", "check"}),
        "files": [fitted.files, evaluated.files],
        "candidates": reconciled.facts["candidates"],
        "notes": [record.notes, record.warnings],
        "earlier": [entry["run_id"] for entry in earlier],
    }
    output = run.cached("publish", inputs, lambda: _tables(run, checked, fitted, reconciled, evaluated, earlier))
    facts = output.facts
    record.model, record.method, record.diagnostics = facts["model"], facts["method"], facts["diagnostics"]
    if is_new := len(earlier) == len(log):
        entry = {"run_id": record.run_id, "published_at": now(), "vintage": record.vintage, "content": content}
        entry |= {"model": record.model, "method": record.method}
        run.lake.append(run.spec.name, "published", {**entry, "files": output.files})
    record.published = is_new or log[len(earlier)]["run_id"] == record.run_id
    export_run(run, output)
    detail = f"{record.model} + {record.method}" if record.published else "already published"
    return replace(output, facts={**facts, "detail": detail}, computed=output.computed or is_new)


def _before(log: list[Record], content: str, run_id: str) -> list[Record]:
    """The publications before this forecast's own; all of them if it has none yet.

    Its own is the latest, or one by this very run: a run taken up again must not displace a later forecast.
    """
    for at in reversed(range(len(log))):
        if log[at]["content"] == content and (at == len(log) - 1 or log[at]["run_id"] == run_id):
            return log[:at]
    return log


def _tables(
    run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output, earlier: Sequence[Record]
) -> Output:
    lake, history = run.lake, history_ref(run, checked).load()
    plan, decision, candidates = plan_of(checked), decision_of(evaluated), load_candidates(lake, reconciled)
    each = (models_table(history, model, fitted_models(lake, fitted, model, plan)) for model in run.spec.model_choices)
    models = pd.concat(each, ignore_index=True)
    forecasts = CandidateSet.of(run.spec).with_blends(candidates.forecasts)
    limits = published_limits(run, evaluated, len(history.hierarchy))
    outcome = Outcome(history, plan, forecasts, decision, limits, read_accuracy(lake, evaluated.files["accuracy"]))
    monitoring = monitor(run, history, outcome.published[:, plan.horizon.columns(1)], earlier)
    files = {name: lake.save_table(PUBLISHED, lake.read_table(key)) for name, key in evaluated.files.items()}
    files["models"] = lake.save_table(PUBLISHED, models)
    files |= save_report(run, checked, evaluated, outcome, models, monitoring)
    facts = {**evaluated.facts["decision"], "diagnostics": diagnostics_of(decision, candidates.diagnostics)}
    return Output(files | monitoring.files, facts | monitoring.facts)
