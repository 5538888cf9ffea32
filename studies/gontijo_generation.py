"""Gontijo and Costa (2020), Figures 2 and 3: nine hours of Brazil's generation by subsystem and source."""

import numpy as np
import pandas as pd

from studies.common import backtest, data, observations, output
from studies.table import Table

SPEC, KEYS, HOURS = "gontijo-generation", ["subsystem", "source"], range(1, 10)
MODELS = {"arima": "ARIMA", "ets": "ETS"}
LEVELS = {"total": "total", "subsystem": "subsystems", "subsystem/source": "sources"}
METHODS = {
    "bottom_up": "BU",
    "top_down_gsa": "TDGSA",
    "top_down_gsf": "TDGSF",
    "top_down_fp": "TDFP",
    "ols": "OLS",
    "wls_var": "WLSv",
    "wls_struct": "WLSs",
    "mint_sample": "MinT (Sample)",
    "mint_shrink": "MinT (Shrink)",
}
MEANS = {
    "ARIMA total": [8.14, 9.24, 9.24, 9.24, 8.95, 8.43, 8.30, 8.12, 8.21],
    "ARIMA subsystems": [8.74, 28.53, 28.70, 9.75, 9.65, 8.91, 9.07, 8.76, 8.83],
    "ARIMA sources": [7.56, 40.49, 41.24, 9.50, 8.33, 8.04, 7.86, 7.96, 8.05],
    "ETS total": [11.63, 10.62, 10.62, 10.62, 10.66, 10.94, 10.99, 10.51, 10.53],
    "ETS subsystems": [12.04, 28.76, 28.92, 10.51, 11.10, 11.42, 11.36, 10.66, 10.74],
    "ETS sources": [11.45, 40.68, 41.40, 10.75, 11.56, 10.75, 11.48, 10.25, 10.39],
}
# The rows of the top-down methods at the total, which are the base forecasts.
TOTALS = {
    "ARIMA, past the end": [2.07, 3.76, 6.10, 8.79, 11.25, 12.87, 12.95, 12.72, 12.63],
    "ETS, past the end": [2.11, 4.21, 6.90, 9.95, 12.73, 14.64, 14.98, 14.99, 15.12],
}


def tables() -> list[Table]:
    scores = backtest(SPEC, data("ons/BALANCO_ENERGIA_SUBSISTEMA_201[89].*"))
    found, means = [], {}
    for number, (model, label) in enumerate(MODELS.items(), 2):
        for level, name in LEVELS.items():
            ours = so_far(scores, model, level).loc[list(METHODS)].rename(METHODS)
            ours["mean"] = means[f"{label} {name}"] = ours.mean(axis=1)
            found.append(
                Table(f"Figure {number}, {name}", f"Weighted MAPE of {label} over the first h hours.", ours, 2)
            )
    summary = Table("Figures 2 and 3", "Weighted MAPE, the mean over the nine horizons.", pd.DataFrame(means), 2, MEANS)
    return [*found, summary, Table("Hours", "MAPE of the total's base forecasts.", totals(scores), 2, TOTALS)]


def so_far(scores: pd.DataFrame, model: str, level: str) -> pd.DataFrame:
    """Methods x horizons: the mean of the weighted MAPE over the steps up to each."""
    by_step = scores.loc[(model, level), "weighted_mape"].unstack("step")[list(HOURS)]
    return by_step.cumsum(axis=1) / np.array(HOURS)


def totals(scores: pd.DataFrame) -> pd.DataFrame:
    """Beside the held-out errors, those of forecasts for the h hours after the history, scored on its last h hours."""
    last = observations(SPEC, KEYS).groupby("date")["value"].sum().to_numpy()
    future = pd.read_parquet(output(SPEC) / "candidates.parquet").query("method == 'base' and level == 'total'")
    columns = {}
    for model, label in MODELS.items():
        ahead = future[future["model"] == model].sort_values("date")["forecast"].to_numpy()
        columns[f"{label}, held out"] = so_far(scores, model, "total").loc["base"].to_list()
        columns[f"{label}, past the end"] = [100 * np.mean(np.abs(ahead[:h] / last[-h:] - 1)) for h in HOURS]
    return pd.DataFrame(columns, index=HOURS)
