"""What a run has found, and the tables that it publishes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.evaluation.bands import Limits, limit_columns
from hts_core.history import History
from hts_core.horizon import Horizon
from hts_core.registry.methods import Candidate
from hts_core.selection.rule import Decision
from hts_core.steps.concluding import Conclusion
from hts_core.steps.planning import Plan
from hts_core.tables import long_table


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that the report is made from.

    `forecasts` is keyed by model and method, each origins x nodes x `plan.ahead`, the last origin being today.
    It has the method `base` for every model, and the blends. `limits` are the published forecast's, nodes x
    `plan.ahead`, and empty if no intervals were asked for.
    """

    history: History
    plan: Plan
    forecasts: Mapping[Candidate, Matrix]
    decision: Decision
    limits: Limits
    accuracy: pd.DataFrame

    @property
    def published(self) -> Matrix:
        """Today's forecast: nodes x `plan.ahead`."""
        return self.forecasts[self.decision.model, self.decision.method][-1]


def tables_of(history: History, ahead: Horizon, conclusion: Conclusion) -> dict[str, pd.DataFrame]:
    """`forecasts`, `candidates`, the scores, and any `paths`."""
    published = conclusion.decision.model, conclusion.decision.method
    tables = {
        "forecasts": _forecast_table(history, ahead, conclusion, [published]),
        "candidates": _forecast_table(history, ahead, conclusion, list(conclusion.forecasts)),
        **conclusion.scores.tables,
    }
    if conclusion.paths is not None:
        one = horizon_table(history, ahead, {"path": 0, "value": 0.0})
        count, rows = len(conclusion.paths), np.arange(len(one))
        numbers = np.repeat(np.arange(1, count + 1, dtype=np.int32), len(one))
        tables["paths"] = one.take(np.tile(rows, count)).reset_index(drop=True)
        tables["paths"] = tables["paths"].assign(path=numbers, value=conclusion.paths.reshape(-1))
    return tables


def diagnostics_of(decision: Decision, each: Mapping[Candidate, Mapping[str, Any]]) -> dict[str, Any]:
    """The published candidate's. A blend has its members' under `members`, and all their notes."""
    members = {(model, method): each[model, method] for model in decision.models for method in decision.methods}
    if len(members) == 1:
        return dict(*members.values())
    notes = list(dict.fromkeys(note for member in members.values() for note in member["notes"]))
    numbers = {" + ".join(name): {k: v for k, v in found.items() if k != "notes"} for name, found in members.items()}
    return {"method": decision.method, "notes": notes, "members": numbers}


def horizon_table(history: History, ahead: Horizon, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Keys, `date`, `span` if there are several, and `columns`, at the end of the history.

    A column is a matrix of nodes x `ahead`, a value per node, or one value for all.
    """
    labels, dates = history.hierarchy.labels, history.calendar.dates(history.periods, ahead.periods)
    return long_table(labels, dates[ahead.start], columns, ahead.span if ahead.is_temporal else None)


def _forecast_table(history: History, ahead: Horizon, found: Conclusion, which: Sequence[Candidate]) -> pd.DataFrame:
    """Keys, `date`, any `span`, `forecast`, the limits, `level`, `model` and `method`."""
    tables = []
    for model, method in which:
        columns: dict[str, Any] = {"forecast": found.forecasts[model, method][-1]}
        columns |= limit_columns(found.limits[model, method])
        columns |= {"level": history.hierarchy.node_levels, "model": model, "method": method}
        tables.append(horizon_table(history, ahead, columns))
    return pd.concat(tables, ignore_index=True)
