"""Part of publish: the report, its key plots and its summary, stored beside the forecast."""

import pandas as pd

from data_lake.lake import Lake
from hts_core.arrays import Matrix
from hts_core.pipeline import History, interval_column
from tasks.export import read_accuracy
from tasks.report.data import Outcome, reports_by_span
from tasks.results import Checked, Evaluated, Monitored
from tasks.run import Run
from tasks.stage_records import PUBLISHED
from tasks.stored import load_matrix


def outcome_of(run: Run, history: History, checked: Checked, evaluated: Evaluated) -> Outcome:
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
