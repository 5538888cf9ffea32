"""Part of publish: the report, its key plots and its summary, stored beside the forecast."""

import pandas as pd

from data_lake.lake import Lake
from data_lake.views import TRACK_RECORD
from hts_core.pipeline.outcome import Outcome
from tasks.run import Run
from tasks.stage_records import PUBLISHED, Output

SUMMARY = "summary"
PLOT = "plot/"


def save_report(
    run: Run, checked: Output, evaluated: Output, outcome: Outcome, models: pd.DataFrame, monitoring: Output
) -> dict[str, str]:
    """`models` has a row per model and node. Returns files by name."""
    # Slow to import, and a run that reuses its publication never gets here.
    from tasks.report.data import reports_by_span
    from tasks.report.images import images
    from tasks.report.page import PageContent, render_page
    from tasks.report.summary import summary
    from tasks.report.track import MOST_RUNS

    lake, spec, scores, told = run.lake, run.spec, evaluated.files, run.record.adding(monitoring.facts)
    significance = lake.read_table(scores["significance"]).to_pandas()
    reports = reports_by_span(outcome, significance, _scores_of(lake, scores["accuracy_by_series"], outcome))
    earlier = [(name, key) for name, key in monitoring.files.items() if name.startswith(TRACK_RECORD)][-MOST_RUNS:]
    setting = PageContent(
        name=spec.name,
        description=spec.description,
        facts=checked.facts,
        warnings=told.warnings,
        notes=told.notes,
        monitoring=monitoring.facts["notes"],
        models=models,
        scored={name.removeprefix(TRACK_RECORD): lake.read_table(key).to_pandas() for name, key in earlier},
    )
    return {
        "report": lake.save(PUBLISHED, render_page(reports, setting).encode(), ".html"),
        SUMMARY: lake.save(PUBLISHED, summary(spec.name, reports[0], told.warnings).encode(), ".md"),
        **{PLOT + name: lake.save(PUBLISHED, image, ".png") for name, image in images(reports[0]).items()},
    }


def _scores_of(lake: Lake, key: str, outcome: Outcome) -> pd.DataFrame:
    """The published forecast's by series. The whole table has a row for every candidate too, and can be large."""
    columns = "mae, mape, span" if outcome.plan.horizon.is_temporal else "mae, mape"
    with lake.connect() as connection:
        query = f"SELECT {columns} FROM {lake.scan(key)} WHERE model = ? AND method = ?"
        return connection.execute(query, outcome.decision.scored_as).df()
