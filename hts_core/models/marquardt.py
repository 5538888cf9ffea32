"""The linear algebra of a Levenberg-Marquardt step within bounds, for kernels."""

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.models.kernel import helper


@helper
def normal_equations(jacobian: Matrix, errors: Vector, curvature: Matrix, gradient: Vector) -> None:
    """Fill J J' and J e from a Jacobian with a row per parameter."""
    for i in range(len(gradient)):
        row = jacobian[i]
        gradient[i] = _dot(row, errors)
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = _dot(row, jacobian[j])


@helper
def bounded_step(
    curvature: Matrix, gradient: Vector, damping: float, x: Vector, lower: Vector, upper: Vector, step: Vector
) -> None:
    """Fill `step` with the damped Gauss-Newton move from `x` that stays within the bounds.

    A parameter that would cross a bound is held at it, and the others are solved for again.
    """
    size = len(gradient)
    held = np.empty(size, dtype=np.bool_)
    system = np.empty((size, size))
    moves = np.empty(size)
    for i in range(size):
        pressed = (x[i] <= lower[i] and gradient[i] >= 0) or (x[i] >= upper[i] and gradient[i] <= 0)
        held[i] = pressed or curvature[i, i] < 1e-30
        step[i] = 0.0
    crossing = 0
    while crossing >= 0:
        for i in range(size):
            moves[i] = step[i] if held[i] else -gradient[i]
            for j in range(size):
                system[i, j] = 0.0 if held[i] or held[j] else curvature[i, j]
                if held[j] and not held[i]:
                    moves[i] -= curvature[i, j] * step[j]
            system[i, i] = 1.0 if held[i] else curvature[i, i] * (1.0 + damping)
        _solve(system, moves)
        crossing, earliest = -1, 1.0
        for i in range(size):
            if not held[i]:
                step[i] = min(max(moves[i], lower[i] - x[i]), upper[i] - x[i])
                if step[i] != moves[i] and step[i] / moves[i] < earliest:
                    crossing, earliest = i, step[i] / moves[i]
        if crossing >= 0:
            held[crossing] = True


@helper
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def _solve(system: Matrix, values: Vector) -> None:
    """Solve a positive definite system in place, by Cholesky."""
    size = len(values)
    for i in range(size):
        for j in range(i + 1):
            rest = system[i, j]
            for k in range(j):
                rest -= system[i, k] * system[j, k]
            system[i, j] = np.sqrt(rest) if i == j else rest / system[j, j]
        for k in range(i):
            values[i] -= system[i, k] * values[k]
        values[i] /= system[i, i]
    for i in range(size - 1, -1, -1):
        values[i] /= system[i, i]
        for k in range(i):
            values[k] -= system[i, k] * values[i]
