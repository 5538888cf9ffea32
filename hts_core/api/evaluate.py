"""Scores of forecasts made anywhere."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from hts_core.config import HistoryRules
from hts_core.errors import InputError
from hts_core.evaluation.actuals import actuals_by_span
from hts_core.evaluation.backtest import BacktestForecasts
from hts_core.evaluation.scores import Scores, score_backtest
from hts_core.frames.history import prepare, read_matching
from hts_core.frames.past_forecasts import read_backtest
from hts_core.history.origins import BacktestIndex
from hts_core.uncertainty.intervals import BacktestIntervals
from hts_core.validation import validated

# The limits of a few intervals do not give a distribution.
_CRPS = ["crps", "scaled_crps", "scaled_crps_left_out"]


def evaluate(
    forecasts: pd.DataFrame,
    history: pd.DataFrame,
    structure: str | None = None,
    *,
    base: pd.DataFrame | None = None,
    temporal_aggregation: Literal["sum", "mean"] = "sum",
    **rules: Any,
) -> Scores:
    """Score forecasts on what came to pass, as a run scores its backtest.

    `forecasts` has the key columns, `date` and `forecast`, for any of the nodes. It may have `model` and `method`,
    `origin` or `cutoff`, `span`, and limits such as `lo_80` and `hi_80`. Relative scores compare with `base`, a
    table of the same kind, or else with the rows of the method `base`. `history` runs on through the forecasts.
    """
    if temporal_aggregation not in ("sum", "mean"):
        raise InputError(f'temporal_aggregation is "sum" or "mean"; got {temporal_aggregation!r}.')
    past, given = read_matching(
        partial(prepare, history, validated(HistoryRules, {**rules, "structure": structure})),
        lambda past: read_backtest(forecasts, base, past, temporal_aggregation == "mean"),
    )
    bands = {
        name: BacktestIntervals(limits, np.full(given.forecasts[name].shape, np.nan))
        for name, limits in given.limits.items()
    }
    index = BacktestIndex(given.origins, given.horizon)
    found = score_backtest(
        BacktestForecasts(past.hierarchy, index, actuals_by_span(past, index), given.forecasts, bands.get)
    )

    def kept(table: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
        return table[rows].drop(columns=_CRPS if bands else [], errors="ignore").reset_index(drop=True)

    return Scores(
        kept(found.accuracy, found.accuracy["series"] > 0),
        kept(found.by_series, found.by_series["mae"].notna()),
        kept(found.significance, found.significance["series"] > 0),
        (*past.notes, *given.notes),
    )
