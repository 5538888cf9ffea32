"""A whole run in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich.table import Table

from hts_core.api.keywords import explained, settings_from
from hts_core.config import Settings
from hts_core.evaluation.selection import Decision
from hts_core.frames.history import prepare
from hts_core.pipeline.check import check_settings
from hts_core.pipeline.combine import combine_candidates
from hts_core.pipeline.distributions import distributions_of
from hts_core.pipeline.executor import InMemory
from hts_core.pipeline.fit import fit_models
from hts_core.pipeline.fit_summary import fit_notes, models_table
from hts_core.pipeline.outcome import diagnostics_of, tables_of
from hts_core.pipeline.plan import make_plan
from hts_core.pipeline.reconcile import reconcile_fits
from hts_core.pipeline.score import score_candidates
from hts_core.registry.catalogue import Named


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


@explained
def forecast(
    history: pd.DataFrame,
    structure: str | None = None,
    horizon: int | None = None,
    *,
    models: Sequence[Named] | Named | None = None,
    methods: Sequence[Named] | Named | None = None,
    backtest: Mapping[str, int] | int | None = None,
    publish: Mapping[str, Any] | str | None = None,
    intervals: Sequence[float] | str | None = (80.0, 95.0),
    uncertainty: Mapping[str, Any] | str | None = None,
    nonnegative: bool | None = None,
    bounds: Table | None = None,
    fixed: Table | None = None,
    covariance: Table | None = None,
    regressors: pd.DataFrame | None = None,
    regressor_aggregation: Mapping[str, str] | None = None,
    temporal: Sequence[int] | str | int | None = None,
    temporal_aggregation: str = "sum",
    aggregation: Table | None = None,
    until: str | None = None,
    season: int | None = None,
    missing: str = "interpolate",
    closed_after: int | None = None,
    total_labels: Sequence[str] | None = None,
    subtotal_tolerance: float | None = 0.02,
    **misspelt: Any,
) -> Forecast:
    """Fit, reconcile, backtest and choose as `htsflow run` does, in memory.

    Args:
        history: A table of key columns, `date` and `value`. Without a structure, one is worked out from the keys.
        models: Base models, each a name or {name: options}. By default a blend of five.
        methods: Reconciliation methods, likewise. By default a blend of two.
        backtest: How many origins to score, or a mapping of `origins`, `step` and `refit_every`. By default 6.
        publish: The candidate to publish, as in "ets+ols", or a mapping of `model`, `method`, `metric`, `weights`
            and `blend`. By default the first, unless the backtest shows another to be clearly better.
        intervals: Prediction intervals, in percent; None for none.
        uncertainty: A mapping of `method` ("gaussian" or "bootstrap"), `calibrate`, `samples`, `paths` and `seed`.
        nonnegative: Allow no forecast below zero. By default on if the history has no negative value.
        misspelt: Any other keyword raises `InputError`, with the nearest right one.
    """
    settings = settings_from(Settings, locals(), **misspelt)
    past = prepare(history, settings)
    plan = make_plan(past, settings)
    executor = InMemory(past, check_settings(lambda: past, plan, settings))
    fits = fit_models(past, plan, settings, executor)
    reconciled = reconcile_fits(past, plan, settings, fits, executor)
    combination = combine_candidates(past, plan, settings, reconciled.forecasts)
    distributions = distributions_of(past, plan, settings, fits, combination)
    scores = score_candidates(past, plan, combination, distributions)
    diagnostics = diagnostics_of(combination.decision, reconciled.diagnostics)
    return Forecast(
        models=models_table(past, plan, settings, fits),
        diagnostics=diagnostics,
        notes=(*past.notes, *plan.notes, *fit_notes(past, plan, settings, fits), *diagnostics["notes"]),
        decision=combination.decision,
        **tables_of(past, plan, settings, combination, distributions),
        **scores.tables,
    )
