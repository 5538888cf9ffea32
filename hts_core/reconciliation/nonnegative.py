"""Least squares with no leaf below zero: the true optimum, by block principal pivoting (Júdice and Pires, 1994)."""

import numpy as np
from scipy import sparse

from hts_core.arrays import Mask, Matrix, Vector
from hts_core.errors import SolverError
from hts_core.reconciliation.covariance import DiagonalPlusLowRank
from hts_core.reconciliation.projection import project
from hts_core.structure import Hierarchy

MAX_EXCHANGES = 500
_PATIENCE = 3


def nonnegative_leaves(hierarchy: Hierarchy, base: Matrix, covariance: DiagonalPlusLowRank, leaves: Matrix) -> Matrix:
    """Solve again each step at which the unconstrained `leaves` are negative somewhere."""
    leaves = leaves.copy()
    for step in np.flatnonzero((leaves < 0).any(axis=0)):
        leaves[:, step] = _pivot(hierarchy, base[:, [step]], covariance, leaves[:, step] < 0)
    return leaves


def _pivot(hierarchy: Hierarchy, base: Matrix, covariance: DiagonalPlusLowRank, held: Mask) -> Vector:
    """Exchange leaves between those held at zero and the free, until the optimality conditions hold."""
    variances = covariance.variances[hierarchy.leaves]
    slack = 1e-10 * (np.abs(base[hierarchy.leaves, 0]) + np.sqrt(variances))
    fewest, patience = len(held) + 1, _PATIENCE
    for _ in range(MAX_EXCHANGES):
        leaves, gradient = _solve_holding(hierarchy, base, covariance, held)
        wrong = np.flatnonzero(np.where(held, gradient * variances, leaves) < -slack)
        if not len(wrong):
            return np.where(held, 0.0, np.maximum(leaves, 0.0))
        fewest, patience = (len(wrong), _PATIENCE) if len(wrong) < fewest else (fewest, patience - 1)
        # Exchanging all at once can cycle. One at a time, by a fixed rule, cannot.
        held[wrong if patience >= 0 else wrong[-1:]] ^= True
    raise SolverError(f"The non-negative solution was not found in {MAX_EXCHANGES} exchanges.")


def _solve_holding(
    hierarchy: Hierarchy, base: Matrix, covariance: DiagonalPlusLowRank, held: Mask
) -> tuple[Vector, Vector]:
    """The best leaves with those `held` at zero, and the gradient of the loss by each leaf."""
    nodes = hierarchy.leaves[held]
    free = np.ones(len(hierarchy))
    free[nodes] = 0.0
    holding = sparse.eye_array(len(hierarchy), format="csr")[nodes]
    constraints = sparse.vstack([hierarchy.constraints @ sparse.diags_array(free), holding], format="csr")
    projection = project(base, constraints, covariance)
    gradient = -(hierarchy.summing.T @ (constraints.T @ projection.multipliers))
    return projection.forecasts[hierarchy.leaves, 0], gradient[:, 0]
