"""The graphical lasso for many small matrices at once, by ADMM (Boyd et al., 2011, section 6.5).

Coordinate descent loses positive definiteness on correlations that are nearly singular, as those of blocks and their
sums are. Here every step is an eigendecomposition, which cannot, and the duality gap certifies the answer.
"""

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.errors import SolverError

MAX_ITERATIONS = 20_000
_GAP = 1e-9
_RELAXATION = 1.7
_CHECK_EVERY = 10


def glasso(correlations: Matrix, penalty: float) -> Matrix:
    """For each R, the inverse of the Θ that maximises log det Θ - tr(RΘ) - penalty Σ|Θij| over i ≠ j."""
    size = correlations.shape[1]
    limits = penalty * (1 - np.eye(size))
    found, todo = correlations.copy(), np.arange(len(correlations))
    sparse, dual = np.broadcast_to(np.eye(size), found.shape), np.zeros(found.shape)
    rho = np.full((len(todo), 1, 1), penalty)
    for done in range(1, MAX_ITERATIONS + 1):
        values, vectors = np.linalg.eigh(rho * sparse - dual - correlations)
        smooth = (vectors * (values[:, None] + np.sqrt(values[:, None] ** 2 + 4 * rho)) / (2 * rho)) @ vectors.mT
        pushed = dual + rho * (_RELAXATION * smooth + (1 - _RELAXATION) * sparse)
        dual, before = np.clip(pushed, -limits, limits), sparse
        sparse = (pushed - dual) / rho
        if done % _CHECK_EVERY:
            continue
        found[todo] = correlations + dual
        fit = np.sum(correlations * sparse + limits * np.abs(sparse), axis=(1, 2))
        is_open = fit - size - _log_determinants(sparse) - _log_determinants(found[todo]) > _GAP * size
        if not is_open.any():
            return found
        rho = rho * _balance(_norm(smooth - sparse) / _norm(smooth), rho * _norm(sparse - before), _norm(dual), done)
        todo, correlations, sparse, dual, rho = (part[is_open] for part in (todo, correlations, sparse, dual, rho))
    raise SolverError(
        f"GLASSO did not converge in {MAX_ITERATIONS:,} iterations with lambda {penalty:g}. "
        "Raise lambda, or use series_shrinkage."
    )


def _balance(primal: Matrix, moved: Matrix, dual: Matrix, done: int) -> Matrix:
    """The factor on the step size that evens out the two relative residuals. It fades, so that the steps settle."""
    wanted = np.sqrt((primal * dual + 1e-300) / (moved + 1e-300))
    return np.clip(wanted, 0.25, 4) ** min(1, 200 / done)


def _norm(matrices: Matrix) -> Matrix:
    return np.linalg.norm(matrices, axis=(1, 2), keepdims=True)


def _log_determinants(matrices: Matrix) -> Vector:
    """Minus infinity for a matrix that is not positive definite."""
    values = np.linalg.eigvalsh(matrices)
    return np.where(values[:, 0] > 0, np.log(np.maximum(values, 1e-300)).sum(axis=1), -np.inf)
