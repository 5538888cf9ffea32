"""What the solvers are given: equations, a covariance and bounds, each chosen apart from the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from hts_core.arrays import Matrix, Sparse, Vector
from hts_core.errors import SolverError

# Up to this many cells, the bookkeeping of a sparse matrix costs more than its zeros.
_DENSE_CELLS = 30_000
# Up to this many, a dense factor is solved with sooner than a sparse one that has to be iterated on.
_DENSE_FACTOR_CELLS = 1_000_000


class Infeasible(SolverError):
    """No forecasts obey the equations and the bounds together."""


@dataclass(frozen=True, eq=False)
class DiagonalPlusLowRank:
    """W = diag(diagonal) + factor factor'. A node with no variance keeps its base forecast.

    A factor with mostly zeros may be sparse. It `is_local` if W consists of small blocks.
    """

    diagonal: Vector
    factor: Matrix | Sparse
    is_local: bool = False

    @classmethod
    def of_variances(cls, variances: Vector) -> "DiagonalPlusLowRank":
        return cls(variances, np.empty((len(variances), 0)))

    @classmethod
    def of_sparse(cls, diagonal: Vector, factor: Sparse, is_local: bool) -> "DiagonalPlusLowRank":
        factor.eliminate_zeros()
        factor = factor[:, np.flatnonzero(np.bincount(factor.indices))]
        is_small = factor.shape[0] * factor.shape[1] <= (0 if is_local else _DENSE_FACTOR_CELLS)
        return cls(diagonal, factor.toarray() if is_small else factor, is_local)

    @cached_property
    def variances(self) -> Vector:
        if not isinstance(self.factor, np.ndarray):
            return self.diagonal + self.factor.power(2).sum(axis=1)
        return self.diagonal + np.einsum("it,it->i", self.factor, self.factor)

    @cached_property
    def deviations(self) -> Vector:
        return np.sqrt(self.variances)


class Equations:
    """C y = 0, prepared for many solves. The rows are reordered, and may depend on each other."""

    def __init__(self, matrix: Sparse) -> None:
        self._is_dense = matrix.shape[0] * matrix.shape[1] <= _DENSE_CELLS
        if not self._is_dense:
            # Eliminating the equations with the fewest neighbours first leaves a tree without fill-in.
            # SuperLU's own orderings take quadratic time on the total's row, which touches every other.
            matrix = matrix[np.argsort(np.diff((abs(matrix) @ abs(matrix).T).indptr), kind="stable")]
        self.sparse = matrix
        self.rows = matrix.toarray() if self._is_dense else matrix
        self.columns = self.rows.T if self._is_dense else matrix.T.tocsr()
        self.magnitudes = abs(self.rows)

    def __len__(self) -> int:
        return self.sparse.shape[0]

    def masked(self, weights: Vector) -> Matrix | Sparse:
        """C diag(weights)."""
        if self._is_dense:
            return self.rows * weights
        rows = self.sparse
        return sparse.csr_array((rows.data * weights[rows.indices], rows.indices, rows.indptr), shape=rows.shape)

    def inverse(self, diagonal: Vector, ridge: Vector) -> Callable[[Matrix], Matrix]:
        """Solves with C diag(diagonal) C' + diag(ridge)."""
        core = self.masked(diagonal) @ self.columns
        if self._is_dense:
            factors = linalg.lu_factor(core + np.diag(ridge), check_finite=False)
            return partial(linalg.lu_solve, factors, check_finite=False)
        core = (core + sparse.diags_array(ridge)).tocsc()
        return splu(core, permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True}).solve


@dataclass(frozen=True, eq=False)
class Program:
    """`base`, `lower` and `upper` are nodes x steps, and the steps are solved apart. A bound may be infinite.

    A node with no variance cannot move, so its base forecast must lie within its bounds.
    """

    equations: Equations
    covariance: DiagonalPlusLowRank
    base: Matrix
    lower: Matrix
    upper: Matrix

    def step(self, at: int) -> "Program":
        column = slice(at, at + 1)
        return replace(self, base=self.base[:, column], lower=self.lower[:, column], upper=self.upper[:, column])

    def steps(self) -> list["Program"]:
        return [self.step(at) for at in range(self.base.shape[1])]

    def unbounded(self) -> "Program":
        return replace(self, lower=np.full(self.base.shape, -np.inf), upper=np.full(self.base.shape, np.inf))

    def diagonal(self) -> "Program":
        return replace(self, covariance=DiagonalPlusLowRank.of_variances(self.covariance.variances))

    def around(self, forecasts: Matrix) -> "Program":
        """The program in moves away from `forecasts`, which add up. Their rounding then troubles no solver."""
        return replace(self, base=self.base - forecasts, lower=self.lower - forecasts, upper=self.upper - forecasts)

    def admits(self, forecasts: Matrix) -> bool:
        return bool(((forecasts >= self.lower) & (forecasts <= self.upper)).all())
