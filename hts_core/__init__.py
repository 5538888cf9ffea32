"""The mathematics of hierarchical forecasting. These names are its whole public surface."""

from hts_core.api import BaseForecasts, Forecast, Reconciled, fit_base, forecast, reconcile
from hts_core.errors import InputError, SolverError

__all__ = [
    "BaseForecasts",
    "Forecast",
    "InputError",
    "Reconciled",
    "SolverError",
    "fit_base",
    "forecast",
    "reconcile",
]
