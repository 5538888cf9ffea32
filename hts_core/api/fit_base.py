"""Base forecasts for every node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich.table import Table

from hts_core.api.keywords import explained, settings_from
from hts_core.config import Settings
from hts_core.frames.history import prepare, read_history
from hts_core.frames.output import horizon_table
from hts_core.frames.rows import require_columns
from hts_core.pipeline.check import check_settings
from hts_core.pipeline.executor import InMemory
from hts_core.pipeline.fit import fit_models
from hts_core.pipeline.fit_summary import fit_notes, models_table, residuals_table
from hts_core.pipeline.plan import make_plan
from hts_core.registry.catalogue import Named
from hts_core.registry.models import MODELS
from hts_core.temporal.fitting import SpanFits


@dataclass(frozen=True, eq=False)
class BaseForecasts:
    """`models` has a row per node, with the model and form that were used, and the reason for any fallback.

    `variances` has the variance of each forecast's error.
    """

    forecasts: pd.DataFrame
    residuals: pd.DataFrame
    models: pd.DataFrame
    notes: tuple[str, ...]
    variances: pd.DataFrame


@explained
def fit_base(
    history: pd.DataFrame,
    structure: str | None = None,
    horizon: int | None = None,
    model: Named = "ets",
    *,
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
    **options: Any,
) -> BaseForecasts:
    """Forecast every node of the structure, without making the forecasts add up.

    With `temporal`, the tables have a `span` column, and the residuals are the errors of forecasts for whole cycles.

    Args:
        history: A table of key columns, `date` and `value`. Without a structure, one is worked out from the keys.
        model: A base model's name, or {name: options}.
        options: The model's, such as `form` or `transform`.
    """
    settings = settings_from(Settings, locals(), models=[MODELS.choose(model, **options).named], backtest=0)
    require_columns(history, "history", ["date"])
    # With a row for each date there is one series, whatever other columns the table has.
    past = (read_history if history["date"].is_unique else prepare)(history, settings)
    plan = make_plan(past, settings)
    fits = fit_models(past, plan, settings, InMemory(past, check_settings(lambda: past, plan, settings)))
    [label], columns = settings.labels("model"), plan.horizon
    joined = SpanFits(columns.whole, {span: fits.at(label, past.periods, span) for span in columns.spans})
    forecasts = joined.forecasts(0, joined.by_span[1].forecasts)
    return BaseForecasts(
        horizon_table(past, columns, {"forecast": forecasts[:, columns.in_whole]}),
        residuals_table(past, joined),
        models_table(past, plan, settings, fits),
        (*past.notes, *plan.notes, *fit_notes(past, plan, settings, fits)),
        horizon_table(past, columns, {"variance": joined.variances()[:, columns.in_whole]}),
    )
