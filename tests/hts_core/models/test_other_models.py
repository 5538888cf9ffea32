"""dshw, similar_days, theta, mstl, croston and ensemble, each against a result from elsewhere."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.forecasting.theta import ThetaModel

import hts_core
from hts_core.history import Calendar
from hts_core.models.interface import Context
from hts_core.models.local.croston import croston
from hts_core.models.local.dshw import dshw
from hts_core.models.local.mstl import mstl
from hts_core.models.local.similar_days import similar_days
from hts_core.models.local.theta import theta
from tests.hts_core.samples import history_of, noisy, sample

HOURLY = Context(24, 24, Calendar("second", 3600, pd.Timestamp("2021-01-04")))
HOURS = np.arange(24 * 7 * 11)
WEEKS = 100 + np.sin(2 * np.pi * HOURS / 24) * np.where(HOURS // 24 % 7 < 5, 20, 5)


def equation_9(shocks, alpha, gamma1, gamma2, phi):
    level, error, daily, weekly, y = 50.0, 0.0, [3.0, 1, 0, -4], list(np.repeat([1.0, 1, 1, 1, 1, -2, -3], 4)), []
    for shock in shocks:
        error = phi * error + shock
        y.append(level + daily[-4] + weekly[-28] + error)
        level += alpha * error
        daily.append(daily[-4] + gamma1 * error)
        weekly.append(weekly[-28] + gamma2 * error)
    return np.array(y)


def test_dshw_recovers_and_continues_the_process_of_the_paper():
    true, shocks = (
        {"alpha": 0.05, "gamma1": 0.15, "gamma2": 0.25, "phi": 0.7},
        np.random.default_rng(0).normal(size=6000),
    )
    y = equation_9(np.append(shocks, np.zeros(40)), **true)
    fit = dshw(y[:6000], Context(4), seasons=(4, 28))
    assert dict(fit.parameters) == pytest.approx(true, abs=0.03)
    np.testing.assert_allclose(fit.forecast(40), y[6000:], atol=0.4)
    response = equation_9(np.eye(40)[0], **fit.parameters) - equation_9(np.zeros(40), **fit.parameters)
    np.testing.assert_allclose(fit.impulse(40), response, atol=1e-12)
    assert np.isnan(fit.residuals[:56]).all()


@pytest.mark.parametrize("model", [dshw, mstl, similar_days])
@pytest.mark.parametrize("end", [1680, 1687])
def test_the_week_is_found_in_hourly_data_whatever_hour_it_ends_at(model, end):
    y = WEEKS[:end] + np.random.default_rng(0).normal(0, 0.3, end)
    np.testing.assert_allclose(model(y, HOURLY).forecast(160), WEEKS[end : end + 160], atol=1.5)


def test_a_residual_of_similar_days_uses_no_later_day():
    y = WEEKS + np.random.default_rng(0).normal(0, 2, len(WEEKS))
    fit = similar_days(y, HOURLY)
    changed = fit.advance(np.append(y[:-48], y[-48:] + 30), HOURLY)
    np.testing.assert_allclose(changed.residuals[:-24], fit.residuals[:-24] + 30 * (HOURS[:-24] >= len(y) - 48))


@pytest.mark.parametrize(("model", "reason"), [("dshw", "no second season"), ("similar_days", "not finer than daily")])
def test_models_for_sub_daily_data_hand_monthly_data_to_ets(model, reason):
    fit = hts_core.fit_base(*sample("nested"), 2, model)
    assert (fit.models.model == "ets").all()
    assert reason in fit.notes[0]


@pytest.mark.parametrize("season", [1, 12])
def test_theta_is_close_to_statsmodels(season):
    y = np.cumsum(np.random.default_rng(0).normal(0.5, 1, 120)) + 100
    y *= 1 + 0.2 * np.sin(2 * np.pi * np.arange(120) / 12) * (season > 1)
    theirs = ThetaModel(y, period=season, deseasonalize=season > 1).fit().forecast(12)
    np.testing.assert_allclose(theta(y, Context(season)).forecast(12), theirs, rtol=0.004)


@pytest.mark.parametrize("variant", ["classic", "sba", "tsb"])
def test_croston_gives_the_rate_of_a_regular_demand(variant):
    fit = croston(np.resize([0, 0, 0, 8.0], 48), Context(1), variant=variant)
    expected = 2 * (1 - fit.parameters["beta"] / 2 * (variant == "sba"))
    assert fit.forecast(1)[0] == pytest.approx(expected, rel=0.08 if variant == "tsb" else 1e-12)


def test_an_intermittent_series_that_has_died_out_fades():
    y = np.append(np.where(np.random.default_rng(0).random(40) < 0.4, 5.0, 0.0), np.zeros(36))
    fit = hts_core.fit_base(history_of([], {(): y}), None, 1)
    assert fit.models.model[0] == "croston"
    assert fit.forecasts.forecast[0] < 0.05


@pytest.mark.parametrize("model", ["arima", "theta", "mstl", "robust_ets", "regression", "similar_days"])
def test_zeros_that_come_every_night_are_a_season_and_not_intermittence(model):
    sun = np.maximum(np.sin(2 * np.pi * HOURS[:504] / 24) - 0.3, 0) * np.repeat(noisy(1, 21), 24)
    assert hts_core.fit_base(history_of([], {(): sun}, freq="h"), None, 1, model).models.model[0] == model


def test_an_ensemble_is_the_mean_of_its_members_residuals_included():
    members, case = ["drift", {"ets": {"form": "ANN"}}], sample("nested")
    mean = hts_core.fit_base(*case, 3, "ensemble", models=members)
    first, second = (hts_core.fit_base(*case, 3, member) for member in members)
    np.testing.assert_allclose(mean.forecasts.forecast, (first.forecasts.forecast + second.forecasts.forecast) / 2)
    both = first.residuals.merge(second.residuals, on=["state", "zone", "date"])
    np.testing.assert_allclose(mean.residuals.residual, (both.residual_x + both.residual_y) / 2)


def test_an_ensemble_names_a_member_that_fell_back():
    fit = hts_core.fit_base(history_of([], {(): noisy(1, 5)}), None, 1, "ensemble", models=["drift", "arima"])
    assert fit.models.form[0] == "mean of drift; naive"
    assert "arima: fewer than 7 values" in fit.notes[0]
