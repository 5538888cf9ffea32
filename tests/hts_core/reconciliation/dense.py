"""Reconciling wide frames, and optimality conditions on dense matrices to hold the results against."""

import numpy as np
from scipy.optimize import lsq_linear

import hts_core
from tests.hts_core.samples import keys_of, long, summing_matrix, wide


def reconciled(structure, base, errors, method, **options):
    residuals = None if errors is None else long(errors, structure, "residual")
    result = hts_core.reconcile(long(base, structure), structure, method, residuals=residuals, **options)
    return wide(result.forecasts, structure).to_numpy(), result


def textbook(summing, weights, base):
    inverse = np.linalg.inv(weights)
    return summing @ np.linalg.solve(summing.T @ inverse @ summing, summing.T @ inverse @ base)


def records(structure, nodes, **columns):
    """A record for each node, with its value in each of `columns`."""
    return [
        {**dict(zip(keys_of(structure), node, strict=True)), **dict(zip(columns, values, strict=True))}
        for node, *values in zip(nodes, *columns.values(), strict=True)
    ]


def random_limits(structure, base, seed):
    """Tight bounds on half of the nodes and fixed values on some, all around one outcome that adds up."""
    rng, (summing, _) = np.random.default_rng(seed), summing_matrix(list(base.index))
    outcome = summing @ rng.uniform(10, 90, summing.shape[1])
    width = np.where(rng.random(len(base)) < 0.2, 0.0, np.where(rng.random(len(base)) < 0.5, 5.0, np.inf))
    lower, upper, is_fixed = outcome - width, outcome + width, width == 0
    tables = {
        "bounds": records(structure, base.index[~is_fixed], lower=lower[~is_fixed], upper=upper[~is_fixed]),
        "fixed": records(structure, base.index[is_fixed], value=outcome[is_fixed]),
    }
    return tables, lower, upper


def assert_optimal(summing, forecasts, gradient, lower, upper):
    """Karush-Kuhn-Tucker: the bounds that are touched can cancel the gradient, each pushing only inwards."""
    assert (forecasts >= lower).all()
    assert (forecasts <= upper).all()
    near = 1e-9 * np.abs(forecasts).max()
    pushes = np.hstack([-summing[forecasts - lower <= near].T, summing[upper - forecasts <= near].T])
    left = summing.T @ gradient
    if pushes.size:
        left = left + pushes @ lsq_linear(pushes, -left, bounds=(0, np.inf), method="bvls").x
    assert np.abs(left).max() <= 1e-7 * np.abs(gradient).max()
