"""Base forecasts for every node."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.config import Settings, TemporalSettings, take_rules
from hts_core.frames.history import read_history
from hts_core.frames.output import horizon_table, long_table
from hts_core.history import History
from hts_core.pipeline.fitting import LocalFits
from hts_core.pipeline.plan import make_plan
from hts_core.registry.catalogue import Named
from hts_core.registry.models import MODELS
from hts_core.structure import Horizon
from hts_core.temporal.fitting import SpanFits
from hts_core.validation import validated

_SETTINGS = ("regressors", "regressor_aggregation", *TemporalSettings.model_fields)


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


def fit_base(
    history: pd.DataFrame,
    structure: str | None = None,
    horizon: int | None = None,
    model: Named = "ets",
    **options: Any,
) -> BaseForecasts:
    """Forecast every node of the structure on its own.

    `history` has the key columns, `date` and `value`. `options` are the model's, `regressors` and their
    `regressor_aggregation`, or rules for reading the history such as `season` and `missing`.

    With `temporal`, the tables have a `span` column, and the residuals are the errors of forecasts for whole cycles.
    """
    rules = take_rules(options, structure)
    rules |= {name: options.pop(name) for name in _SETTINGS if name in options}
    choice = MODELS.choose(model, **options)
    settings = validated(Settings, {**rules, "models": [choice.named], "horizon": horizon, "backtest": 0})
    past = read_history(history, settings)
    plan = make_plan(past, settings)
    local, columns = LocalFits(past, plan, settings), plan.horizon
    by_span = {span: local.at(choice, past.periods, span) for span in columns.spans}
    fits, kept = SpanFits(columns.whole, by_span), columns.in_whole
    return BaseForecasts(
        horizon_table(past, columns, {"forecast": fits.forecasts(0, by_span[1].forecasts)[:, kept]}),
        _residuals(past, fits),
        local.models(),
        (*past.notes, *plan.notes, *local.notes()),
        horizon_table(past, columns, {"variance": fits.variances()[:, kept]}),
    )


def _residuals(history: History, fits: SpanFits) -> pd.DataFrame:
    each = [found.residuals if found.cycle_errors is None else found.cycle_errors for found in fits.by_span.values()]
    before, errors = Horizon(each[-1].shape[1], fits.horizon.spans), np.hstack(each)
    dates = history.calendar.dates(history.periods - before.periods, before.periods)[before.start]
    table = long_table(
        history.hierarchy.labels, dates, {"residual": errors}, before.span if before.is_temporal else None
    )
    has_row = ~np.isnan(errors)
    # A node without any residual keeps one empty row, to tell it from a node that was forgotten.
    for rows in (has_row[:, before.columns(span)] for span in before.spans):
        rows[:, -1] |= ~rows.any(axis=1)
    return table if has_row.all() else table[has_row.reshape(-1)].reset_index(drop=True)
