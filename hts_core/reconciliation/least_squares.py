"""Generalised least squares, under six covariances (Wickramasuriya, Athanasopoulos and Hyndman, 2019).

Residuals are not centred unless `center` is set, and covariances are divided by their number.
"""

from dataclasses import replace

import numpy as np

from hts_core.reconciliation.covariance import LEAST_SHRINKAGE, ErrorSample, error_sample, shrunk_covariance
from hts_core.reconciliation.optimum import optimum
from hts_core.reconciliation.problem import Problem, Solution
from hts_core.reconciliation.solvers.program import DiagonalPlusLowRank
from hts_core.reconciliation.solvers.projection import SingularCovariance


def ols(problem: Problem) -> Solution:
    return optimum(problem, DiagonalPlusLowRank.of_variances((problem.sizes > 0).astype(float))).solution([])


def wls_struct(problem: Problem) -> Solution:
    """A node's variance is the number of leaves that it sums."""
    return optimum(problem, DiagonalPlusLowRank.of_variances(problem.sizes)).solution([])


def wls_var(problem: Problem, *, center: bool = False) -> Solution:
    sample = error_sample(problem, center)
    return optimum(problem, DiagonalPlusLowRank.of_variances(sample.covariance.variances)).solution(sample.notes)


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
        return optimum(problem, sample.covariance, floor=False).solution(sample.notes)
    except SingularCovariance as cause:
        note = f"The sample covariance is singular, so it was shrunk as in mint_shrink. {cause}"
        return _shrunk(problem, replace(sample, notes=[note, *sample.notes]))


def mint_custom(problem: Problem) -> Solution:
    """The user's own covariance."""
    covariance, active = problem.need_covariance(), problem.sizes > 0
    active_only = DiagonalPlusLowRank(covariance.diagonal * active, covariance.factor * active[:, None])
    is_singular = (covariance.diagonal < 1.001 * LEAST_SHRINKAGE * covariance.variances).any()
    note = f"The covariance is singular, so {LEAST_SHRINKAGE:g} of each variance was added to its diagonal."
    return optimum(problem, active_only).solution([note] if is_singular else [])


def _shrunk(problem: Problem, sample: ErrorSample) -> Solution:
    covariance, weight = shrunk_covariance(sample)
    return optimum(problem, covariance).solution(sample.notes, {"lambda": weight})
