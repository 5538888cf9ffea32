"""Part of publish: how earlier forecasts have fared, and what has changed."""

from collections.abc import Sequence

import pandas as pd

from data_lake.lake import Record
from hts_core.arrays import Matrix
from hts_core.errors import counted
from hts_core.pipeline import (
    ALL_LEVELS,
    History,
    describe_change,
    errors_by_step,
    live_metrics,
    read_published,
    score_published,
)
from tasks.export import read_accuracy
from tasks.results import Monitored
from tasks.run import Run
from tasks.stage_records import PUBLISHED


def monitor(run: Run, history: History, periods: Matrix, log: Sequence[Record]) -> Monitored:
    """`periods` is today's forecast of single periods, and `log` holds the publications before it."""
    files: dict[str, str] = {}
    metrics: dict[str, float] = {}
    notes, warnings, in_force = [], [], {}
    for entry in log:
        if not all(run.lake.is_intact(entry["files"][name]) for name in ("forecasts", "accuracy")):
            warnings.append(f"The forecast of run {entry['run_id']} is damaged in the lake, and was not scored.")
        elif published := read_published(run.lake.read_table(entry["files"]["forecasts"]).to_pandas(), history):
            if entry is log[-1] and (change := describe_change(published, periods, history)):
                notes.append(change[0])
                metrics["change/total"] = change[1]
            if len(scored := score_published(published, history)):
                files[entry["run_id"]] = run.lake.save_table(PUBLISHED, scored)
                # Of several forecasts from one origin, the last is the one that stood.
                in_force[published.origin] = errors_by_step(scored, _backtest_mae(run, entry))
    if in_force:
        live = live_metrics(pd.concat(in_force.values()))
        metrics |= {"live/forecasts": len(in_force), **{f"live/{name}": value for name, value in live.items()}}
        beside = f", {live['error_ratio']:.2f} times the backtest's" if "error_ratio" in live else ""
        notes.append(f"Track record of {counted(len(in_force), 'forecast')}: an MAE of {live['mae']:,.6g}{beside}.")
        limit, latest = run.spec.check.max_live_error, live.get("latest_error_ratio", 0.0)
        if limit is not None and latest > limit:
            warnings.append(
                f"Live error departs from the backtest's: in the latest period scored, earlier forecasts missed "
                f"by {latest:.1f} times as much. Look at the new data, and at the track_record view."
            )
    return Monitored(notes=notes, warnings=warnings, metrics=metrics, track_record=files)


def _backtest_mae(run: Run, entry: Record) -> pd.Series:
    accuracy = read_accuracy(run.lake, entry["files"]["accuracy"]).dropna(subset="step")
    accuracy = accuracy[accuracy["span"].fillna(1) == 1] if "span" in accuracy else accuracy
    own = (accuracy[["model", "method", "level"]] == [entry["model"], entry["method"], ALL_LEVELS]).all(axis=1)
    return accuracy[own].set_index("step")["mae"]
