import numpy as np

import hts_core
from tests.hts_core.samples import long, random_problem


def test_it_is_mint_shrink_on_residuals_rescaled_by_a_dense_kernel():
    structure, base, errors = random_problem("mixed")
    errors.iloc[2, :9], errors.iloc[4, 20] = np.nan, 500.0
    time, known = np.arange(errors.shape[1]), errors.notna().to_numpy()
    kernel = 0.5 ** (np.abs(time[:, None] - time) / 12)
    sizes = np.sqrt(errors.fillna(0).to_numpy() ** 2 @ kernel / (known @ kernel))
    rescaled = (errors / sizes).clip(-3, 3) * sizes[:, -1:]
    found, expected = (
        hts_core.reconcile(long(base, structure), structure, method, residuals=long(given, structure, "residual"))
        for method, given in (("mint_local", errors), ("mint_shrink", rescaled))
    )
    np.testing.assert_allclose(found.forecasts.forecast, expected.forecasts.forecast, rtol=1e-10)


def test_a_series_that_has_grown_erratic_gives_way_more_than_under_mint_shrink():
    structure, base, errors = random_problem("nested", periods=200)
    errors.iloc[3, -20:] *= 5
    moves = {}
    for method in ("mint_local", "mint_shrink"):
        out = hts_core.reconcile(
            long(base, structure), structure, method, residuals=long(errors, structure, "residual")
        )
        moves[method] = np.abs(out.forecasts.query("zone == 'a2'").forecast.to_numpy() - base.iloc[3].to_numpy()).sum()
    assert base.index[3] == ("A", "a2")
    assert moves["mint_local"] > moves["mint_shrink"]


def test_mint_summed_is_mint_local_on_a_rolling_sum():
    structure, base, errors = random_problem("crossed")
    errors.iloc[2, :9], errors.iloc[4, 20] = np.nan, np.nan
    sums = errors.T.rolling(4, min_periods=1).sum().T.where(errors.notna())
    found, expected = (
        hts_core.reconcile(long(base, structure), structure, method, residuals=long(given, structure, "residual"))
        for method, given in (({"mint_summed": {"periods": 4}}, errors), ("mint_local", sums))
    )
    np.testing.assert_allclose(found.forecasts.forecast, expected.forecasts.forecast, rtol=1e-10)
