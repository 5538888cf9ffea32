"""The ETS forms with a multiplicative trend, in a kernel of their own that is compiled only for them."""

import numpy as np

from hts_core.arrays import Vector
from hts_core.models._numba.dot import dot
from hts_core.models._numba.kernel import helper, kernel
from hts_core.models._numba.marquardt import minimiser
from hts_core.models.local.ets.forms import Form
from hts_core.models.local.ets.recursion import LEVEL, SEASONS, SLOPE
from hts_core.models.local.ets.search import LONGEST_OPTIMISED_SEASON, Problem, errors_at, evaluate, limits


def refit_growing(y: Vector, kind: Form, exact: float, x: Vector) -> float:
    """Take x from the fit with an additive trend to that of `kind`. Returns the rise in -2 log-likelihood."""
    before = evaluate(y, x, kind.relative, kind.scaled, False)[0]
    x[LEVEL] = x[LEVEL] if x[LEVEL] > 0 else y[0]
    x[SLOPE] = np.clip(1 + x[SLOPE] / x[LEVEL], 0.8, 1.25)
    free = len(x) - 1 if len(x) - SEASONS <= LONGEST_OPTIMISED_SEASON else SEASONS
    problem = y, kind.relative, kind.scaled, True, free, np.empty(len(y)), np.empty(len(x))
    after = _fit(problem, kind.trend, kind.season, exact, x)
    return float(np.count_nonzero(~np.isnan(y)) * np.log(max(after, exact) / max(before, exact)))


@helper
def _scaled_errors_at(x: Vector, problem: Problem, errors: Vector) -> float:
    """Finite differences need errors whose own sum of squares gives the likelihood."""
    spread = errors_at(x, problem, errors)
    factor = np.sqrt(spread / (dot(errors, errors) + 1e-300))
    for t in range(len(errors)):
        errors[t] *= factor
    return spread


_minimise = minimiser(_scaled_errors_at)


@kernel
def _fit(problem: Problem, trend: int, season: int, exact: float, x: Vector) -> float:
    lower, upper = limits(trend, season, problem[4])
    return _minimise(x, lower, upper, problem, len(problem[0]), exact)
