import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.samples import history_of, noisy

OWN = f"{__package__}.users_models"
HISTORY = history_of(["s"], {"a": noisy(1), "b": [*noisy(2, 47), 13]})


def test_a_class_gets_the_season_and_its_options_and_falls_back_alone_where_it_raises():
    fit = hts_core.fit_base(HISTORY, "s", 12, f"{OWN}:LastSeason", factor=2)
    np.testing.assert_allclose(fit.forecasts.query("s == 'a'").forecast, 2 * noisy(1)[-12:])
    np.testing.assert_allclose(fit.residuals.query("s == 'a'").residual, noisy(1)[12:] - noisy(1)[:-12])
    assert fit.models.model.tolist() == [f"{OWN}:LastSeason"] * 2 + ["naive"]
    assert "ZeroDivisionError: unlucky" in fit.notes[0]


def test_variances_come_from_the_class_s_own_intervals():
    fit = hts_core.fit_base(HISTORY, "s", 2, f"{OWN}:Mean")
    np.testing.assert_allclose(fit.variances.query("s == 'a'").variance, noisy(1).var(), rtol=1e-6)


def test_a_class_gets_the_regressors_and_its_lack_of_fitted_values_is_noted():
    table = pd.DataFrame({"date": pd.date_range("2015-01-01", periods=50, freq="MS"), "x": np.arange(50)})
    fit = hts_core.fit_base(HISTORY, "s", 2, f"{OWN}:FirstRegressor", regressors=table)
    assert fit.forecasts.forecast.tolist() == [48, 49] * 3
    assert "no fitted values" in fit.notes[0]


def test_a_forecast_of_the_wrong_length_is_a_fallback():
    fit = hts_core.fit_base(HISTORY, "s", 2, f"{OWN}:OneNumber")
    assert fit.models.fallback.str.contains('1 values for "mean", and 2 are needed').all()


def test_a_function_is_a_model_with_checked_options():
    assert hts_core.fit_base(HISTORY, "s", 1, f"{OWN}:shifted", by="2").forecasts.forecast.iloc[-1] == 15


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("nowhere.models:Mean", "cannot be imported .ModuleNotFoundError"),
        (":Mean", "cannot be imported"),
        (f"{OWN}:Median", 'users_models.py has no "Median"'),
        (f"{OWN}:np", "must be a function, or a class with fit and predict"),
        ({f"{OWN}:LastSeason": {"facter": 2}}, 'Did you mean "factor"'),
        ({f"{OWN}:LastSeason": {"factor": "twice"}}, "cannot be set up .ValueError"),
        ({"ensemble": {"models": ["ets", "nowhere:Mean"]}}, "ensemble, option models: .* cannot be imported"),
    ],
)
def test_a_model_that_cannot_work_is_refused_before_any_fit(model, message):
    with pytest.raises(hts_core.InputError, match=message):
        hts_core.forecast(HISTORY, "s", models=[model])
