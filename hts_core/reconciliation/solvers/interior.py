"""One step of bounded least squares by Clarabel's interior-point method, which no degeneracy troubles."""

import numpy as np
from scipy import sparse

from hts_core.arrays import ratio
from hts_core.errors import SolverError
from hts_core.reconciliation.solvers.program import Infeasible, Program
from hts_core.reconciliation.solvers.projection import Projection

MAX_ITERATIONS = 200
_TOLERANCE = 1e-11
# The least accuracy that still counts as an answer, where rounding keeps the solver from the tolerance.
_ACCEPTED = 1e-8


def interior_point(step: Program) -> Projection:
    """With W = R R' the forecasts are base + R x, and |x| is least. Every row is scaled to unit length."""
    import clarabel

    covariance, equations = step.covariance, step.equations.sparse
    base, lower, upper = step.base[:, 0], step.lower[:, 0], step.upper[:, 0]
    root = sparse.hstack([sparse.diags_array(np.sqrt(covariance.diagonal)), sparse.csr_array(covariance.factor)])
    root, movable = root.tocsr(), covariance.variances > 0
    fixed, above, below = (
        np.flatnonzero(movable & which)
        for which in (lower == upper, (lower < upper) & (upper < np.inf), (lower < upper) & (lower > -np.inf))
    )
    bounded = np.concatenate([fixed, above, below])
    signs = np.repeat([1.0, 1.0, -1.0], [len(fixed), len(above), len(below)])
    rows = sparse.vstack([equations @ root, sparse.diags_array(signs) @ root[bounded]], format="csr")
    slack = signs * (np.where(signs > 0, upper[bounded], lower[bounded]) - base[bounded])
    lengths = np.append(abs(equations) @ covariance.deviations, covariance.deviations[bounded])
    scales = ratio(np.ones(len(lengths)), lengths, 0.0)
    right, equalities = scales * np.append(-(equations @ base), slack), equations.shape[0] + len(fixed)
    unit = max(np.abs(right[:equalities]).max(initial=0), -right.min(initial=0)) or 1.0
    # A bound that is far away would dwarf the others in the solver's measures of progress.
    shrink = np.maximum(right / unit, 1.0)
    scales, right = scales / shrink, right / shrink

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.direct_solve_method = False, MAX_ITERATIONS, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = _ACCEPTED
    solution = clarabel.DefaultSolver(
        sparse.eye_array(root.shape[1], format="csc"),
        np.zeros(root.shape[1]),
        (sparse.diags_array(scales) @ rows).tocsc(),
        right / unit,
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(right) - equalities)],
        settings,
    ).solve()
    status = str(solution.status)
    if status.endswith("PrimalInfeasible"):
        raise Infeasible("No forecasts that add up lie within the bounds.")
    if not status.endswith("Solved"):
        raise SolverError(f"The constrained solution was not found: the solver stopped with {status}.")

    duals, slacks, count = np.array(solution.z), np.array(solution.s), equations.shape[0]
    duals[equalities:] *= duals[equalities:] > slacks[equalities:]
    duals *= unit * scales
    forecasts = (base + unit * (root @ np.array(solution.x)))[:, None]
    pressures = np.bincount(bounded, signs * duals[count:], len(base)).astype(np.float64)
    return Projection(forecasts, duals[:count, None], pressures[:, None], np.abs(forecasts))
