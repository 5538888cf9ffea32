"""Accuracy by level and step. Arrays are origins x nodes x steps."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hts_core.arrays import Mask, Matrix, Vector, mean_of_known, ratio
from hts_core.history import History
from hts_core.structure.expression import ALL_LEVELS

BASE = "base"
METRICS = ("rmse", "mae", "mape", "mase")
RELATIVE_METRICS = tuple(f"rel_{metric}" for metric in METRICS)
_COLUMNS = {
    **dict.fromkeys(("model", "method", "level"), "str"),
    "step": "Int64",
    **dict.fromkeys((*METRICS, *RELATIVE_METRICS), "float64"),
    **dict.fromkeys(("series", "mape_left_out", "mase_left_out"), "int64"),
}


def score(history: History, origins: Sequence[int], forecasts: Mapping[tuple[str, str], Matrix]) -> pd.DataFrame:
    """A row per model, method, level and step. The level `all` and a missing step pool the others.

    `forecasts` is keyed by model and method, and has the method `base` for every model. A metric is
    computed for each series and then averaged; `rel_*` is the geometric mean, over series, of its ratio
    to that of the model's base forecasts.
    """
    if not origins:
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)
    horizon = next(iter(forecasts.values())).shape[2]
    actuals = np.stack([history.actuals(origin, horizon) for origin in origins])
    scales = np.stack([_naive_error(history.window(origin).values, history.season) for origin in origins])
    by_series = {key: _by_series(actuals, values, scales) for key, values in forecasts.items()}
    # Errors below this are rounding noise, and their ratios would mean nothing.
    noise = 1e-11 * mean_of_known(np.abs(actuals), axis=(0, 2))[:, None]

    hierarchy = history.hierarchy
    levels = {ALL_LEVELS: np.arange(len(hierarchy))}
    levels |= {name: np.flatnonzero(hierarchy.level == at) for at, name in enumerate(hierarchy.level_names)}
    zeros = _with_all_steps(actuals == 0).sum(axis=0)
    steps, tables = [None, *range(1, horizon + 1)], []
    for (model, method), own in by_series.items():
        base = by_series[model, BASE]
        comparable = (own["mae"] > noise) & (base["mae"] > noise)
        logs = {name: _log_ratio(own[name], base[name], comparable) for name in METRICS}
        for level, nodes in levels.items():
            scored = ~np.isnan(own["mae"][nodes])
            row: dict[str, object] = {"model": model, "method": method, "level": level, "step": steps}
            row |= {name: mean_of_known(own[name][nodes], axis=0) for name in METRICS}
            row |= {f"rel_{name}": np.exp(mean_of_known(logs[name][nodes], axis=0)) for name in METRICS}
            row["series"] = scored.sum(axis=0)
            row["mape_left_out"] = zeros[nodes].sum(axis=0)
            row["mase_left_out"] = (scored & np.isnan(own["mase"][nodes])).sum(axis=0)
            tables.append(pd.DataFrame(row))
    return pd.concat(tables, ignore_index=True).astype(_COLUMNS)


def _naive_error(values: Matrix, season: int) -> Vector:
    """MASE's scale: the in-sample error of the seasonal naive forecast, or of the naive one if too short."""
    seasonal, plain = (mean_of_known(np.abs(values[:, lag:] - values[:, :-lag]), axis=1) for lag in (season, 1))
    return np.where(np.isnan(seasonal), plain, seasonal)


def _by_series(actuals: Matrix, forecasts: Matrix, scales: Matrix) -> dict[str, Matrix]:
    """Each metric as nodes x (1 + steps), the first column over all steps."""
    errors = np.abs(actuals - forecasts)
    losses = {
        "rmse": errors**2,
        "mae": errors,
        "mape": 100 * ratio(errors, np.abs(actuals)),
        "mase": ratio(errors, scales[:, :, None]),
    }
    means = {
        name: np.column_stack([mean_of_known(loss, axis=(0, 2)), mean_of_known(loss, axis=0)])
        for name, loss in losses.items()
    }
    return {**means, "rmse": np.sqrt(means["rmse"])}


def _with_all_steps(counts: Matrix) -> Matrix:
    return np.concatenate([counts.sum(axis=2, keepdims=True), counts], axis=2)


def _log_ratio(own: Matrix, base: Matrix, comparable: Mask) -> Matrix:
    defined = comparable & (own > 0) & (base > 0)
    return np.log(ratio(own, base), out=np.full(own.shape, np.nan), where=defined)
