"""A whole run in memory."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hts_core.evaluation.accuracy import score
from hts_core.settings import Settings
from hts_core.steps.checking import check_methods
from hts_core.steps.fitting import LocalFits
from hts_core.steps.planning import make_plan, prepare
from hts_core.steps.reconciling import forecast_table
from hts_core.validation import validated


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run publishes. `candidates` holds every model and method; `diagnostics` are the published one's."""

    forecasts: pd.DataFrame
    accuracy: pd.DataFrame
    candidates: pd.DataFrame
    models: pd.DataFrame
    diagnostics: dict[str, Any]
    notes: tuple[str, ...]


def forecast(
    history: pd.DataFrame, structure: str | None = None, horizon: int | None = None, **settings: Any
) -> Forecast:
    """Fit, reconcile and backtest as `htsflow run` does, in memory.

    `settings` are keys of a spec, such as `models`, `methods`, `backtest`, `regressors`, `missing` and `nonnegative`.
    """
    chosen = validated(Settings, {"structure": structure, "horizon": horizon, **settings})
    past = prepare(history, chosen)
    check_methods(lambda: past, chosen)
    plan = make_plan(past, chosen)
    fits = LocalFits(past, plan, chosen)
    candidates = fits.reconciled()
    diagnostics = dict(candidates.diagnostics[candidates.published])
    return Forecast(
        forecast_table(past, candidates, [candidates.published]),
        score(past, plan.backtest, candidates.backtest),
        forecast_table(past, candidates, list(candidates.forecasts)),
        fits.models(),
        diagnostics,
        (*past.notes, *plan.notes, *fits.notes(), *diagnostics["notes"]),
    )
