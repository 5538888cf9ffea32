"""Solving with A W A' where the factor of W is sparse, and too large to be made dense."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from hts_core.arrays import Matrix, Sparse, Vector

MAX_ITERATIONS = 2_000
# Refinement repeats the solve until only rounding is left, and reports it if that fails.
_TOLERANCE = 1e-9

Inverse = Callable[[Matrix], Matrix]


def by_factorising(rows: Sparse, diagonal: Vector, factor: Sparse, ridge: Vector) -> Inverse:
    """For a W of small blocks, which leave the whole sparse."""
    system = rows @ (sparse.diags_array(diagonal) + factor @ factor.T) @ rows.T + sparse.diags_array(ridge)
    order = np.argsort(np.diff(system.indptr), kind="stable")
    ordered, back = system[order][:, order].tocsc(), np.argsort(order)
    solve = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve
    return lambda gaps: solve(gaps[order])[back]


def by_iterating(rows: Sparse, factor: Sparse, by_diagonal: Inverse) -> Inverse:
    """The Woodbury identity, with its inner system solved by conjugate gradients and never formed."""
    size, back, columns = factor.shape[1], factor.T, rows.T

    def spread(weights: Matrix) -> Matrix:
        return by_diagonal(rows @ (factor @ weights))

    inner = LinearOperator((size, size), lambda z: z + back @ (columns @ spread(z[:, None])[:, 0]), dtype=float)

    def solve(gaps: Matrix) -> Matrix:
        first = by_diagonal(gaps)
        found = [cg(inner, right, rtol=_TOLERANCE, maxiter=MAX_ITERATIONS)[0] for right in (back @ (columns @ first)).T]
        return first - spread(np.column_stack(found))

    return solve
