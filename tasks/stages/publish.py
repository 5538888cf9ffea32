"""Publish: store the forecast for good, make it the pipeline's latest, and write the run's files."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from data_lake.lake import Record
from hts_core.steps.fitted import models_table
from hts_core.steps.outcome import Decision, Outcome
from hts_core.steps.reconciling import forecast_table
from tasks.export import read_accuracy
from tasks.export.runs import export_run
from tasks.run import Run, stage
from tasks.run_records import now
from tasks.stage_records import PUBLISHED, Output, digest_of
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stages.fit import files_of
from tasks.stages.hindsight import look_back
from tasks.stages.reporting import save_report
from tasks.stored import load_candidates
from tasks.stored_fits import load_fits


@stage
def publish(run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output) -> Output:
    record, log = run.record, run.lake.log(run.spec.name, "published")
    # The same numbers from the same data are one forecast, and are not published twice.
    first, last = checked.facts["first_date"], checked.facts["last_date"]
    names = [entry["candidate"] for entry in reconciled.facts["candidates"]]
    content = digest_of([record.vintage, first, last, names, reconciled.files])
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
    detail = f"{record.model}, {record.method}" if record.published else "already published"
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
    candidates = load_candidates(lake, reconciled)
    accuracy = read_accuracy(lake, evaluated.files["accuracy"])
    end = plan_of(checked).origins[-1]
    models = [
        models_table(history, model, load_fits(lake, files_of(fitted, model, end)).models)
        for model in run.spec.model_choices
    ]
    hindsight = look_back(run, history, candidates.forecasts[candidates.published][-1], earlier)
    told = {kind: [*getattr(run.record, kind), *hindsight.facts[kind]] for kind in ("notes", "warnings")}
    model, method = candidates.published
    decision = Decision(model, method, (model,), (method,), "It was named first.", (model, method))
    outcome = Outcome(history, plan_of(checked), candidates.forecasts, decision, {}, accuracy)
    report_files = save_report(run, checked, outcome, pd.concat(models, ignore_index=True), hindsight, told)
    files = {
        "forecasts": lake.save_table(PUBLISHED, forecast_table(history, candidates, [candidates.published])),
        "candidates": lake.save_table(PUBLISHED, forecast_table(history, candidates, list(candidates.forecasts))),
        "accuracy": lake.save_table(PUBLISHED, accuracy),
        "models": lake.save_table(PUBLISHED, pd.concat(models, ignore_index=True)),
        **report_files,
    }
    facts = {"model": model, "method": method, "diagnostics": candidates.diagnostics[model, method]}
    return Output(files | hindsight.files, facts | hindsight.facts)
