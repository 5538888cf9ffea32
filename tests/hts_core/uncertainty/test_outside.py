import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hts_core
from flows.external import reconcile_files
from tests.hts_core.samples import sample

LIMITS = ["lo_80", "hi_80", "lo_95", "hi_95"]


@pytest.fixture(scope="module")
def given():
    history, structure = sample("mixed")
    fit = hts_core.fit_base(history, structure, 3, "ses")
    half = stats.norm.ppf(0.95) * np.sqrt(fit.variances.variance)
    return (
        history,
        structure,
        fit,
        fit.forecasts.assign(lo_90=lambda t: t.forecast - half, hi_90=lambda t: t.forecast + half),
    )


@pytest.mark.parametrize("method", ["mint_shrink", "huber_mad"])
def test_limits_or_variances_give_the_uncalibrated_intervals_of_a_run(given, method):
    history, structure, fit, with_limits = given
    settings = {"models": "ses", "methods": method, "backtest": 0, "uncertainty": {"calibrate": False}}
    expected = hts_core.forecast(history, structure, 3, **settings).forecasts
    for base in (with_limits.sample(frac=1, random_state=0), fit.forecasts.assign(variance=fit.variances.variance)):
        found = hts_core.reconcile(base, structure, method, residuals=fit.residuals, intervals=[80, 95]).forecasts
        np.testing.assert_allclose(found[LIMITS], expected[LIMITS])


def test_without_residuals_a_forecast_that_moves_gets_its_move_added_to_its_deviation():
    base = pd.DataFrame({"s": ["", "a", "b"], "date": "2020-01-01", "forecast": [13.0, 4, 6], "variance": 16.0})
    found = hts_core.reconcile(base, "s", "bottom_up", intervals="95", nonnegative=True).forecasts
    np.testing.assert_allclose(found.hi_95 - found.forecast, stats.norm.ppf(0.975) * np.array([5, 4, 4]))
    assert found.lo_95.tolist()[1:] == [0, 0]


def test_a_file_gives_what_its_table_does(given, tmp_path):
    _, structure, _, base = given
    base.to_csv(tmp_path / "base.csv", index=False)
    found = reconcile_files(str(tmp_path / "base.csv"), None, None, structure, "ols", {"intervals": "80,95"}, ())
    np.testing.assert_allclose(
        found.forecasts[LIMITS], hts_core.reconcile(base, structure, "ols", intervals=[80, 95]).forecasts[LIMITS]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda base: base.drop(columns=["lo_90", "hi_90"]), "need limits such as lo_80 and hi_80, or a column"),
        (lambda base: base.drop(columns="hi_90"), 'no column "hi_90"'),
        (lambda base: base.assign(lo_90=base.lo_90.mask(base.zone == "a2")), 'lo_90 is missing or above .*zone="a2"'),
        (lambda base: base.assign(variance=-1.0), "variance is missing or negative"),
    ],
)
def test_uncertainty_that_is_lacking_or_impossible_is_named(given, change, message):
    with pytest.raises(hts_core.InputError, match=message):
        hts_core.reconcile(change(given[3]), given[1], "ols", intervals=[80])
