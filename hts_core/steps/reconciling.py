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
    """Each candidate's forecasts (origins x nodes x steps), and its diagnostics at the last origin."""

    forecasts: Mapping[Candidate, Matrix]
    diagnostics: Mapping[Candidate, Mapping[str, Any]]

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


def forecast_table(history: History, candidates: Candidates, which: Sequence[Candidate]) -> pd.DataFrame:
    """Keys, `date`, `forecast`, `level`, `model` and `method`, at the end of the history."""
    tables = []
    for model, method in which:
        values = candidates.forecasts[model, method][-1]
        columns = {"forecast": values, "level": history.hierarchy.node_levels, "model": model, "method": method}
        dates = history.calendar.dates(history.periods, values.shape[1])
        tables.append(long_table(history.hierarchy.labels, dates, columns))
    return pd.concat(tables, ignore_index=True)
