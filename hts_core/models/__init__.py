"""Base models. A new one is a module with a function as `interface.py` describes, and a line here."""

from hts_core.choices import Catalogue

MODELS = Catalogue(
    "model",
    __name__,
    {
        "ets": "ets.model:ets",
        "ses": "ets.model:ses",
        "naive": "simple:naive",
        "seasonal_naive": "simple:seasonal_naive",
        "drift": "simple:drift",
    },
)
