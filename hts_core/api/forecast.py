"""A whole run in memory."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from hts_core.choices import Choice
from hts_core.evaluation.accuracy import score
from hts_core.evaluation.backtest import refit_groups
from hts_core.models.fitting import Fits, fit_origins
from hts_core.settings import Settings
from hts_core.steps.checking import check_methods
from hts_core.steps.fitted import check_models, fallback_notes, models_table, regressor_notes
from hts_core.steps.planning import make_plan, prepare
from hts_core.steps.reconciling import forecast_table, reconcile_origins
from hts_core.steps.training import Workers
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
    regressors = check_models(lambda: past, chosen, plan.horizon)
    groups = {group[0]: group for group in refit_groups(plan.origins, chosen.backtest)}
    models, notes = [], [*past.notes, *plan.notes, *regressor_notes(chosen)]
    waiting: dict[tuple[str, int], Fits] = {}

    def fits_at(model: Choice, origin: int) -> Fits:
        if (model.label, origin) not in waiting:
            group = groups.get(origin, (origin,))
            found = fit_origins(past, group, plan.horizon, model, regressors)
            waiting.update({(model.label, at): fits for at, fits in zip(group, found, strict=True)})
        fits = waiting.pop((model.label, origin))
        if origin == past.periods:
            models.append(models_table(past, model, fits.models))
            notes.extend(fallback_notes(past, model, fits.models))
        return fits

    candidates = reconcile_origins(past, plan, chosen, fits_at, Workers(past, regressors))
    diagnostics = dict(candidates.diagnostics[candidates.published])
    return Forecast(
        forecast_table(past, candidates, [candidates.published]),
        score(past, plan.backtest, candidates.backtest),
        forecast_table(past, candidates, list(candidates.forecasts)),
        pd.concat(models, ignore_index=True),
        diagnostics,
        (*notes, *diagnostics["notes"]),
    )
