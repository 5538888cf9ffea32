"""Base models. A new one is a module with a function as `interface.py` describes, and a line here."""

from hts_core.models.catalogue import Models

MODELS = Models(
    "model",
    __name__,
    {
        "ets": "ets.model:ets",
        "arima": "arima.model:arima",
        "robust_ets": "ets.robust:robust_ets",
        "dshw": "dshw:dshw",
        "theta": "theta:theta",
        "mstl": "mstl:mstl",
        "regression": "regression:regression",
        "similar_days": "similar_days:similar_days",
        "croston": "croston:croston",
        "ses": "ets.model:ses",
        "naive": "simple:naive",
        "seasonal_naive": "simple:seasonal_naive",
        "drift": "simple:drift",
        "ensemble": "ensemble:ensemble",
    },
)
