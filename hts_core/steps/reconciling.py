"""From the fits at each origin to every candidate's forecasts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.choices import Choice
from hts_core.evaluation.accuracy import BASE
from hts_core.history import History
from hts_core.horizon import Horizon
from hts_core.models.fitting import Fits
from hts_core.reconciliation import solve
from hts_core.reconciliation.given.bounds import bounds_at, read_bounds, unused_notes
from hts_core.reconciliation.given.covariance import read_covariance
from hts_core.reconciliation.problem import Problem
from hts_core.settings import Settings
from hts_core.steps.planning import Plan
from hts_core.steps.training import ModelRows, Workers
from hts_core.tables import long_table

Candidate = tuple[str, str]
"""A model's label and a method's."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each candidate's forecasts (origins x nodes x `ahead`), and its diagnostics at the last origin."""

    forecasts: Mapping[Candidate, Matrix]
    diagnostics: Mapping[Candidate, Mapping[str, Any]]
    ahead: Horizon | None = None

    @property
    def backtest(self) -> dict[Candidate, Matrix]:
        return {candidate: values[:-1] for candidate, values in self.forecasts.items()}

    @property
    def published(self) -> Candidate:
        """The first model named, with the first method named."""
        return next(candidate for candidate in self.forecasts if candidate[1] != BASE)


def reconcile_origins(
    history: History,
    plan: Plan,
    settings: Settings,
    fits_at: Callable[[Choice, int], Fits],
    workers: Workers | None = None,
) -> Candidates:
    """Reconcile every model by every method at every origin, with only what was known there."""
    hierarchy, workers = history.hierarchy, workers or Workers(history, {})
    tables = read_bounds(hierarchy, settings.bounds, settings.fixed)
    covariance = read_covariance(hierarchy, settings.covariance)
    forecasts: dict[Candidate, list[Matrix]] = {}
    one_step: dict[str, dict[int, Matrix]] = {}
    diagnostics = {}
    for origin in plan.origins:
        past, dates = history.window(origin).values, history.calendar.dates(origin, plan.horizon)
        nonnegative, bounds = settings.is_nonnegative(past), bounds_at(tables, len(hierarchy), dates)
        for model in settings.model_choices:
            fits = fits_at(model, origin)
            forecasts.setdefault((model.label, BASE), []).append(fits.forecasts)
            problem = Problem(
                hierarchy,
                fits.forecasts,
                fits.residuals,
                past,
                nonnegative,
                bounds=bounds,
                covariance=covariance,
                trainer=ModelRows(workers, model, past, fits.residuals, one_step.setdefault(model.label, {})),
            )
            for method in settings.method_choices:
                coherent = solve(problem, method)
                forecasts.setdefault((model.label, method.label), []).append(coherent.forecasts)
                notes = [*coherent.diagnostics["notes"], *unused_notes(tables, dates)]
                diagnostics[model.label, method.label] = {**coherent.diagnostics, "notes": notes}
    return Candidates({candidate: np.stack(values) for candidate, values in forecasts.items()}, diagnostics)


def horizon_table(history: History, ahead: Horizon, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Keys, `date`, `span` if there are several, and `columns`, at the end of the history.

    A column is a matrix of nodes x `ahead`, a value per node, or one value for all.
    """
    labels, dates = history.hierarchy.labels, history.calendar.dates(history.periods, ahead.periods)
    return long_table(labels, dates[ahead.start], columns, ahead.span if ahead.is_temporal else None)


def forecast_table(history: History, candidates: Candidates, which: Sequence[Candidate]) -> pd.DataFrame:
    """Keys, `date`, any `span`, `forecast`, `level`, `model` and `method`, at the end of the history."""
    tables = []
    for model, method in which:
        values = candidates.forecasts[model, method][-1]
        columns = {"forecast": values, "level": history.hierarchy.node_levels, "model": model, "method": method}
        tables.append(horizon_table(history, candidates.ahead or Horizon(values.shape[1]), columns))
    return pd.concat(tables, ignore_index=True)
