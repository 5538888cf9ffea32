"""The ETS filter, its likelihood and its derivatives.

All forms share one vector x: alpha, beta / alpha, gamma / (1 - alpha), phi, the initial level and slope,
then an initial state per season. As ratios, the usual limits on the smoothing parameters are a box.
A form without a trend has zero for its ratio and slope; one without seasons has a single state of zero.
With a multiplicative trend (`growing`), the slope is the ratio of one level to the last.
"""

from typing import Any

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.models._numba.kernel import formula, helper
from hts_core.models._numba.polynomials import is_stable

ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
NONE, ADDITIVE, MULTIPLICATIVE, DAMPED, DAMPED_MULTIPLICATIVE = range(5)

# Derivatives decay geometrically. This keeps them out of the subnormal range, where arithmetic is slow.
_TINY = 1e-100


@formula
def look_ahead(level: Any, slope: Any, season: Any, phi: float, scaled_seasons: bool, growing: bool) -> Any:
    """The next period's trend, the damped slope that leads to it, and the fitted value."""
    growth = slope**phi if growing else phi * slope
    trend = level * growth if growing else level + growth
    return trend, growth, trend * season if scaled_seasons else trend + season


@formula
def correct(trend: Any, growth: Any, season: Any, error: Any, x: Vector, scaled_seasons: bool, growing: bool) -> Any:
    """The level, slope and season once that period's error is known."""
    shock = error / season if scaled_seasons else error
    return (
        trend + x[ALPHA] * shock,
        growth + x[ALPHA] * x[BETA] * (shock * growth / trend if growing else shock),
        season + (1.0 - x[ALPHA]) * x[GAMMA] * (error / trend if scaled_seasons else error),
    )


@helper
def smooth(y: Vector, x: Vector, scaled_seasons: bool, growing: bool, fitted: Vector, final: Vector) -> None:
    """Fill `fitted` with the one-step forecasts, and `final` with x as it stands after the last period."""
    for i in range(len(x)):
        final[i] = x[i]
    level, slope, at = x[LEVEL], x[SLOPE], SEASONS
    for t in range(len(y)):
        trend, growth, mean = look_ahead(level, slope, final[at], x[PHI], scaled_seasons, growing)
        fitted[t], error = mean, 0.0 if np.isnan(y[t]) else y[t] - mean
        level, slope, final[at] = correct(trend, growth, final[at], error, x, scaled_seasons, growing)
        at = at + 1 if at + 1 < len(x) else SEASONS
    final[LEVEL], final[SLOPE] = level, slope


@helper
def mean_square(y: Vector, fitted: Vector, relative: bool, errors: Vector) -> float:
    """Fill `errors`, and return the s² for which the log-likelihood is -n/2 (log(2 pi s²) + 1).

    Relative errors are scaled by the geometric mean of the fitted values, which makes their likelihood
    a sum of squares too. Infinite where the model breaks down.
    """
    total, count, product, logs = 0.0, 0, 1.0, 0.0
    for t in range(len(y)):
        errors[t] = 0.0
        if np.isnan(y[t]):
            continue
        errors[t] = y[t] - fitted[t]
        if relative:
            if not fitted[t] > 0.0:
                return np.inf
            errors[t] /= fitted[t]
            product *= fitted[t]
            if not 1e-100 < product < 1e100:
                product, logs = 1.0, logs + np.log(product)
        total += errors[t] * errors[t]
        count += 1
    result = total / count * np.exp(2.0 * (logs + np.log(product)) / count)
    return result if result < np.inf else np.inf


