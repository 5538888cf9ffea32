from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chi2

from tests.hts_core.reconciliation.dense import reconciled, textbook
from tests.hts_core.samples import random_problem, summing_matrix

both = pytest.mark.parametrize("method", ["mint_mcd", "mint_mve"])


def spoilt(errors, periods, seed=0):
    errors = errors.copy()
    errors.iloc[:, periods] += np.random.default_rng(seed).normal(0, 200, (len(errors), len(periods)))
    return errors


@pytest.mark.parametrize("seed", range(3))
def test_mcd_equals_trying_every_subset(seed):
    structure, base, errors = random_problem("nested", seed, periods=24)
    values, (summing, _) = errors.to_numpy(), summing_matrix(list(base.index))
    nodes, size = len(values), 21
    best = list(min(combinations(range(24), size), key=lambda rows: np.linalg.det(np.cov(values[:, list(rows)]))))
    centred = values - values[:, best].mean(axis=1, keepdims=True)
    distances = np.sum(centred * np.linalg.solve(np.cov(values[:, best]), centred), axis=0)
    kept = distances < chi2.ppf(0.975, nodes) * np.quantile(distances, size / 24) / chi2.ppf(size / 24, nodes)

    forecasts, result = reconciled(structure, base, errors, "mint_mcd", fraction=0.9)
    np.testing.assert_allclose(forecasts, textbook(summing, np.cov(values[:, kept]), base.to_numpy()), rtol=1e-9)
    assert result.diagnostics["periods_left_out"] == 24 - kept.sum()


@both
@pytest.mark.parametrize("shape", ["crossed", "uneven"])
def test_wild_periods_do_not_reach_the_covariance(method, shape):
    structure, base, errors = random_problem(shape, periods=200)
    clean, wild = reconciled(structure, base, errors, "mint_sample")[0], spoilt(errors, [3, 50, 51, 120, 199])
    robust, plain = (np.abs(reconciled(structure, base, wild, m)[0] - clean).mean() for m in (method, "mint_sample"))
    assert robust < plain / 3


@both
def test_with_more_nodes_than_periods_the_wild_ones_are_dropped_and_the_rest_shrunk(method):
    structure, base, errors = random_problem("mixed", periods=12)
    forecasts, result = reconciled(structure, base, spoilt(errors, [2, 7]), method, fraction=0.85)
    rest = errors.drop(columns=errors.columns[[2, 7]])
    np.testing.assert_allclose(forecasts, reconciled(structure, base, rest, "mint_shrink", center=True)[0])
    assert result.diagnostics["regularised"]
    assert "ridge" in result.diagnostics["notes"][0]


@both
def test_the_whole_sample_gives_the_centred_covariance(method):
    structure, base, errors = random_problem("nested")
    expected = textbook(summing_matrix(list(base.index))[0], np.cov(errors.to_numpy()), base.to_numpy())
    np.testing.assert_allclose(reconciled(structure, base, errors, method, fraction=1)[0], expected)


@both
def test_the_same_seed_gives_the_same_numbers(method):
    problem = random_problem("mixed", periods=60)
    first, second = (reconciled(*problem, method, fraction=0.6, seed=5)[0] for _ in range(2))
    np.testing.assert_array_equal(first, second)
