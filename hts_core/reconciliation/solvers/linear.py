"""Linear programs by HiGHS, and the one that tells which bounds contradict each other."""

import numpy as np
import scipy
from scipy import sparse

from hts_core.arrays import Indices, Matrix, Sparse, Vector
from hts_core.errors import SolverError
from hts_core.reconciliation.solvers.program import Infeasible

_TOLERANCE = 1e-9


def unit_of(values: Matrix) -> float:
    """HiGHS's tolerances are absolute. In this unit they lie just above the rounding of `values`."""
    return 1e-5 * float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0


def cheapest(
    costs: Vector, equations: Sparse, right: Vector, lower: Vector, upper: Vector
) -> "scipy.optimize.OptimizeResult":
    """A vertex, by the dual simplex method, whose duals are exact. Presolving would take longer than solving."""
    options = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE, "presolve": False}
    bounds = np.column_stack([lower, upper])
    # SciPy imports a subpackage at its first use, and this one is slow.
    solution = scipy.optimize.linprog(
        costs, A_eq=equations, b_eq=right, bounds=bounds, method="highs-ds", options=options
    )
    if solution.status == 2:
        raise Infeasible("No forecasts that add up lie within the bounds.")
    if solution.status != 0:
        raise SolverError(f"The linear program was not solved: {solution.message}")
    return solution


def contradiction(equations: Sparse, lower: Vector, upper: Vector) -> tuple[Indices, Indices]:
    """Nodes whose lower bounds, and nodes whose upper bounds, cannot all hold. Both are empty if they can.

    The equations may be missed at a price. If that cannot be avoided, the duals point to the cause.
    """
    count, nodes = equations.shape
    unit, violations = unit_of(np.append(lower, upper)), sparse.eye_array(count)
    solution = cheapest(
        np.repeat([0.0, 1.0], [nodes, 2 * count]),
        sparse.hstack([equations, violations, -violations]),
        np.zeros(count),
        np.append(lower / unit, np.zeros(2 * count)),
        np.append(upper / unit, np.full(2 * count, np.inf)),
    )
    is_missed = solution.fun > 100 * _TOLERANCE
    pull = is_missed * (equations.T @ solution.eqlin.marginals)
    return np.flatnonzero(pull < -_TOLERANCE), np.flatnonzero(pull > _TOLERANCE)
