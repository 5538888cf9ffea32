"""Part of publish: the report, stored beside the forecast."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hts_core.steps.outcome import Outcome
from tasks.report import render_report
from tasks.run import Run
from tasks.stage_records import PUBLISHED, Output


def save_report(
    run: Run,
    checked: Output,
    outcome: Outcome,
    models: pd.DataFrame,
    hindsight: Output,
    told: Mapping[str, Sequence[str]],
) -> dict[str, str]:
    """`models` has a row per model and node, and `told` the run's `notes` and `warnings`. Returns files by name."""
    report = render_report(run.spec, {**checked.facts, **told}, outcome, models)
    return {"report": run.lake.save(PUBLISHED, report.encode(), ".html")}
