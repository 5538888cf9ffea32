"""Maximum likelihood for each ETS form by Levenberg-Marquardt, and the choice among them by AICc."""

import numpy as np

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models.ets.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    PHI,
    SEASONS,
    SLOPE,
    differentiate,
    error_jacobian,
    is_forecastable,
    mean_square,
    smooth,
)
from hts_core.models.ets.start import keep_harmonics, start_line, start_seasons
from hts_core.models.kernel import helper, kernel
from hts_core.models.marquardt import bounded_step, normal_equations

NONE, ADDITIVE, MULTIPLICATIVE, DAMPED = range(4)

# A step costs the square of the parameters, so longer seasons keep the states of the decomposition.
LONGEST_OPTIMISED_SEASON = 60
MAX_STEPS = 60
# The search stops once a step gains less than this in -2 log-likelihood.
ENOUGH = 0.003


@kernel
def select(y: Vector, period: int, forms: Indices, exact: float, best: Vector) -> tuple[int, float]:
    """Fit the `forms` (rows of error, trend, season, harmonic), and return the best one's row and AICc.

    Its parameters go to `best`. A mean square below `exact` is a perfect fit. The row is -1 if none fits.
    """
    count = 0
    for t in range(len(y)):
        count += not np.isnan(y[t])
    chosen, lowest = -1, np.inf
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
        spread = max(_fit(y, count, error == MULTIPLICATIVE, trend, season, free, exact, x), exact)
        aicc = count * (np.log(2 * np.pi * spread) + 1) + 2 * size * count / (count - size - 1)
        if aicc < lowest - 1e-6:
            chosen, lowest = row, aicc
            for i in range(len(x)):
                best[i] = x[i]
    return chosen, lowest


@kernel
def evaluate(y: Vector, x: Vector, relative: bool, scaled_seasons: bool) -> tuple[float, Vector, Vector]:
    """The mean square that gives the likelihood at x, the fitted values, and x after the last period."""
    fitted, errors, final = np.empty(len(y)), np.empty(len(y)), np.empty(len(x))
    smooth(y, x, scaled_seasons, fitted, final)
    return mean_square(y, fitted, relative, errors), fitted, final


@helper
def _fit(y: Vector, count: int, relative: bool, trend: int, season: int, size: int, exact: float, x: Vector) -> float:
    """Optimise the first `size` entries of x, and return the mean square reached."""
    scaled = season == MULTIPLICATIVE
    lower, upper = np.empty(size), np.empty(size)
    for i in range(size):
        lower[i], upper[i] = (1e-4, 0.9999) if i < PHI else (-np.inf, np.inf)
    lower[PHI], upper[PHI] = (0.8, 0.98) if trend == DAMPED else (1.0, 1.0)
    if trend == NONE:
        lower[BETA] = upper[BETA] = lower[SLOPE] = upper[SLOPE] = 0.0
    if season == NONE:
        lower[GAMMA] = upper[GAMMA] = 0.0
    start_line(y, scaled, trend != NONE, x)

    spread = _best_start(y, relative, scaled, lower, upper, x)
    if spread == np.inf and relative:
        # The line or the seasons led below zero; a flat start from the first value cannot.
        x[LEVEL], x[SLOPE] = y[0], 0.0
        for i in range(SEASONS, len(x)):
            x[i] = 1.0 if scaled else 0.0
        spread = _best_start(y, relative, scaled, lower, upper, x)
    return _descend(y, count, relative, scaled, lower, upper, exact, x) if spread < np.inf else spread


@helper
def _best_start(y: Vector, relative: bool, scaled: bool, lower: Vector, upper: Vector, x: Vector) -> float:
    """Set the smoothing parameters of x to the best of a few, as the likelihood has local maxima."""
    trial, lowest = x.copy(), np.inf
    for alpha in (0.02, 0.15, 0.5, 0.9):
        for share in (0.01, 0.2):
            trial[ALPHA] = alpha
            trial[BETA] = min(0.5 * share, upper[BETA])
            trial[GAMMA] = min(share, upper[GAMMA])
            trial[PHI] = max(0.95, lower[PHI])
            while not is_forecastable(trial) and trial[BETA] > 4 * lower[BETA]:
                trial[BETA] /= 4
            spread = evaluate(y, trial, relative, scaled)[0]
            if spread < lowest * (1 - 1e-9):
                lowest = spread
                for i in range(LEVEL):
                    x[i] = trial[i]
    return lowest


@helper
def _descend(
    y: Vector, count: int, relative: bool, scaled: bool, lower: Vector, upper: Vector, exact: float, x: Vector
) -> float:
    periods, size = len(y), len(lower)
    fitted, errors, final, trial = np.empty(periods), np.empty(periods), x.copy(), x.copy()
    slopes: Matrix = np.empty((periods, size))
    jacobian, curvature = np.empty((size, periods)), np.empty((size, size))
    gradient, step = np.empty(size), np.empty(size)

    smooth(y, x, scaled, fitted, final)
    spread, damping = mean_square(y, fitted, relative, errors), 1e-2
    for _ in range(MAX_STEPS):
        if spread <= exact:
            break
        differentiate(y, x, scaled, slopes)
        error_jacobian(y, fitted, errors, relative, slopes, jacobian)
        normal_equations(jacobian, errors, curvature, gradient)
        while True:
            bounded_step(curvature, gradient, damping, x, lower, upper, step)
            trial[-1] = x[-1]
            for i in range(size):
                trial[i] = _snapped(x[i] + step[i], lower[i], upper[i])
                if i >= SEASONS:
                    trial[-1] -= step[i]
            smooth(y, trial, scaled, fitted, final)
            reached = mean_square(y, fitted, relative, errors)
            if reached < spread and is_forecastable(trial):
                break
            damping = max(damping * 8, 1e-2)
            if damping > 1e5:
                return spread
        gain = count * np.log(spread / reached)
        spread, damping = reached, max(damping / 6, 1e-8)
        for i in range(len(x)):
            x[i] = trial[i]
        if gain < ENOUGH:
            break
    return spread


@helper
def _snapped(value: float, lower: float, upper: float) -> float:
    """A step to a bound must land on it exactly, or rounding would decide whether it is held there."""
    return lower if value < lower + 1e-12 else upper if value > upper - 1e-12 else value
