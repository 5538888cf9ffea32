"""What the two studies of Nystrup, Lindström, Pinson and Madsen (2020) share."""

import pandas as pd

import hts_core

SPANS = [24, 12, 8, 6, 4, 3, 2, 1]
METHODS = {
    "bottom_up": "Bottom up",
    "ols": "Identity",
    "wls_struct": "Structural",
    "series_variance": "Series variance",
    "hierarchy_variance": "Hierarchy variance",
    "structural_markov": "Structural Markov",
    "series_markov": "Series Markov",
    "hierarchy_markov": "Hierarchy Markov",
    "autocovariance": "Autocovariance",
    "series_glasso": "Series GLASSO",
    "hierarchy_glasso": "Hierarchy GLASSO",
    "series_shrinkage": "Series shrinkage",
    "hierarchy_shrinkage": "Hierarchy shrinkage",
    "cross_covariance": "Cross-covariance",
}


def day_ahead(series: pd.DataFrame, days: int, methods: list[str]) -> hts_core.Forecast:
    """Forecasts of each of the last `days`, with parameters and covariances from before the first."""
    backtest = {"origins": days, "step": 24, "refit_every": days}
    return hts_core.forecast(
        series,
        None,
        24,
        models="dshw",
        methods=methods,
        backtest=backtest,
        temporal=SPANS,
        nonnegative=False,
        intervals=[],
    )


def by_span(scores: pd.DataFrame, column: str, level: str = "all") -> pd.DataFrame:
    """Methods x spans, over all steps."""
    rows = scores[(scores["model"] == "dshw") & (scores["level"] == level)]
    rows = rows[rows["step"].isna()] if "step" in rows else rows
    return rows.pivot(index="method", columns="span", values=column)[SPANS]


def changes(accuracy: pd.DataFrame, methods: list[str], level: str = "all") -> pd.DataFrame:
    """Methods x spans: the percentage by which RMSE differs from the base forecasts'."""
    return 100 * (by_span(accuracy, "rel_rmse", level).loc[methods] - 1)
