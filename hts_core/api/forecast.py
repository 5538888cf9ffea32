"""A whole run in memory."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hts_core.config import Settings
from hts_core.evaluation.selection import Decision
from hts_core.frames.history import prepare
from hts_core.pipeline.check import check_conclusion, check_methods
from hts_core.pipeline.concluding import conclude
from hts_core.pipeline.fitting import LocalFits
from hts_core.pipeline.outcome import diagnostics_of, tables_of
from hts_core.pipeline.plan import make_plan
from hts_core.validation import validated


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run publishes. `candidates` holds every model and method; `diagnostics` are the published one's.

    `decision` says which that is and why. `paths` is None unless `uncertainty.paths` asks for some.
    """

    forecasts: pd.DataFrame
    accuracy: pd.DataFrame
    candidates: pd.DataFrame
    models: pd.DataFrame
    diagnostics: dict[str, Any]
    notes: tuple[str, ...]
    decision: Decision
    accuracy_by_series: pd.DataFrame
    significance: pd.DataFrame
    paths: pd.DataFrame | None = None


def forecast(
    history: pd.DataFrame, structure: str | None = None, horizon: int | None = None, **settings: Any
) -> Forecast:
    """Fit, reconcile, backtest and choose as `htsflow run` does, in memory.

    `settings` are keys of a spec, such as `models`, `methods`, `backtest`, `intervals`, `publish` and `temporal`.
    """
    chosen = validated(Settings, {"structure": structure, "horizon": horizon, **settings})
    past = prepare(history, chosen)
    check_methods(lambda: past, chosen)
    check_conclusion(lambda: past, chosen)
    plan = make_plan(past, chosen)
    fits = LocalFits(past, plan, chosen)
    candidates = fits.reconciled()
    conclusion = conclude(past, plan, chosen, candidates.forecasts, fits.at)
    diagnostics = diagnostics_of(conclusion.decision, candidates.diagnostics)
    return Forecast(
        models=fits.models(),
        diagnostics=diagnostics,
        notes=(*past.notes, *plan.notes, *fits.notes(), *diagnostics["notes"]),
        decision=conclusion.decision,
        **tables_of(past, plan.horizon, conclusion),
    )
