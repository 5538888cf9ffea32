"""The steps of a run on arrays. `forecast` chains them in memory; a flow stores what lies between them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.choices import Choice
from hts_core.errors import InputError
from hts_core.evaluation.accuracy import BASE
from hts_core.evaluation.backtest import backtest_origins
from hts_core.history import History
from hts_core.limits import MAX_CELLS
from hts_core.models.fitting import Fits
from hts_core.reconciliation import solve
from hts_core.reconciliation.problem import Problem
from hts_core.settings import Settings
from hts_core.structure.labels import describe_some
from hts_core.tables import long_table, output_keys

Candidate = tuple[str, str]
"""A model's label and a method's."""


@dataclass(frozen=True)
class Plan:
    """`origins` are the backtest's, then the end of the history."""

    horizon: int
    origins: tuple[int, ...]
    notes: tuple[str, ...] = ()

    @property
    def backtest(self) -> tuple[int, ...]:
        return tuple(self.origins[:-1])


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


def make_plan(history: History, settings: Settings) -> Plan:
    """Settle what the settings leave open, and refuse now what could only fail after the fits."""
    horizon = settings.horizon or max(history.season, 3)
    if horizon * len(history.hierarchy) > MAX_CELLS:
        raise InputError(
            f"A horizon of {horizon:,} for {len(history.hierarchy):,} nodes is over {MAX_CELLS:,} values."
        )
    if history.calendar.dates(history.periods + horizon, 1).year[0] > 9999:
        raise InputError(
            f"A horizon of {horizon:,} {history.calendar.frequency} periods runs past the year 9999."
        )
    ones = np.ones((len(history.hierarchy), 1))
    for method in settings.method_choices:
        if method.name in ("top_down_fp", "middle_out"):
            solve(Problem(history.hierarchy, ones, history=ones), method)
    origins = backtest_origins(history, horizon, settings.backtest)
    too_short = not origins and settings.backtest.origins is None
    notes = (
        (f"No backtest: {history.periods} periods are too few for a horizon of {horizon}.",)
        if too_short
        else ()
    )
    return Plan(horizon, (*origins, history.periods), notes)


def reconcile_origins(
    history: History, plan: Plan, settings: Settings, fits_at: Callable[[Choice, int], Fits]
) -> Candidates:
    """Reconcile every model by every method at every origin, with only what was known there."""
    forecasts: dict[Candidate, list[Matrix]] = {}
    diagnostics = {}
    for origin in plan.origins:
        past = history.window(origin).values
        nonnegative = not (past < 0).any() if settings.nonnegative is None else settings.nonnegative
        for model in settings.model_choices:
            fits = fits_at(model, origin)
            forecasts.setdefault((model.label, BASE), []).append(fits.forecasts)
            problem = Problem(history.hierarchy, fits.forecasts, fits.residuals, past, nonnegative)
            for method in settings.method_choices:
                coherent = solve(problem, method)
                forecasts.setdefault((model.label, method.label), []).append(coherent.forecasts)
                diagnostics[model.label, method.label] = coherent.diagnostics
    return Candidates({candidate: np.stack(values) for candidate, values in forecasts.items()}, diagnostics)


def forecast_table(history: History, candidates: Candidates, which: Sequence[Candidate]) -> pd.DataFrame:
    """Keys, `date`, `forecast`, `level`, `model` and `method`, at the end of the history."""
    tables = []
    for model, method in which:
        values = candidates.forecasts[model, method][-1]
        columns = {"forecast": values, "level": _levels(history), "model": model, "method": method}
        dates = history.calendar.dates(history.periods, values.shape[1])
        tables.append(long_table(history.hierarchy.labels, dates, columns))
    return pd.concat(tables, ignore_index=True)


def models_table(history: History, asked: Choice, models: pd.DataFrame) -> pd.DataFrame:
    """A row per node: its keys and level, the model `asked` for, and the columns of `Fits.models`."""
    columns = models.assign(level=_levels(history), asked=asked.label)[["level", "asked", *models.columns]]
    return pd.concat([output_keys(history.hierarchy.labels, columns.columns), columns], axis=1)


def fallback_notes(history: History, asked: Choice, models: pd.DataFrame) -> list[str]:
    return [
        f"{len(rows):,} series use {used} instead of {asked.label} ({reason.removeprefix(asked.name + ': ')}): "
        f"{describe_some(history.hierarchy.labels, rows.index.to_numpy())}."
        for (used, reason), rows in models.groupby(["model", "fallback"])
    ]


def _levels(history: History) -> pd.api.extensions.ExtensionArray:
    return pd.array(history.hierarchy.level_names, dtype="str").take(history.hierarchy.level)
