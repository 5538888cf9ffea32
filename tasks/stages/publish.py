"""Publish: store the forecast for good, make it the pipeline's latest, and write the run's files."""

from dataclasses import asdict

import pandas as pd

from data_lake.lake import Lake, Record
from hts_core.arrays import Matrix
from hts_core.pipeline import History, diagnostics_of, interval_column, models_table
from tasks.export import read_accuracy
from tasks.export.runs import export_run
from tasks.report.data import Outcome, reports_by_span
from tasks.results import Checked, Evaluated, Fitted, Monitored, Published, Reconciled
from tasks.run import Run, stage
from tasks.run_records import now
from tasks.stage_records import PUBLISHED, digest_of
from tasks.stages.monitoring import monitor
from tasks.stored import HistoryRef, base_fits, load_matrix


@stage
def publish(run: Run, checked: Checked, fitted: Fitted, reconciled: Reconciled, evaluated: Evaluated) -> Published:
    lake, record, log = run.lake, run.record, run.lake.log(run.spec.name, "published")
    # The same numbers from the same data are one forecast, and are not published twice.
    content = digest_of([record.vintage, checked.first_date, checked.last_date, evaluated.tables])
    earlier = _before(log, content, record.run_id)

    def compute() -> Published:
        history = HistoryRef.of(lake, checked).load()
        outcome = _outcome(run, history, checked, evaluated)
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


def _outcome(run: Run, history: History, checked: Checked, evaluated: Evaluated) -> Outcome:
    table = run.lake.read_table(evaluated.tables["forecasts"])

    def matrix(column: str) -> Matrix:
        return table[column].to_numpy().reshape(checked.nodes, -1)

    limits = {at: (matrix(interval_column("lo", at)), matrix(interval_column("hi", at))) for at in run.spec.intervals}
    base, accuracy = load_matrix(run.lake, evaluated.base), read_accuracy(run.lake, evaluated.tables["accuracy"])
    return Outcome(history, checked.plan, evaluated.decision, matrix("forecast"), base, limits, accuracy)


def save_report(
    run: Run, checked: Checked, evaluated: Evaluated, outcome: Outcome, models: pd.DataFrame, monitored: Monitored
) -> tuple[str, str, dict[str, str]]:
    """`models` has a row per model and node. Returns the keys of the page, of the summary, and of each plot."""
    # Slow to import, and a run that reuses its publication never gets here.
    from tasks.report.images import images
    from tasks.report.page import PageContent, render_page
    from tasks.report.summary import summary
    from tasks.report.track import MOST_RUNS

    lake, spec, scores, told = run.lake, run.spec, evaluated.tables, run.record.adding(monitored)
    significance = lake.read_table(scores["significance"]).to_pandas()
    reports = reports_by_span(outcome, significance, _scores_of(lake, scores["accuracy_by_series"], outcome))
    earlier = list(monitored.track_record.items())[-MOST_RUNS:]
    content = PageContent(
        name=spec.name,
        description=spec.description,
        checked=checked,
        candidates=evaluated.candidates,
        warnings=told.warnings,
        notes=told.notes,
        monitoring=monitored.notes,
        models=models,
        scored={run_id: lake.read_table(key).to_pandas() for run_id, key in earlier},
    )
    return (
        lake.save(PUBLISHED, render_page(reports, content).encode(), ".html"),
        lake.save(PUBLISHED, summary(spec.name, reports[0], told.warnings).encode(), ".md"),
        {name: lake.save(PUBLISHED, image, ".png") for name, image in images(reports[0]).items()},
    )


def _scores_of(lake: Lake, key: str, outcome: Outcome) -> pd.DataFrame:
    """The published forecast's by series. The whole table has a row for every candidate too, and can be large."""
    columns = "mae, mape, span" if outcome.plan.horizon.is_temporal else "mae, mape"
    with lake.connect() as connection:
        query = f"SELECT {columns} FROM {lake.scan(key)} WHERE model = ? AND method = ?"
        return connection.execute(query, outcome.decision.scored_as).df()
