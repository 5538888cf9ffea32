"""`arima` with `engine: statsmodels`: SARIMAX estimates and forecasts the form that the search chose."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX

from hts_core.arrays import Matrix, Vector
from hts_core.models.interface import CannotFit, Context, Fitted
from hts_core.models.local.arima.fitted import START_UP, Estimate
from hts_core.models.local.arima.search import CONSTANT
from hts_core.models.local.preparing import failing_to, quietly

MAX_STEPS = 200


@dataclass(frozen=True, eq=False)
class Sarimax(Fitted):
    estimate: Estimate
    context: Context
    result: Any

    @property
    def sigma(self) -> float:
        return self.estimate.design.scale * float(np.sqrt(self.result.params[-1]))

    def advance(self, y: Vector, context: Context) -> Fitted:
        return refit(self.estimate, y, context, self.result.params)

    def forecast(self, horizon: int) -> Vector:
        terms = _terms(self.estimate, self.context, len(self.y), horizon)
        return self.estimate.design.scale * self.result.forecast(horizon, exog=terms)

    def impulse(self, horizon: int) -> Vector:
        return self.result.impulse_responses(horizon).reshape(-1)[:horizon]


def refit(estimate: Estimate, y: Vector, context: Context, fixed: Vector | None = None) -> Fitted:
    """Estimate the parameters again, or with `fixed` ones only filter."""
    design, (p, q, seasonal_p, seasonal_q, _) = estimate.design, estimate.orders.tolist()
    seasonal = (seasonal_p, design.seasonal_d, seasonal_q)
    with failing_to("arima"), quietly():
        terms = _terms(estimate, context, 0, len(y))
        model = SARIMAX(y / design.scale, terms, (p, design.d, q), (*seasonal, design.season if any(seasonal) else 0))
        if fixed is not None:
            result = model.filter(fixed, cov_type="none")
        elif (result := model.fit(disp=False, maxiter=MAX_STEPS, cov_type="none")).mle_retvals["warnflag"] == 1:
            raise CannotFit("statsmodels did not converge", "arima")
    found = result.params
    is_starting = result.filter_results.forecasts_error_cov[0, 0] > START_UP * found[-1]
    residuals = np.where(is_starting, np.nan, result.resid * design.scale)

    # Ours list the ARMA terms first, and statsmodels lists them after the regressors.
    count = model.k_exog
    units = np.array([*design.regressors.values(), 1.0])[:count]
    values = [*found[count:-1], *(found[:count] * design.scale / units), estimate.aicc]
    parameters = dict(zip(estimate.parameters, map(float, values), strict=True))
    return Sarimax(estimate.form, parameters, y, residuals, estimate, context, result, lag_terms=len(estimate.x))


def _terms(estimate: Estimate, context: Context, first: int, count: int) -> Matrix | None:
    terms = estimate.design.terms(context, first + count)[:, first:]
    terms = terms if estimate.orders[CONSTANT] else terms[:-1]
    return terms.T if len(terms) else None
