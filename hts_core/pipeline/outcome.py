"""What a run has found, and the tables that it publishes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.arrays import Limits, Matrix
from hts_core.evaluation.selection import Decision
from hts_core.frames.output import horizon_table, limit_columns
from hts_core.history import History
from hts_core.pipeline.concluding import Conclusion
from hts_core.pipeline.plan import Plan
from hts_core.registry.methods import Candidate
from hts_core.structure import Horizon


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that the report is made from.

    `forecasts` is keyed by model and method, each origins x nodes x `plan.horizon`, the last origin being today.
    It has the method `base` for every model, and the blends. `limits` are the published forecast's, nodes x
    `plan.horizon`, and empty if no intervals were asked for.
    """

    history: History
    plan: Plan
    forecasts: Mapping[Candidate, Matrix]
    decision: Decision
    limits: Limits
    accuracy: pd.DataFrame

    @property
    def published(self) -> Matrix:
        """Today's forecast: nodes x `plan.horizon`."""
        return self.forecasts[self.decision.model, self.decision.method][-1]


def tables_of(history: History, horizon: Horizon, conclusion: Conclusion) -> dict[str, pd.DataFrame]:
    """`forecasts`, `candidates`, the scores, and any `paths`."""
    published = conclusion.decision.model, conclusion.decision.method
    tables = {
        "forecasts": _forecast_table(history, horizon, conclusion, [published]),
        "candidates": _forecast_table(history, horizon, conclusion, list(conclusion.forecasts)),
        **conclusion.scores.tables,
    }
    if conclusion.paths is not None:
        one = horizon_table(history, horizon, {"path": 0, "value": 0.0})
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


def _forecast_table(history: History, horizon: Horizon, found: Conclusion, which: Sequence[Candidate]) -> pd.DataFrame:
    """Keys, `date`, any `span`, `forecast`, the limits, `level`, `model` and `method`."""
    tables = []
    for model, method in which:
        columns: dict[str, Any] = {"forecast": found.forecasts[model, method][-1]}
        columns |= limit_columns(found.limits[model, method])
        columns |= {"level": history.hierarchy.node_levels, "model": model, "method": method}
        tables.append(horizon_table(history, horizon, columns))
    return pd.concat(tables, ignore_index=True)
