import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import skew

import hts_core
from tests.hts_core.samples import SHAPES, assert_coherent, history_of, noisy, sample, wide

QUICK = {"models": "naive", "methods": "ols", "backtest": 0}


def paths_of(history, structure, horizon, count, **settings):
    uncertainty = {"paths": count, "calibrate": False, **settings.pop("uncertainty", {})}
    return hts_core.forecast(history, structure, horizon, **QUICK | settings, uncertainty=uncertainty)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["mint_shrink", "huber_mad", "top_down_fp"])
def test_every_path_adds_up(shape, method):
    history, structure = sample(shape)
    if method == "top_down_fp" and "*" in structure:
        method = "lad"
    paths = paths_of(history, structure, 3, 4, models="ses", methods=method).paths
    assert sorted(set(paths.path)) == [1, 2, 3, 4]
    for _, path in paths.groupby("path"):
        assert_coherent(path.rename(columns={"value": "forecast"}), structure)


def test_paths_keep_the_correlation_between_series_and_over_time():
    rng = np.random.default_rng(0)
    moves = rng.multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 400).T
    history = history_of(["s"], dict(zip("ab", 500 + moves.cumsum(axis=1), strict=True)))
    result = paths_of(history, "s", 4, 2000)
    total, a, b = np.moveaxis(result.paths.value.to_numpy().reshape(2000, 3, 4), 1, 0)
    assert np.corrcoef(a[:, 3], b[:, 3])[0, 1] == pytest.approx(np.corrcoef(moves)[0, 1], abs=0.03)
    walk = np.minimum.outer(np.arange(1, 5), np.arange(1, 5))
    np.testing.assert_allclose(np.cov(total.T), walk * np.mean(moves.sum(axis=0) ** 2), rtol=0.15)
    np.testing.assert_allclose(a.mean(axis=0), history.value[history.s == "a"].iloc[-1], atol=0.01)


def test_a_bootstrap_keeps_the_skew_of_the_residuals_and_its_limits_are_the_quantiles_of_its_paths():
    moves = np.random.default_rng(0).exponential(size=300) - 1
    history = history_of(["s"], {"a": 100 + moves.cumsum()})
    result = paths_of(history, "s", 1, 500, uncertainty={"method": "bootstrap"})
    row = result.forecasts.iloc[0]
    assert row.hi_95 - row.forecast > 2 * (row.forecast - row.lo_95)
    assert result.paths[result.paths.s.isna()].value.quantile([0.1, 0.9]).tolist() == pytest.approx(
        [row.lo_80, row.hi_80]
    )


def test_paths_stay_above_zero_without_raising_the_total():
    rng = np.random.default_rng(0)
    history = history_of(["s"], {f"s{at}": rng.exponential(size=60) for at in range(30)})
    result = paths_of(history, "s", 2, 300, models="ses")
    assert result.paths.value.min() == 0
    totals = result.paths[result.paths.s.isna()].groupby("date").value.mean()
    np.testing.assert_allclose(totals, result.forecasts[result.forecasts.s.isna()].forecast, rtol=0.01)


def test_paths_honour_bounds_and_fixed_values():
    history, structure = sample("nested")
    constraints = {"fixed": [{"value": 700.0}], "bounds": [{"state": "A", "zone": "a1", "upper": 120.0}]}
    paths = paths_of(history, structure, 2, 20, **constraints).paths
    assert (paths[paths.state.isna()].value == 700).all()
    assert paths.query("zone == 'a1'").value.max() == 120
    assert paths.query("zone == 'a2'").value.nunique() > 20


@pytest.mark.parametrize("fixed", [None, [{"span": 3, "value": 2000.0}]])
@pytest.mark.parametrize("how", ["sum", "mean"])
def test_paths_add_up_over_time_too(how, fixed):
    history, structure = sample("nested")
    paths = paths_of(history, structure, 7, 3, temporal="3,1", temporal_aggregation=how, fixed=fixed).paths
    for _, path in paths.groupby("path"):
        months, quarters = (wide(path[path.span == span], structure, "value").to_numpy() for span in (1, 3))
        np.testing.assert_allclose(getattr(np, how)(months[:, :6].reshape(-1, 2, 3), axis=2), quarters)
        assert_coherent(path[path.span == 1].rename(columns={"value": "forecast"}), structure)
    assert not fixed or np.allclose(paths.query("state.isna() and span == 3").value, 2000)


def test_the_seed_decides_the_paths():
    first, again, other = (paths_of(*sample("nested"), 2, 5, uncertainty={"seed": seed}).paths for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


OWN = "tests.hts_core.models.users_models"


@pytest.mark.parametrize("model", ["jumpy", "jumpy_panel"])
def test_a_models_own_paths_are_published_and_give_the_limits_of_a_bootstrap(model):
    y = noisy(1, 200)
    result = paths_of(
        history_of([], {(): y}), None, 2, 500, models=f"{OWN}:{model}", uncertainty={"method": "bootstrap"}
    )
    low, high = y.mean() - y.std() / 3, y.mean() + 3 * y.std()
    np.testing.assert_allclose(np.unique(result.paths.value.round(6)), [low, high], rtol=1e-7)
    np.testing.assert_allclose(result.forecasts[["lo_95", "hi_95"]], [[low, high]] * 2)


def test_the_members_of_a_blend_take_turns_to_give_their_paths():
    settings = {"models": [f"{OWN}:jumpy", "ses"], "publish": {"model": "blend"}}
    values = paths_of(history_of([], {(): noisy(1, 200)}), None, 1, 400, **settings).paths.value.round(6)
    assert values[::2].nunique() == 2
    assert values[1::2].nunique() > 50


def test_under_a_logarithm_paths_are_skewed_add_up_and_keep_the_correlation_across_batches():
    rng = np.random.default_rng(0)
    moves = 0.15 * (0.9 * rng.normal(size=150) + np.sqrt(0.19) * rng.normal(size=(40, 150)))
    logs = lfilter([1], [1, -0.9], moves)
    history = history_of(["s"], {f"s{at:02}": 100 * np.exp(row) for at, row in enumerate(logs)})
    result = paths_of(history, "s", 9, 1000, models=[{"naive": {"transform": "log"}}], methods="bottom_up")
    total, *leaves = result.paths.value.to_numpy().reshape(1000, 41, 9)[..., -1].T
    np.testing.assert_allclose(total, np.sum(leaves, axis=0))
    # After nine steps the logarithm has a deviation of 0.45, and such a lognormal a skewness of 1.5.
    assert 1 < skew(total) < 2.2
    assert np.corrcoef(np.log([leaves[0], leaves[-1]]))[0, 1] == pytest.approx(0.81, abs=0.1)


@pytest.mark.parametrize("model", ["ses", "naive"])
def test_paths_that_a_logarithm_keeps_positive_stay_so_when_they_are_made_to_add_up(model):
    rng = np.random.default_rng(0)
    history = history_of(["s"], {name: 100 * np.exp(0.5 * rng.normal(size=96)) for name in "abc"})
    settings = {"models": [{model: {"transform": "log"}}], "methods": "bottom_up", "nonnegative": False}
    total, *leaves = (
        paths_of(history, "s", 3, 2000, **settings).paths.value.to_numpy().reshape(2000, 4, 3).swapaxes(0, 1)
    )
    assert np.min(leaves) > 0
    np.testing.assert_allclose(total, np.sum(leaves, axis=0))
