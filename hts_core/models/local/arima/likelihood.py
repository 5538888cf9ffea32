"""The exact likelihood of a regression with ARMA errors, as a sum of squares.

`orders` is p, q, P, Q, and x holds that many reflection coefficients for each of the four factors. Within
(-1, 1) they give exactly the stationary and invertible models, so the limits on x are a box.
"""

import numpy as np

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models._numba.dot import dot
from hts_core.models._numba.kernel import helper, kernel
from hts_core.models._numba.polynomials import is_stable, raise_order

AR, MA, SEASONAL_AR, SEASONAL_MA = range(4)

Problem = tuple[Matrix, int, Indices, int]
"""Differenced rows (the series, a dummy for each gap, the regressors); the number of gaps; orders; season."""


@kernel
def factor(x: Vector, orders: Indices, which: int) -> Vector:
    """One of the four polynomials, in its own lag."""
    start = 0
    for before in range(which):
        start += orders[before]
    terms = np.empty(orders[which] + 1)
    terms[0] = 1.0
    for order in range(1, len(terms)):
        terms[order] = x[start + order - 1]
        raise_order(terms, order)
    return terms


@kernel
def polynomials(x: Vector, orders: Indices, season: int) -> tuple[Vector, Vector]:
    """The whole autoregressive and moving average polynomials."""
    ar = np.zeros(orders[AR] + season * orders[SEASONAL_AR] + 1)
    ma = np.zeros(orders[MA] + season * orders[SEASONAL_MA] + 1)
    for which in range(2):
        product, plain, seasonal = ma if which == MA else ar, factor(x, orders, which), factor(x, orders, which + 2)
        for i in range(len(plain)):
            for j in range(len(seasonal)):
                product[i + season * j] += plain[i] * seasonal[j]
    return ar, ma


@kernel
def recur(terms: Vector, values: Vector, start: int) -> None:
    """Divide `values` by a polynomial, in place, from position `start` on."""
    for t in range(start, len(values)):
        for lag in range(1, min(len(terms), t + 1)):
            values[t] -= terms[lag] * values[t - lag]


@kernel
def whiten(ar: Vector, ma: Vector, rows: Matrix) -> tuple[Matrix, Vector]:
    """Each row's one-step predictions followed by its first forecasts, and the variances of their errors.

    This is the Kalman filter from the stationary state, with the Chandrasekhar recursions (Morf, Sidhu and
    Kailath, 1974) in place of its covariance matrix, so a period costs the model's order and not its square.
    The state is the next `size` predictions. The variances are in units of the shocks'.
    """
    periods, size = rows.shape[1], max(len(ar) - 1, len(ma))
    predicted, variances = np.zeros((len(rows), periods + size)), np.empty(periods)
    covariances = _autocovariances(ar, ma, size + 1)
    variance, gain, change = covariances[0], np.empty(size), np.zeros(periods + size)
    for i in range(size):
        gain[i] = change[i] = covariances[i + 1]
    lags, used = np.empty(len(ar), dtype=np.intp), 0
    for lag in range(1, len(ar)):
        if ar[lag] != 0.0:
            lags[used] = lag
            used += 1

    # Unsigned positions spare the check for negative ones, which would keep the loops from vectorising.
    width, settled = np.uintp(size), 0
    for t in range(periods):
        variances[t], inverse, after = variance, 1.0 / variance, np.uintp(t + 1)
        for row in range(len(rows)):
            last, weight = 0.0, (rows[row, t] - predicted[row, t]) * inverse
            for k in range(used):
                last -= ar[lags[k]] * predicted[row, t + size - lags[k]]
            predicted[row, t + size] = last
            for at in range(width):
                predicted[row, after + at] += weight * gain[at]
        if settled <= size:
            last, weight = 0.0, change[t] * inverse
            for k in range(used):
                last -= ar[lags[k]] * change[t + size - lags[k]]
            change[t + size] = last
            for at in range(width):
                old = gain[at]
                gain[at] = old - weight * change[after + at]
                change[after + at] -= weight * old
            variance -= weight * change[t]
            settled = settled + 1 if abs(weight) < 1e-10 else 0
    return predicted, variances


@helper
def errors_at(x: Vector, problem: Problem, errors: Vector) -> float:
    """Fill `errors`, and return the s² for which the log-likelihood is -n/2 (log(2 pi s²) + 1).

    The regressors are projected out. So are the gaps' dummies, which with their determinant gives the
    likelihood of the values that are known (Gómez, Maravall and Peña, 1999).
    """
    rows, gaps, orders, season = problem
    ar, ma = polynomials(x, orders, season)
    white, variances = whiten(ar, ma, rows)
    periods, logs, product = len(errors), 0.0, 1.0
    for t in range(periods):
        product *= variances[t]
        if product > 1e100:
            logs, product = logs + np.log(product), 1.0
        weight = 1.0 / np.sqrt(variances[t])
        for row in range(len(rows)):
            white[row, t] = (rows[row, t] - white[row, t]) * weight
    for row in range(1, len(rows)):
        own = white[row][:periods]
        norm = dot(own, own)
        if norm > 1e-12 * dot(rows[row], rows[row]):
            logs += np.log(norm) if row <= gaps else 0.0
            for later in range(row + 1, len(rows) + 1):
                other = white[later % len(rows)][:periods]
                share = dot(own, other) / norm
                for t in range(periods):
                    other[t] -= share * own[t]
    scale = np.exp((logs + np.log(product)) / (2 * (periods - gaps)))
    for t in range(periods):
        errors[t] = scale * white[0, t]
    spread = dot(errors, errors) / (periods - gaps)
    return spread if spread < np.inf else np.inf


@helper
def _autocovariances(ar: Vector, ma: Vector, count: int) -> Vector:
    """Those of the autoregression by Levinson's recursion, then passed through the moving average."""
    terms, plain, result = ar.copy(), np.zeros(count + len(ma)), np.zeros(count)
    plain[0] = 1.0 if is_stable(terms, 1.0) else np.nan
    for order in range(1, len(ar)):
        plain[0] /= 1.0 - terms[order] * terms[order]
    for order in range(1, len(plain)):
        if order < len(ar):
            raise_order(terms, order)
        for lag in range(1, min(len(ar), order + 1)):
            plain[order] -= terms[lag] * plain[order - lag]
    for lag in range(len(ma)):
        weight = dot(ma[lag:], ma) * (1.0 if lag else 0.5)
        if weight != 0.0:
            for k in range(count):
                result[k] += weight * (plain[k + lag] + plain[abs(k - lag)])
    return result
