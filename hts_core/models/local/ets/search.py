"""Maximum likelihood for each ETS form by Levenberg-Marquardt, and the choice among them by AICc."""

import numpy as np

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models._numba.kernel import helper, kernel
from hts_core.models._numba.marquardt import minimiser
from hts_core.models.local.ets.recursion import (
    ALPHA,
    BETA,
    DAMPED,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    SEASONS,
    SLOPE,
    differentiate,
    error_jacobian,
    is_forecastable,
    mean_square,
    smooth,
)
from hts_core.models.local.ets.start import keep_harmonics, start_line, start_seasons

# A step costs the square of the parameters, so longer seasons keep the states of the decomposition.
LONGEST_OPTIMISED_SEASON = 60

Problem = tuple[Vector, bool, bool, bool, int, Vector, Vector]
"""y; whether its errors, seasons and trend are multiplicative; how much of x is free; room for the filter."""


@kernel
def select(y: Vector, period: int, forms: Indices, exact: float, best: Vector) -> tuple[int, float, int]:
    """Fit the `forms` (rows of error, trend, season, harmonic), and return the best one's row, AICc and size.

    Its parameters go to `best`. A mean square below `exact` is a perfect fit. The row is -1 if none fits.
    """
    count = 0
    for t in range(len(y)):
        count += not np.isnan(y[t])
    chosen, lowest, chosen_size = -1, np.inf, 0
    for row in range(len(forms)):
        error, trend, season, harmonic = forms[row, 0], forms[row, 1], forms[row, 2], forms[row, 3]
        x = np.zeros(SEASONS + (period if season != NONE else 1))
        free = SEASONS + (period - 1 if season != NONE and not harmonic and period <= LONGEST_OPTIMISED_SEASON else 0)
        size = 3 + 2 * (trend != NONE) + (trend == DAMPED)
        if season != NONE:
            start_seasons(y, season == MULTIPLICATIVE, x)
            size += 1 + keep_harmonics(x) if harmonic else period
        if count <= size + 1:
            continue
        relative, scaled = error == MULTIPLICATIVE, season == MULTIPLICATIVE
        problem = y, relative, scaled, trend == MULTIPLICATIVE, free, np.empty(len(y)), np.empty(len(x))
        lower, upper = limits(trend, season, free)
        start_line(y, scaled, trend != NONE, x)
        if _best_start(problem, lower, upper, x) == np.inf:
            # The line or the seasons led below zero; a flat start from the first value cannot.
            x[LEVEL], x[SLOPE] = y[0], 0.0
            for i in range(SEASONS, len(x)):
                x[i] = 1.0 if scaled else 0.0
            if _best_start(problem, lower, upper, x) == np.inf:
                continue
        spread = max(_minimise(x, lower, upper, problem, len(y), exact), exact)
        aicc = count * (np.log(2 * np.pi * spread) + 1) + 2 * size * count / (count - size - 1)
        if aicc < lowest - 1e-6:
            chosen, lowest, chosen_size = row, aicc, size
            for i in range(len(x)):
                best[i] = x[i]
    return chosen, lowest, chosen_size


@kernel
def evaluate(y: Vector, x: Vector, relative: bool, scaled_seasons: bool, growing: bool) -> tuple[float, Vector, Vector]:
    """The mean square that gives the likelihood at x, the fitted values, and x after the last period."""
    fitted, errors, final = np.empty(len(y)), np.empty(len(y)), np.empty(len(x))
    smooth(y, x, scaled_seasons, growing, fitted, final)
    return mean_square(y, fitted, relative, errors), fitted, final


@helper
def limits(trend: int, season: int, size: int) -> tuple[Vector, Vector]:
    """The bounds on the first `size` entries of x. Those that the form lacks have no room to move."""
    lower, upper = np.empty(size), np.empty(size)
    for i in range(size):
        lower[i], upper[i] = (1e-4, 0.9999) if i < PHI else (-np.inf, np.inf)
    lower[PHI], upper[PHI] = (0.8, 0.98) if trend >= DAMPED else (1.0, 1.0)
    if trend == NONE:
        lower[BETA] = upper[BETA] = lower[SLOPE] = upper[SLOPE] = 0.0
    if season == NONE:
        lower[GAMMA] = upper[GAMMA] = 0.0
    return lower, upper


@helper
def errors_at(x: Vector, problem: Problem, errors: Vector) -> float:
    y, relative, scaled, growing, free, fitted, final = problem
    if free > SEASONS:
        # The last season keeps their sum fixed.
        x[-1] = len(x) - SEASONS if scaled else 0.0
        for i in range(SEASONS, free):
            x[-1] -= x[i]
    if not is_forecastable(x):
        return np.inf
    smooth(y, x, scaled, growing, fitted, final)
    return mean_square(y, fitted, relative, errors)


@helper
def _slopes_at(x: Vector, problem: Problem, errors: Vector, jacobian: Matrix) -> None:
    y, relative, scaled, _, free, fitted, _ = problem
    slopes = np.empty((len(y), free))
    differentiate(y, x, scaled, slopes)
    error_jacobian(y, fitted, errors, relative, slopes, jacobian)


_minimise = minimiser(errors_at, _slopes_at)


@helper
def _best_start(problem: Problem, lower: Vector, upper: Vector, x: Vector) -> float:
    """Set the smoothing parameters of x to the best of a few, as the likelihood has local maxima."""
    trial, errors, lowest = x.copy(), np.empty(len(problem[0])), np.inf
    for alpha in (0.02, 0.15, 0.5, 0.9):
        for share in (0.01, 0.2):
            trial[ALPHA] = alpha
            trial[BETA] = min(0.5 * share, upper[BETA])
            trial[GAMMA] = min(share, upper[GAMMA])
            trial[PHI] = max(0.95, lower[PHI])
            while not is_forecastable(trial) and trial[BETA] > 4 * lower[BETA]:
                trial[BETA] /= 4
            spread = errors_at(trial, problem, errors)
            if spread < lowest * (1 - 1e-9):
                lowest = spread
                for i in range(LEVEL):
                    x[i] = trial[i]
    return lowest
