"""The nearest forecasts that obey C y = 0, in the metric of a covariance W: ŷ - W C'(C W C')⁻¹ C ŷ.

This form needs W and never its inverse, so it accepts variances of zero, and nothing of nodes x nodes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from hts_core.arrays import Matrix, Sparse, ratio
from hts_core.errors import SolverError
from hts_core.reconciliation.covariance import DiagonalPlusLowRank


class SingularCovariance(SolverError):
    """The covariance allows no adjustment in a direction in which the forecasts must move."""


@dataclass(frozen=True, eq=False)
class Projection:
    """`forecasts` is nodes x steps; `multipliers`, (C W C')⁻¹ C ŷ, is constraints x steps."""

    forecasts: Matrix
    multipliers: Matrix


def project(base: Matrix, constraints: Sparse, covariance: DiagonalPlusLowRank) -> Projection:
    gaps = constraints @ base
    if not len(gaps):
        return Projection(base.copy(), gaps)
    spread = constraints @ covariance.factor
    if covariance.diagonal.any():
        multipliers = _solve_regular(constraints, covariance, spread, gaps)
    else:
        multipliers = _solve_singular(constraints, covariance, spread, gaps, abs(constraints) @ np.abs(base))
    moves = covariance.diagonal[:, None] * (constraints.T @ multipliers)
    return Projection(base - moves - covariance.factor @ (spread.T @ multipliers), multipliers)


def _solve_regular(constraints: Sparse, covariance: DiagonalPlusLowRank, spread: Matrix, gaps: Matrix) -> Matrix:
    """Solve (M + G G') x = gaps, where M = C D C' is sparse and G is `spread`, by the Woodbury identity."""
    core = (constraints @ sparse.diags_array(covariance.diagonal) @ constraints.T).tocsr()
    rank = spread.shape[1]
    if len(gaps) <= rank:
        return linalg.cho_solve(linalg.cho_factor(core.toarray() + spread @ spread.T), gaps)
    solved = _solve_sparse(core, np.hstack([spread, gaps]))
    by_spread, by_gaps = solved[:, :rank], solved[:, rank:]
    if not rank:
        return by_gaps
    return by_gaps - by_spread @ np.linalg.solve(np.eye(rank) + spread.T @ by_spread, spread.T @ by_gaps)


def _solve_sparse(core: Sparse, right: Matrix) -> Matrix:
    # Eliminating the constraints with the fewest neighbours first leaves a tree without fill-in.
    # SuperLU's own orderings take quadratic time on the total's row, which touches every other.
    order = np.argsort(np.diff(core.indptr), kind="stable")
    factors = splu(
        core[order][:, order].tocsc(),
        permc_spec="NATURAL",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    solved = np.empty_like(right)
    solved[order] = factors.solve(right[order])
    return solved


def _solve_singular(
    constraints: Sparse, covariance: DiagonalPlusLowRank, spread: Matrix, gaps: Matrix, volumes: Matrix
) -> Matrix:
    """Solve G G' x = gaps by the pseudo-inverse: a parent and its only child, say, have the same errors."""
    scales = np.sqrt(abs(constraints) @ covariance.variances)[:, None]
    directions, sizes, _ = np.linalg.svd(ratio(spread, scales, 0.0), full_matrices=False)
    directions, sizes = directions[:, sizes > 1e-7], sizes[sizes > 1e-7]
    along = directions.T @ ratio(gaps, scales, 0.0)
    if (np.abs(gaps - scales * (directions @ along)) > 1e-8 * (volumes + scales)).any():
        raise SingularCovariance("The residuals are linearly dependent.")
    return ratio(directions @ (along / sizes[:, None] ** 2), scales, 0.0)
