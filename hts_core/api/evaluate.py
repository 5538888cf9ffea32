"""Scores of forecasts made anywhere."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rich.table import Table

from hts_core.api.keywords import explained, settings_from
from hts_core.config import HistoryRules
from hts_core.errors import InputError
from hts_core.evaluation.actuals import actuals_by_span
from hts_core.evaluation.backtest import BacktestForecasts
from hts_core.evaluation.scores import Scores, score_backtest
from hts_core.frames.history import prepare, read_matching
from hts_core.frames.past_forecasts import read_backtest
from hts_core.history.origins import BacktestIndex
from hts_core.uncertainty.distributions import BacktestIntervals

# The limits of a few intervals do not give a distribution.
_CRPS = ["crps", "scaled_crps", "scaled_crps_left_out"]


@explained
def evaluate(
    forecasts: pd.DataFrame,
    history: pd.DataFrame,
    structure: str | None = None,
    *,
    base: pd.DataFrame | None = None,
    temporal_aggregation: str = "sum",
    aggregation: Table | None = None,
    until: str | None = None,
    season: int | None = None,
    missing: str = "interpolate",
    closed_after: int | None = None,
    total_labels: Sequence[str] | None = None,
    subtotal_tolerance: float | None = 0.02,
    **misspelt: Any,
) -> Scores:
    """Score forecasts on what came to pass, as a run scores its backtest.

    Args:
        forecasts: A table of key columns, `date` and `forecast`, for any of the nodes. It may have `model` and
            `method`, `origin` or `cutoff`, `span`, and limits such as `lo_80` and `hi_80`.
        history: A table of key columns, `date` and `value`, which runs on through the forecasts.
        base: The forecasts that relative scores compare with. By default the rows of the method `base`.
        misspelt: Any other keyword raises `InputError`, with the nearest right one.
    """
    if temporal_aggregation not in ("sum", "mean"):
        raise InputError(f'temporal_aggregation is "sum" or "mean"; got {temporal_aggregation!r}.')
    read = partial(prepare, history, settings_from(HistoryRules, locals(), **misspelt))
    past, given = read_matching(read, partial(read_backtest, forecasts, base, is_mean=temporal_aggregation == "mean"))
    index = BacktestIndex(given.origins, given.horizon)
    unknown = np.broadcast_to(np.nan, next(iter(given.forecasts.values())).shape)
    intervals = {name: BacktestIntervals(limits, unknown) for name, limits in given.limits.items()}
    actuals = actuals_by_span(past, index)
    found = score_backtest(BacktestForecasts(past.hierarchy, index, actuals, given.forecasts, intervals.get))

    def kept(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
        return table[rows].drop(columns=_CRPS if intervals else [], errors="ignore").reset_index(drop=True)

    return Scores(
        kept(found.accuracy, found.accuracy["series"] > 0),
        kept(found.by_series, found.by_series["mae"].notna()),
        kept(found.significance, found.significance["series"] > 0),
        (*past.notes, *given.notes),
    )
