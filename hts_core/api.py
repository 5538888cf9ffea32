"""The Python interface: tables in, tables out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hts_core import steps
from hts_core.choices import Choice, Named
from hts_core.evaluation.accuracy import score
from hts_core.history import HistoryRules, read_history
from hts_core.models import MODELS
from hts_core.models.fitting import Fits, fit_history
from hts_core.reconciliation import METHODS, solve
from hts_core.reconciliation.from_tables import read_problem
from hts_core.settings import Settings, validated
from hts_core.tables import long_table


@dataclass(frozen=True, eq=False)
class BaseForecasts:
    """`models` has a row per node, with the model and form that were used, and the reason for any fallback."""

    forecasts: pd.DataFrame
    residuals: pd.DataFrame
    models: pd.DataFrame
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reconciled:
    """`diagnostics` has `method`, `notes` on whatever was repaired, and the method's own, such as `lambda`."""

    forecasts: pd.DataFrame
    diagnostics: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a run publishes. `candidates` holds every model and method; `diagnostics` are the published one's."""

    forecasts: pd.DataFrame
    accuracy: pd.DataFrame
    candidates: pd.DataFrame
    models: pd.DataFrame
    diagnostics: dict[str, Any]
    notes: tuple[str, ...]


def fit_base(
    history: pd.DataFrame,
    structure: str | None = None,
    horizon: int | None = None,
    model: Named = "ets",
    **options: Any,
) -> BaseForecasts:
    """Forecast every node of the structure on its own.

    `history` has the key columns, `date` and `value`. `options` are the model's, or rules for reading
    the history such as `season` and `missing`.
    """
    rules = _take_rules(options, structure)
    choice = MODELS.choose(model, **options)
    settings = validated(Settings, {**rules, "horizon": horizon, "backtest": 0})
    past = read_history(history, settings)
    horizon = steps.make_plan(past, settings).horizon
    fits = fit_history(past, past.periods, horizon, choice)

    labels, calendar = past.hierarchy.labels, past.calendar
    residuals = long_table(labels, calendar.dates(0, past.periods), {"residual": fits.residuals})
    has_row = ~np.isnan(fits.residuals)
    # A node without any residual keeps one empty row, to tell it from a node that was forgotten.
    has_row[:, -1] |= ~has_row.any(axis=1)
    return BaseForecasts(
        long_table(labels, calendar.dates(past.periods, horizon), {"forecast": fits.forecasts}),
        residuals if has_row.all() else residuals[has_row.reshape(-1)].reset_index(drop=True),
        steps.models_table(past, choice, fits.models),
        (*past.notes, *steps.fallback_notes(past, choice, fits.models)),
    )


def reconcile(
    forecasts: pd.DataFrame,
    structure: str | None = None,
    method: Named = "mint_shrink",
    *,
    residuals: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
    nonnegative: bool = False,
    **options: Any,
) -> Reconciled:
    """Make base forecasts add up.

    `forecasts` has the key columns, `date` and `forecast` for every node; an empty key means the sum over
    it. `residuals` has `residual` instead, or past forecasts to be scored on `history`. `options` are the
    method's, or rules for reading the history.
    """
    rules = validated(HistoryRules, _take_rules(options, structure))
    choice = METHODS.choose(method, **options)
    problem, dates, notes = read_problem(forecasts, residuals, history, rules)
    coherent = solve(replace(problem, nonnegative=bool(nonnegative)), choice)
    return Reconciled(
        long_table(problem.hierarchy.labels, dates, {"forecast": coherent.forecasts}),
        {**coherent.diagnostics, "notes": [*notes, *coherent.diagnostics["notes"]]},
    )


def forecast(
    history: pd.DataFrame, structure: str | None = None, horizon: int | None = None, **settings: Any
) -> Forecast:
    """Fit, reconcile and backtest as `htsflow run` does, in memory.

    `settings` are keys of a spec, such as `models`, `methods`, `backtest`, `missing` and `nonnegative`.
    """
    chosen = validated(Settings, {"structure": structure, "horizon": horizon, **settings})
    past = read_history(history, chosen)
    plan = steps.make_plan(past, chosen)
    models, notes = [], [*past.notes, *plan.notes]

    def fits_at(model: Choice, origin: int) -> Fits:
        fits = fit_history(past, origin, plan.horizon, model)
        if origin == past.periods:
            models.append(steps.models_table(past, model, fits.models))
            notes.extend(steps.fallback_notes(past, model, fits.models))
        return fits

    candidates = steps.reconcile_origins(past, plan, chosen, fits_at)
    diagnostics = dict(candidates.diagnostics[candidates.published])
    return Forecast(
        steps.forecast_table(past, candidates, [candidates.published]),
        score(past, plan.backtest, candidates.backtest),
        steps.forecast_table(past, candidates, list(candidates.forecasts)),
        pd.concat(models, ignore_index=True),
        diagnostics,
        (*notes, *diagnostics["notes"]),
    )


def _take_rules(options: dict[str, Any], structure: str | None) -> dict[str, Any]:
    rules = {name: options.pop(name) for name in HistoryRules.model_fields if name in options}
    return {**rules, "structure": structure}
