"""Autocorrelation of many series at once, each with gaps of its own."""

import numpy as np
import scipy

from hts_core.arrays import Indices, Matrix, Vector, mean_of_known, ratio


def autocorrelations(rows: Matrix, lags: int) -> Matrix:
    """At lags 1 to `lags`; NaN for a row that does not vary."""
    centred = np.nan_to_num(rows - mean_of_known(rows, axis=1)[:, None])
    products = np.zeros((len(rows), lags))
    for lag in range(1, min(lags + 1, rows.shape[1])):
        products[:, lag - 1] = np.einsum("ij,ij->i", centred[:, lag:], centred[:, :-lag])
    return ratio(products, np.einsum("ij,ij->i", centred, centred)[:, None])


def ljung_box(residuals: Matrix, season: int, lag_terms: Indices) -> Vector:
    """Each row's p-value against white noise; NaN where there is too little to test.

    The lags span two seasons, or 10 periods without a season, but at most a fifth of the residuals.
    """
    counts = np.count_nonzero(~np.isnan(residuals), axis=1)
    lags = np.maximum(np.minimum(2 * season if season > 1 else 10, counts // 5), lag_terms + 3)
    each = np.arange(1, lags.max(initial=0) + 1)
    terms = ratio(autocorrelations(residuals, len(each)) ** 2, counts[:, None] - each)
    statistics = counts * (counts + 2) * np.sum(terms, axis=1, where=each <= lags[:, None])
    return np.where(counts > 2 * lags, scipy.special.chdtrc(lags - lag_terms, statistics), np.nan)
