"""Least squares by Levenberg-Marquardt within bounds, for kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.models._numba.dot import dot
from hts_core.models._numba.kernel import helper

MAX_STEPS = 60
# The search stops once a step gains less than this in -2 log-likelihood.
ENOUGH = 0.003
_NUDGE = 1e-6

Errors = Callable[[Vector, Any, Vector], float]
"""`(x, data, errors)`: fills `errors` and returns their mean square, which is infinite where x is not allowed."""
Slopes = Callable[[Vector, Any, Vector, Matrix], None]
"""`(x, data, errors, jacobian)`: fills the derivatives of the errors last worked out, a row per parameter."""


def minimiser(errors_at: Errors, slopes_at: Slopes | None = None) -> Callable[..., float]:
    """A helper that minimises one kind of errors. Without `slopes_at` it takes finite differences.

    It is made for each kind because numba cannot cache a kernel that passes functions as arguments.
    """
    differentiate = slopes_at or _by_differences(errors_at)

    def minimise(x: Vector, lower: Vector, upper: Vector, data: Any, length: int, exact: float) -> float:
        """Move the first `len(lower)` entries of x, and return the mean square of the `length` errors there."""
        size = len(lower)
        errors, trial, gradient, step = np.empty(length), x.copy(), np.empty(size), np.empty(size)
        jacobian, curvature = np.empty((size, length)), np.empty((size, size))
        spread, damping = errors_at(x, data, errors), 1e-2
        for _ in range(MAX_STEPS):
            if size == 0 or not exact < spread < np.inf:
                break
            differentiate(x, data, errors, jacobian)
            normal_equations(jacobian, errors, curvature, gradient)
            while True:
                bounded_step(curvature, gradient, damping, x, lower, upper, step)
                for i in range(size):
                    # A step to a bound must land on it exactly, or rounding would decide whether it is held there.
                    value = x[i] + step[i]
                    trial[i] = lower[i] if value < lower[i] + 1e-12 else upper[i] if value > upper[i] - 1e-12 else value
                reached = errors_at(trial, data, errors)
                if reached < spread:
                    break
                damping = max(damping * 8, 1e-2)
                if damping > 1e5:
                    return spread
            gain = length * np.log(spread / reached)
            spread, damping = reached, max(damping / 6, 1e-8)
            for i in range(len(x)):
                x[i] = trial[i]
            if gain < ENOUGH:
                break
        return spread

    return _helper_for(errors_at, minimise)


def _by_differences(errors_at: Errors) -> Slopes:
    def differences(x: Vector, data: Any, errors: Vector, jacobian: Matrix) -> None:
        for i in range(len(jacobian)):
            kept, row = x[i], jacobian[i]
            x[i] = kept + _NUDGE
            is_allowed = errors_at(x, data, row) < np.inf
            x[i] = kept
            for t in range(len(errors)):
                row[t] = (row[t] - errors[t]) / _NUDGE if is_allowed else 0.0

    return _helper_for(errors_at, differences)


def _helper_for(errors_at: Errors, function: Callable[..., Any]) -> Callable[..., Any]:
    # Cached machine code is linked by name, so each kind's copy needs a name of its own.
    function.__qualname__ = f"{errors_at.__module__}.{function.__name__}"
    return helper(function)


@helper
def normal_equations(jacobian: Matrix, errors: Vector, curvature: Matrix, gradient: Vector) -> None:
    """Fill J J' and J e from a Jacobian with a row per parameter."""
    for i in range(len(gradient)):
        row = jacobian[i]
        gradient[i] = dot(row, errors)
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(row, jacobian[j])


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
