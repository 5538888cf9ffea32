import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LassoCV

import hts_core
from hts_core.config import HistoryRules
from hts_core.frames.history import read_history
from hts_core.frames.regressors import read_regressors
from hts_core.models.interface import Context
from hts_core.models.local.regression import PENALTIES, regression
from tests.hts_core.samples import history_of, noisy, sample

DATES = pd.date_range("2015-01-01", periods=51, freq="MS")
RNG = np.random.default_rng(0)
HEAT = {"N": RNG.normal(10, 5, 51), "S": RNG.normal(25, 5, 51)}
TABLE = pd.concat(pd.DataFrame({"region": name, "date": DATES, "heat": heat}) for name, heat in HEAT.items())
TABLE = TABLE.reset_index(drop=True)
SERIES = {(r, p): 50 + 3 * HEAT[r][:48] + RNG.normal(0, 0.5, 48) for r, p in ["Nx", "Ny", "Nz", "Sx"]}
HISTORY, STRUCTURE = history_of(["region", "product"], SERIES), "region*product"


def by_node(table, rules):
    history = read_history(HISTORY, HistoryRules(structure=STRUCTURE))
    values = read_regressors(table, rules, history, 3)["heat"].of(slice(None), 51)
    return dict(zip(history.hierarchy.labels.sum(axis=1), values, strict=True))


def test_the_lasso_is_scikit_learn_s_cross_validated_one():
    columns = np.column_stack([np.arange(60.0), np.random.default_rng(1).normal(size=(60, 4))])
    y = columns @ [0.1, 2, 0, 0, -1] + np.random.default_rng(2).normal(size=60)
    fit = regression(y[:50], Context(1, 10, regressors=dict(zip("abcd", columns.T[1:], strict=True))))
    scaled = (columns - columns[:50].mean(axis=0)) / columns[:50].std(axis=0)
    largest = np.abs(scaled[:50].T @ y[:50]).max() / 50
    theirs = LassoCV(alphas=largest * PENALTIES, cv=5, tol=1e-8).fit(scaled[:50], y[:50])
    np.testing.assert_allclose(fit.forecast(10), theirs.predict(scaled[50:]), atol=1e-3)


@pytest.mark.parametrize("model", ["regression", "arima", {"ensemble": {"models": ["regression", "arima"]}}])
def test_forecasts_follow_the_regressor_s_future_values(model):
    fit = hts_core.fit_base(HISTORY, STRUCTURE, 3, model, regressors=TABLE.sample(frac=1, random_state=0))
    found = fit.forecasts.query("region == 'S' and product == 'x'").forecast
    np.testing.assert_allclose(found, 50 + 3 * HEAT["S"][48:], atol=1.5)


def test_a_regressor_is_averaged_over_its_own_series_unless_it_is_to_be_summed():
    means, sums = by_node(TABLE, {}), by_node(TABLE, {"heat": "sum"})
    np.testing.assert_allclose([means["N"], sums["N"], sums["Ny"], means["y"]], [HEAT["N"]] * 4)
    np.testing.assert_allclose([2 * means[""], 2 * means["x"], sums[""]], [HEAT["N"] + HEAT["S"]] * 3)


def test_an_aggregate_s_own_rows_win_and_month_ends_and_gaps_are_understood():
    total = pd.DataFrame({"region": None, "date": DATES + pd.offsets.MonthEnd(), "heat": np.arange(51.0)}).drop(index=7)
    found = by_node(pd.concat([TABLE, total]), {})
    np.testing.assert_allclose([found[""], found["Sx"]], [np.arange(51), HEAT["S"]])


def test_a_regressor_that_starts_late_shortens_the_fit():
    fit = hts_core.fit_base(HISTORY, STRUCTURE, 3, "regression", regressors=TABLE[TABLE.date >= "2016"])
    assert fit.residuals.date.min() == pd.Timestamp("2016-01-01")
    assert json.loads(fit.models.parameters.iloc[-1])["beta[heat]"] == pytest.approx(3, abs=0.1)


def test_a_closed_series_needs_no_future_values():
    history, table = (t[(t.region == "N") | (t.date < "2018")] for t in (HISTORY, TABLE))
    result = hts_core.forecast(
        history, STRUCTURE, 3, models="arima", regressors=table, backtest={"origins": 2, "step": 9}
    )
    assert (result.forecasts.query("region == 'S'").forecast == 0).all()


def test_regressors_can_be_left_out_and_unused_ones_are_noted():
    fit = hts_core.fit_base(HISTORY, STRUCTURE, 3, "arima", regressors=TABLE, using=[])
    assert fit.forecasts.equals(hts_core.fit_base(HISTORY, STRUCTURE, 3, "arima").forecasts)
    assert "None of the models uses the regressors" in fit.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"regressors": TABLE.iloc[:-1]}, '"heat" has no value for region="S" at 2019-03-01'),
        ({"regressors": TABLE.replace({"S": "South"})}, 'no rows for region="S"'),
        ({"regressors": TABLE.assign(sky="blue")}, 'Column "sky" .* must hold numbers'),
        ({"regressors": TABLE.drop(columns="region")}, "more than one row"),
        ({"regressors": TABLE.drop(columns="heat")}, "no column of numbers"),
        ({"regressors": TABLE.drop(columns="date")}, 'no column "date"'),
        ({"regressors": TABLE.assign(heat=np.nan)}, "no value from 2015-01-01"),
        ({"regressors": "weather.csv"}, "must be a pandas DataFrame"),
        ({"regressors": TABLE, "regressor_aggregation": {"haet": "sum"}}, 'Did you mean "heat"'),
        ({"regressors": TABLE, "regressor_aggregation": {"heat": "max"}}, "'mean' or 'sum'"),
        ({"regressor_aggregation": {"heat": "sum"}}, "there are no regressors"),
    ],
)
def test_a_faulty_table_of_regressors_is_refused(settings, message):
    with pytest.raises(hts_core.InputError, match=message):
        hts_core.fit_base(HISTORY, STRUCTURE, 3, "regression", **settings)


@pytest.mark.parametrize("shape", ["uneven", "mixed"])
def test_an_aggregate_that_its_parts_explain_is_their_sum(shape):
    # Straight lines leave drift nothing to get wrong, so the lasso has nothing to add.
    history, structure = sample(shape)
    history = history.assign(value=np.arange(len(history)) * 1.0)
    exact = hts_core.fit_base(history, structure, 3, "drift")
    fit = hts_core.fit_base(history, structure, 3, "drift", levels={"total": {"regression": {"parts": True}}})
    assert fit.models.form[0] == "lasso on parts, 0 terms"
    np.testing.assert_allclose(fit.forecasts.forecast, exact.forecasts.forecast)


def test_an_aggregate_corrects_the_sum_of_parts_from_several_batches():
    # Naive leaves miss the season. The total adds the seasonal change to their sum.
    wave = np.resize([0.0, 10, 30, 5], 41)
    history = history_of(["s"], {f"s{n:02}": wave[:40] + n for n in range(40)}, freq="QS")
    fit = hts_core.fit_base(history, "s", 1, "naive", levels={"total": {"regression": {"parts": True}}})
    assert fit.forecasts.forecast[0] == pytest.approx(sum(range(40)), abs=10)
    assert fit.forecasts.forecast[1:].tolist() == [5 + n for n in range(40)]


def test_without_regressors_it_fits_the_trend_and_the_calendar():
    y = noisy(1, 72)
    assert np.abs(regression(y[:60], Context(12)).forecast(12) / y[60:] - 1).mean() < 0.06
