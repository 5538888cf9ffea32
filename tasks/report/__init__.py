"""report.html: one file, with its scripts inside, that opens offline and in MLflow."""

import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.evaluation.accuracy import BASE
from hts_core.history.calendar import show_date
from hts_core.steps.outcome import Outcome
from hts_core.structure.expression import ALL_LEVELS
from tasks.spec import Spec

# The charts carry this many numbers at most, from the top of the hierarchy down.
MOST_NUMBERS = 400_000
MOST_PERIODS = 400


def render_report(
    spec: Spec,
    facts: Mapping[str, Any],
    outcome: Outcome,
    models: pd.DataFrame,
) -> str:
    """`facts` are the check stage's, with the run's notes and warnings. `models` is the published model's."""
    model, method, accuracy = outcome.decision.model, outcome.decision.method, outcome.accuracy
    pooled = accuracy[accuracy["step"].isna()]
    is_published = (pooled["model"] == model) & (pooled["method"] == method)
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__name__, "."), autoescape=True)
    environment.filters["figure"] = figure
    return environment.get_template("report.html").render(
        spec=spec,
        facts=facts,
        model=model,
        method=method,
        leaderboard=pooled[pooled["level"] == ALL_LEVELS].sort_values("mase").to_dict("records"),
        levels=pooled[is_published & (pooled["level"] != ALL_LEVELS)].to_dict("records"),
        data={**_series(outcome, models), "steps": _by_step(accuracy)},
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8"),
    )


def figure(value: float) -> str:
    """A number with about four digits."""
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.4g}"


def _series(outcome: Outcome, models: pd.DataFrame) -> dict[str, Any]:
    history, model, method = outcome.history, outcome.decision.model, outcome.decision.method
    hierarchy = history.hierarchy
    reconciled, base = outcome.forecasts[model, method][-1], outcome.forecasts[model, BASE][-1]
    horizon = base.shape[1]
    shown = min(history.periods, MOST_PERIODS, max(5 * history.season, 3 * horizon, 20))
    nodes = slice(max(1, MOST_NUMBERS // (shown + 2 * horizon)))
    labels = hierarchy.labels[nodes].to_numpy()
    return {
        "dates": [show_date(date) for date in history.calendar.dates(history.periods - shown, shown + horizon)],
        "names": [" › ".join(filter(None, row)) or "Total" for row in labels],
        "levels": [hierarchy.level_names[level] for level in hierarchy.level[nodes]],
        "forms": models["form"][nodes].tolist(),
        "history": _rounded(history.window(history.periods, nodes).values[:, -shown:]),
        "base": _rounded(base[nodes]),
        "reconciled": _rounded(reconciled[nodes]),
    }


def _by_step(accuracy: pd.DataFrame) -> list[dict[str, Any]]:
    steps = accuracy[(accuracy["level"] == ALL_LEVELS) & accuracy["step"].notna()]
    return [
        {"name": f"{model} + {method}", "mase": _rounded(rows["mase"].to_numpy()[None])[0]}
        for (model, method), rows in steps.groupby(["model", "method"], sort=False)
    ]


def _rounded(values: Matrix) -> list[list[float | None]]:
    return [[None if math.isnan(value) else float(f"{value:.7g}") for value in row] for row in values.tolist()]
