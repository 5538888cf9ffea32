"""Generalised least squares, under five covariances (Wickramasuriya, Athanasopoulos and Hyndman, 2019).

Residuals are not centred unless `center` is set, and covariances are divided by their number.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hts_core.reconciliation.covariance import (
    DiagonalPlusLowRank,
    ErrorSample,
    error_sample,
    shrunk_covariance,
)
from hts_core.reconciliation.nonnegative import nonnegative_leaves
from hts_core.reconciliation.problem import Problem, Solution
from hts_core.reconciliation.projection import SingularCovariance, project

# The least variance of an aggregate, as a share of its leaves'. It bounds the condition number.
_FLOOR = 1e-10


def ols(problem: Problem) -> Solution:
    return _solve(problem, DiagonalPlusLowRank.of_variances((problem.sizes > 0).astype(float)), {})


def wls_struct(problem: Problem) -> Solution:
    """A node's variance is the number of leaves that it sums."""
    return _solve(problem, DiagonalPlusLowRank.of_variances(problem.sizes), {})


def wls_var(problem: Problem, *, center: bool = False) -> Solution:
    sample = error_sample(problem, center)
    return _solve(problem, DiagonalPlusLowRank.of_variances(sample.covariance.variances), {"notes": sample.notes})


def mint_shrink(problem: Problem, *, center: bool = False) -> Solution:
    return _shrunk(problem, error_sample(problem, center))


def mint_sample(problem: Problem, *, center: bool = False) -> Solution:
    """The sample covariance; shrunk, with a note, where it is too singular to give an answer."""
    sample = error_sample(problem, center)
    nodes, periods = np.count_nonzero(sample.factor.any(axis=1)), sample.factor.shape[1]
    try:
        if periods < nodes:
            raise SingularCovariance(f"There are {periods:,} residual periods for {nodes:,} series.")
        if sample.assumed.any():
            raise SingularCovariance("Some series have no residuals.")
        return _solve(problem, sample.covariance, {"notes": sample.notes}, floor=False)
    except SingularCovariance as cause:
        note = f"The sample covariance is singular, so it was shrunk as in mint_shrink. {cause}"
        return _shrunk(problem, replace(sample, notes=[note, *sample.notes]))


def _shrunk(problem: Problem, sample: ErrorSample) -> Solution:
    covariance, weight = shrunk_covariance(sample)
    return _solve(problem, covariance, {"lambda": weight, "notes": sample.notes})


def _solve(
    problem: Problem, covariance: DiagonalPlusLowRank, diagnostics: dict[str, Any], floor: bool = True
) -> Solution:
    hierarchy = problem.hierarchy
    base = np.where(problem.sizes[:, None] > 0, problem.base, 0.0)
    if floor:
        covariance = _floored(problem, covariance)
    if problem.nonnegative:
        # A leaf with no variance cannot be moved by the solver.
        immovable = hierarchy.leaves[covariance.variances[hierarchy.leaves] == 0]
        base[immovable] = np.maximum(base[immovable], 0.0)
    leaves = project(base, hierarchy.constraints, covariance).forecasts[hierarchy.leaves]
    if problem.nonnegative and (leaves < 0).any():
        leaves = nonnegative_leaves(hierarchy, base, covariance, leaves)
        diagnostics = {**diagnostics, "held_at_zero": int((leaves[problem.active_leaves] == 0).sum())}
    return Solution(leaves, diagnostics)


def _floored(problem: Problem, covariance: DiagonalPlusLowRank) -> DiagonalPlusLowRank:
    """Give every aggregate some variance, so that constraints among perfect forecasts can still be met."""
    hierarchy, diagonal = problem.hierarchy, covariance.diagonal.copy()
    below = (hierarchy.summing @ covariance.variances[hierarchy.leaves])[hierarchy.aggregates]
    floored = np.maximum(diagonal[hierarchy.aggregates], _FLOOR * below)
    # Where no leaf can move either, the aggregate gives way whatever its variance.
    diagonal[hierarchy.aggregates] = np.where(floored > 0, floored, 1.0)
    return DiagonalPlusLowRank(diagonal, covariance.factor)
