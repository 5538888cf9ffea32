"""The mathematics of hierarchical forecasting. These names are its whole public surface."""

from hts_core.api.evaluate import evaluate
from hts_core.api.fit_base import BaseForecasts, fit_base
from hts_core.api.forecast import Forecast, forecast
from hts_core.api.reconcile import Reconciled, reconcile
from hts_core.errors import InputError, SolverError
from hts_core.evaluation.scores import Scores
from hts_core.evaluation.significance import diebold_mariano, friedman_nemenyi

__all__ = [
    "BaseForecasts",
    "Forecast",
    "InputError",
    "Reconciled",
    "Scores",
    "SolverError",
    "diebold_mariano",
    "evaluate",
    "fit_base",
    "forecast",
    "friedman_nemenyi",
    "reconcile",
]
