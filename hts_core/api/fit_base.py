"""Base forecasts for every node."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hts_core.choices import Named
from hts_core.history import read_history, take_rules
from hts_core.models import MODELS
from hts_core.models.fitting import fit_history
from hts_core.settings import Settings
from hts_core.steps.fitted import check_models, fallback_notes, models_table, regressor_notes
from hts_core.steps.planning import make_plan
from hts_core.tables import long_table
from hts_core.validation import validated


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
    """
    rules = take_rules(options, structure)
    rules |= {name: options.pop(name) for name in ("regressors", "regressor_aggregation") if name in options}
    choice = MODELS.choose(model, **options)
    settings = validated(Settings, {**rules, "models": [choice.named], "horizon": horizon, "backtest": 0})
    past = read_history(history, settings)
    horizon = make_plan(past, settings).horizon
    fits = fit_history(past, past.periods, horizon, choice, check_models(lambda: past, settings, horizon))

    labels, calendar = past.hierarchy.labels, past.calendar
    residuals = long_table(labels, calendar.dates(0, past.periods), {"residual": fits.residuals})
    has_row = ~np.isnan(fits.residuals)
    # A node without any residual keeps one empty row, to tell it from a node that was forgotten.
    has_row[:, -1] |= ~has_row.any(axis=1)
    ahead = calendar.dates(past.periods, horizon)
    return BaseForecasts(
        long_table(labels, ahead, {"forecast": fits.forecasts}),
        residuals if has_row.all() else residuals[has_row.reshape(-1)].reset_index(drop=True),
        models_table(past, choice, fits.models),
        (*past.notes, *regressor_notes(settings), *fallback_notes(past, choice, fits.models)),
        long_table(labels, ahead, {"variance": fits.variances}),
    )
