"""Reconcile a user's own forecasts at several spans."""

from dataclasses import replace

import numpy as np

from hts_core.errors import InputError
from hts_core.reconciliation import Coherent
from hts_core.reconciliation.problem import Problem
from hts_core.reconciliation.solvers.program import DiagonalPlusLowRank
from hts_core.registry.catalogue import Choice
from hts_core.registry.methods import METHODS
from hts_core.temporal.from_tables import Spanned, unrelated
from hts_core.temporal.solving import OverSpans, merged, solve_spans, summed


def solve_given(given: Spanned, method: Choice) -> Coherent:
    """Series that are apart must not inform each other's covariance, scale or λ, so most methods take them singly."""
    problem, ahead, entry = given.problem, given.ahead, METHODS.entry(method.name)
    if not entry.spans:
        if given.is_apart or len(problem.base) == 1:
            raise InputError(
                f"{method.name} works across the series of a structure, and there is none. "
                "Use a temporal method, such as series_variance or wls_struct."
            )
        return summed(
            replace(given.in_periods(), nonnegative=problem.nonnegative, bounds=problem.bounds), ahead, method
        )
    if not given.is_apart or (entry.separable and "auto" not in method.options.values()):
        return solve_spans([OverSpans.of(problem, ahead)], method)[0]
    singly = (OverSpans.of(_only(problem, [node]), ahead) for node in range(len(problem.base)))
    each = [solve_spans([one], method)[0] for one in singly]
    return Coherent(np.vstack([one.forecasts for one in each]), merged([one.diagnostics for one in each]))


def _only(problem: Problem, nodes: list[int]) -> Problem:
    hierarchy, bounds, covariance = problem.hierarchy, problem.bounds, problem.covariance
    return replace(
        problem,
        hierarchy=unrelated(hierarchy.structure, hierarchy.labels.iloc[nodes].reset_index(drop=True)),
        base=problem.base[nodes],
        residuals=None if problem.residuals is None else problem.residuals[nodes],
        history=None if problem.history is None else problem.history[nodes],
        bounds=bounds and replace(bounds, lower=bounds.lower[nodes], upper=bounds.upper[nodes]),
        covariance=covariance and DiagonalPlusLowRank.of_variances(covariance.variances[nodes]),
    )