@helper
def differentiate(y: Vector, x: Vector, scaled_seasons: bool, out: Matrix) -> None:
    """Fill `out` (periods x parameters) with the derivatives of the fitted values by x.

    They are carried through the filter beside the states, all parameters at once. Where `out` has
    columns for the seasons, it has one fewer than there are: the last season keeps their sum fixed.
    """
    alpha, beta, gamma, phi = x[ALPHA], x[ALPHA] * x[BETA], (1.0 - x[ALPHA]) * x[GAMMA], x[PHI]
    size, period = out.shape[1], len(x) - SEASONS
    states = x.copy()
    d_level, d_growth, d_seasons = np.zeros(size), np.zeros(size), np.zeros((period, size))
    d_level[LEVEL], d_growth[SLOPE], d_growth[PHI] = 1.0, phi, x[SLOPE]
    for i in range(size - SEASONS):
        d_seasons[i, SEASONS + i], d_seasons[period - 1, SEASONS + i] = 1.0, -1.0

    level, growth, at = x[LEVEL], phi * x[SLOPE], 0
    for t in range(len(y)):
        trend, season = level + growth, states[SEASONS + at]
        by_trend, by_season = (season, trend) if scaled_seasons else (1.0, 1.0)
        seen = 0.0 if np.isnan(y[t]) else 1.0
        error = y[t] - (trend * season if scaled_seasons else trend + season) if seen else 0.0
        shock, seasonal_shock = error / by_trend, error / by_season
        # With y held, both shocks fall as either state rises; `cross` is the rate for the other one.
        cross = y[t] / (trend * season) if scaled_seasons and seen else seen
        shock_by_season, seasonal_by_trend = cross * by_season / by_trend, cross * by_trend / by_season
        for p in range(size):
            d_trend, d_season = d_level[p] + d_growth[p], d_seasons[at, p]
            out[t, p] = by_trend * d_trend + by_season * d_season
            d_shock = _TINY - seen * d_trend - shock_by_season * d_season
            d_level[p] = d_trend + alpha * d_shock
            d_growth[p] = phi * (d_growth[p] + beta * d_shock)
            d_seasons[at, p] = d_season + gamma * (_TINY - seen * d_season - seasonal_by_trend * d_trend)
        slope = growth + beta * shock
        d_level[ALPHA] += shock
        d_growth[ALPHA] += phi * x[BETA] * shock
        d_growth[BETA] += phi * alpha * shock
        d_growth[PHI] += slope
        d_seasons[at, ALPHA] -= x[GAMMA] * seasonal_shock
        d_seasons[at, GAMMA] += (1.0 - alpha) * seasonal_shock
        level, growth = trend + alpha * shock, phi * slope
        states[SEASONS + at] = season + gamma * seasonal_shock
        at = at + 1 if at + 1 < period else 0


@helper
def error_jacobian(y: Vector, fitted: Vector, errors: Vector, relative: bool, slopes: Matrix, out: Matrix) -> None:
    """Fill `out` (parameters x periods) with the derivatives of the scaled errors, over their scale."""
    size = out.shape[0]
    d_log_scale, count = np.zeros(size), 0
    if relative:
        for t in range(len(y)):
            if not np.isnan(y[t]):
                count += 1
                weight = 1.0 / fitted[t]
                for p in range(size):
                    d_log_scale[p] += weight * slopes[t, p]
    for t in range(len(y)):
        weight = 0.0 if np.isnan(y[t]) else -y[t] / (fitted[t] * fitted[t]) if relative else -1.0
        share = errors[t] / max(count, 1)
        for p in range(size):
            out[p, t] = weight * slopes[t, p] + share * d_log_scale[p]


@helper
def is_forecastable(x: Vector) -> bool:
    """Whether old observations lose their weight: the equivalent ARIMA model must be invertible.

    Within the usual limits only a trend and seasons together can fail. The test is on a slightly
    wider circle, since seasons that hardly change put roots next to the unit one.
    """
    period = len(x) - SEASONS
    if period == 1 or x[BETA] == 0.0:
        return True
    alpha, beta, gamma, phi = x[ALPHA], x[ALPHA] * x[BETA], (1.0 - x[ALPHA]) * x[GAMMA], x[PHI]
    terms = np.empty(period + 2)
    for k in range(1, period + 1):
        terms[k] = alpha * (1.0 - phi) + phi * beta
    terms[1] = alpha + phi * beta - phi
    terms[period] += gamma - 1.0
    terms[period + 1] = phi * (1.0 - alpha - gamma)
    return is_stable(terms, 1.0 / (1.0 + 0.01 / period))
