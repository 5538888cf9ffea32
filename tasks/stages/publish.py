"""Publish: store the forecast for good, make it the pipeline's latest, and write the run's files."""

from dataclasses import replace

import pandas as pd

from hts_core.steps.fitted import models_table
from hts_core.steps.reconciling import forecast_table
from tasks.export import export, read_accuracy
from tasks.report import render_report
from tasks.run import Run, stage
from tasks.run_records import now
from tasks.stage_records import Output
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stages.fit import files_of
from tasks.stored import load_candidates
from tasks.stored_fits import load_fits

FOLDER = "published"
# A forecast is published anew only if one of these differs from the latest.
_SUBSTANCE = ("forecasts", "accuracy")


@stage
def publish(run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output) -> Output:
    inputs = {
        **identity(checked),
        "pipeline": [run.spec.name, run.spec.description],
        "files": [fitted.files, reconciled.files, evaluated.files],
        "candidates": reconciled.facts["candidates"],
        "notes": [run.record.notes, run.record.warnings],
    }
    output = run.cached("publish", inputs, lambda: _tables(run, checked, fitted, reconciled, evaluated))
    record, facts = run.record, output.facts
    record.model, record.method, record.diagnostics = facts["model"], facts["method"], facts["diagnostics"]
    is_new = _make_latest(run, output)
    record.published |= is_new
    export(run.lake, output.files, run.out)
    detail = f"{record.model}, {record.method}" if is_new else "already published"
    return replace(output, facts={**facts, "detail": detail}, computed=output.computed or is_new)


def _tables(run: Run, checked: Output, fitted: Output, reconciled: Output, evaluated: Output) -> Output:
    lake, history = run.lake, history_ref(run, checked).load()
    candidates = load_candidates(lake, reconciled)
    accuracy = read_accuracy(lake, evaluated.files["accuracy"])
    end = plan_of(checked).origins[-1]
    models = [
        models_table(history, model, load_fits(lake, files_of(fitted, model, end)).models)
        for model in run.spec.model_choices
    ]
    files = {
        "forecasts": lake.save_table(FOLDER, forecast_table(history, candidates, [candidates.published])),
        "candidates": lake.save_table(FOLDER, forecast_table(history, candidates, list(candidates.forecasts))),
        "accuracy": lake.save_table(FOLDER, accuracy),
        "models": lake.save_table(FOLDER, pd.concat(models, ignore_index=True)),
    }
    report = render_report(run, checked.facts, history, candidates, accuracy, models[0])
    files["report"] = lake.save(FOLDER, report.encode(), ".html")
    model, method = candidates.published
    return Output(files, {"model": model, "method": method, "diagnostics": candidates.diagnostics[model, method]})


def _make_latest(run: Run, output: Output) -> bool:
    record, log = run.record, run.lake.log(run.spec.name, "published")
    # A run that is taken up again must not displace what was published after it.
    for entry in [*log[-1:], *(entry for entry in log if entry["run_id"] == record.run_id)]:
        if entry["vintage"] == record.vintage and all(entry["files"][n] == output.files[n] for n in _SUBSTANCE):
            return False
    entry = {"run_id": record.run_id, "published_at": now(), "vintage": record.vintage, "files": output.files}
    run.lake.append(run.spec.name, "published", {**entry, "model": record.model, "method": record.method})
    return True
