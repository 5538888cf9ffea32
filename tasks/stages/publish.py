"""Publish: store the forecast for good, make it the pipeline's latest, and write the run's files."""

from dataclasses import asdict

from data_lake.lake import Record
from hts_core.pipeline import diagnostics_of, models_table
from tasks.export.runs import export_run
from tasks.results import Checked, Evaluated, Fitted, Published, Reconciled
from tasks.run import Run, stage
from tasks.run_records import now
from tasks.stage_records import PUBLISHED, digest_of
from tasks.stages.monitoring import monitor
from tasks.stages.reporting import outcome_of, save_report
from tasks.stored import HistoryRef, base_fits


@stage
def publish(run: Run, checked: Checked, fitted: Fitted, reconciled: Reconciled, evaluated: Evaluated) -> Published:
    lake, record, log = run.lake, run.record, run.lake.log(run.spec.name, "published")
    # The same numbers from the same data are one forecast, and are not published twice.
    content = digest_of([record.vintage, checked.first_date, checked.last_date, evaluated.tables])
    earlier = _before(log, content, record.run_id)

    def compute() -> Published:
        history = HistoryRef.of(lake, checked).load()
        outcome = outcome_of(run, history, checked, evaluated)
        models = models_table(history, checked.plan, run.spec, base_fits(lake, fitted))
        monitored = monitor(run, history, outcome.published[:, checked.plan.horizon.columns(1)], earlier)
        report, summary, plots = save_report(run, checked, evaluated, outcome, models, monitored)
        tables = {name: lake.save(PUBLISHED, lake.read(key), ".parquet") for name, key in evaluated.tables.items()}
        tables["models"] = lake.save_table(PUBLISHED, models)
        diagnostics = diagnostics_of(evaluated.decision, reconciled.diagnostics)
        return Published(
            **dict(monitored), diagnostics=diagnostics, tables=tables, report=report, summary=summary, plots=plots
        )

    inputs = {
        **checked.identity,
        "content": content,
        "spec": run.spec.model_dump(mode="json", include={"name", "description", "check"}),
        "results": [fitted.files, reconciled.model_dump(include={"candidates"}), asdict(evaluated.decision)],
        "notes": [record.notes, record.warnings],
        "earlier": [entry["run_id"] for entry in earlier],
    }
    published, decision = run.cached("publish", inputs, Published, compute), evaluated.decision
    record.model, record.method, record.reason = decision.model, decision.method, decision.reason
    record.files, record.diagnostics = published.by_name, published.diagnostics
    if is_new := len(earlier) == len(log):
        entry = {"run_id": record.run_id, "published_at": now(), "vintage": record.vintage, "content": content}
        lake.append(run.spec.name, "published", {**entry, **record.model_dump(include={"model", "method", "files"})})
    record.published = is_new or log[len(earlier)]["run_id"] == record.run_id
    export_run(run, published)
    published.detail = f"{record.model} + {record.method}" if record.published else "already published"
    published.computed |= is_new
    return published


def _before(log: list[Record], content: str, run_id: str) -> list[Record]:
    """The publications before this forecast's own; all of them if it has none yet.

    Its own is the latest, or one by this very run: a run taken up again must not displace a later forecast.
    """
    for at in reversed(range(len(log))):
        if log[at]["content"] == content and (at == len(log) - 1 or log[at]["run_id"] == run_id):
            return log[:at]
    return log
