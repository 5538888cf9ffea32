import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import nnls

import hts_core
from hts_core.reconciliation.solvers import interior, squares
from tests.hts_core.reconciliation.dense import reconciled, textbook
from tests.hts_core.samples import SHAPES, assert_coherent, random_problem, summing_matrix

METHODS = ["ols", "wls_struct", "wls_var", "mint_sample", "mint_shrink"]


def shrinkage(errors):
    nodes, periods = errors.shape
    z = errors / np.sqrt((errors**2).mean(axis=1, keepdims=True))
    pairs = [z[i] * z[j] for i in range(nodes) for j in range(nodes) if i != j]
    variance = sum(((w**2).sum() - periods * w.mean() ** 2) / (periods * (periods - 1)) for w in pairs)
    return min(1, variance / sum(w.mean() ** 2 for w in pairs))


def covariance(method, summing, errors):
    sample = errors @ errors.T / errors.shape[1]
    diagonal, weight = np.diag(np.diag(sample)), shrinkage(errors)
    return {
        "ols": np.eye(len(summing)),
        "wls_struct": np.diag(summing.sum(axis=1)),
        "wls_var": diagonal,
        "mint_sample": sample,
        "mint_shrink": weight * diagonal + (1 - weight) * sample,
    }[method]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
def test_equals_the_dense_formula(shape, method):
    structure, base, errors = random_problem(shape)
    summing, _ = summing_matrix(list(base.index))
    expected = textbook(summing, covariance(method, summing, errors.to_numpy()), base.to_numpy())
    np.testing.assert_allclose(reconciled(structure, base, errors, method)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("periods", [4, 8, 40])
def test_shrinkage_equals_the_pairwise_formula_however_few_the_periods(periods):
    structure, base, errors = random_problem("mixed", periods=periods)
    summing, _ = summing_matrix(list(base.index))
    forecasts, result = reconciled(structure, base, errors, "mint_shrink")
    assert result.diagnostics["lambda"] == pytest.approx(shrinkage(errors.to_numpy()))
    expected = textbook(summing, covariance("mint_shrink", summing, errors.to_numpy()), base.to_numpy())
    np.testing.assert_allclose(forecasts, expected, rtol=1e-9)


def test_center_takes_out_each_series_mean_error():
    structure, base, errors = random_problem("nested")
    summing, _ = summing_matrix(list(base.index))
    expected = textbook(summing, np.cov(errors.to_numpy()), base.to_numpy())
    np.testing.assert_allclose(reconciled(structure, base, errors, "mint_sample", center=True)[0], expected, rtol=1e-9)


def test_a_late_starters_variance_is_that_of_its_own_residuals():
    structure, base, errors = random_problem("nested")
    errors.iloc[-1, :30] = np.nan
    summing, _ = summing_matrix(list(base.index))
    expected = textbook(summing, np.diag(np.nanmean(errors.to_numpy() ** 2, axis=1)), base.to_numpy())
    np.testing.assert_allclose(reconciled(structure, base, errors, "wls_var")[0], expected, rtol=1e-9)


def test_a_singular_sample_covariance_is_shrunk_and_says_so():
    structure, base, errors = random_problem("mixed", periods=6)
    forecasts, result = reconciled(structure, base, errors, "mint_sample")
    assert "singular" in result.diagnostics["notes"][0]
    np.testing.assert_allclose(forecasts, reconciled(structure, base, errors, "mint_shrink")[0])


def test_an_only_child_that_repeats_its_parent_leaves_mint_sample_exact():
    structure, base, errors = random_problem("uneven")
    parent, child = list(base.index).index(("R", "", "")), list(base.index).index(("R", "r1", ""))
    base.iloc[parent], errors.iloc[parent] = base.iloc[child], errors.iloc[child]
    summing, _ = summing_matrix(list(base.index))
    kept = np.arange(len(base)) != parent
    weights = covariance("mint_sample", summing[kept], errors.to_numpy()[kept])
    forecasts, result = reconciled(structure, base, errors, "mint_sample")
    np.testing.assert_allclose(forecasts[kept], textbook(summing[kept], weights, base.to_numpy()[kept]), rtol=1e-8)
    assert result.diagnostics["notes"] == []


@pytest.mark.parametrize("method", ["wls_var", "mint_sample", "mint_shrink"])
def test_a_series_without_past_error_keeps_its_forecast_and_is_reported(method):
    structure, base, errors = random_problem("nested")
    errors.iloc[-1] = 0.0
    forecasts, result = reconciled(structure, base, errors, method)
    np.testing.assert_array_equal(forecasts[-1], base.iloc[-1])
    assert 'zone="b3"' in result.diagnostics["notes"][-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", [1, 2])
def test_nonnegative_is_the_constrained_optimum(shape, method, seed):
    structure, base, errors = random_problem(shape, seed, steps=6, level=5)
    summing, _ = summing_matrix(list(base.index))
    root = np.linalg.cholesky(np.linalg.inv(covariance(method, summing, errors.to_numpy()))).T
    expected = np.column_stack([summing @ nnls(root @ summing, root @ step)[0] for step in base.to_numpy().T])
    forecasts, result = reconciled(structure, base, errors, method, nonnegative=True)
    assert result.diagnostics["held_at_zero"] > 0
    assert forecasts.min() >= 0
    np.testing.assert_allclose(forecasts, expected, atol=1e-8)


def test_a_solver_that_runs_out_of_steps_raises_instead_of_answering(monkeypatch):
    monkeypatch.setattr(squares, "MAX_EXCHANGES", 0)
    monkeypatch.setattr(interior, "MAX_ITERATIONS", 1)
    structure, base, errors = random_problem("crossed", 1, level=5)
    with pytest.raises(hts_core.SolverError, match="not found"):
        reconciled(structure, base, errors, "ols", nonnegative=True)


def test_a_series_a_billion_times_smaller_than_the_rest_keeps_its_precision():
    structure, base, errors = random_problem("nested")
    base.iloc[-1] *= 1e-9
    errors.iloc[-1] *= 1e-9
    forecasts, result = reconciled(structure, base, errors, "mint_shrink")
    assert_coherent(result.forecasts, structure)
    assert np.abs(forecasts[-1] - base.iloc[-1]).max() < 10 * errors.iloc[-1].std()


def test_mint_shrink_allocates_nothing_near_nodes_squared():
    rng, groups = np.random.default_rng(0), [f"g{n}" for n in range(3000)]
    nodes = pd.DataFrame([("", ""), *((g, leaf) for g in groups for leaf in ("", "x", "y"))], columns=["g", "leaf"])
    table = nodes.merge(pd.Series(pd.date_range("2020", periods=12, freq="MS"), name="date"), how="cross")
    base, residuals = table.assign(forecast=rng.random(len(table))), table.assign(residual=rng.normal(size=len(table)))
    tracemalloc.start()
    hts_core.reconcile(base, "g/leaf", "mint_shrink", residuals=residuals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(groups) ** 2 / 3
