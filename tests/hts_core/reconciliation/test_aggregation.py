"""A user's own aggregation matrix, and linear equality constraints."""

import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.reconciliation.dense import textbook
from tests.hts_core.samples import cheap, history_of, noisy
from tests.shared import shared

MATRIX = pd.DataFrame({"aggregate": ["gdp", "net"], "home": [1, 0], "exports": [0.9, 0.9], "imports": [-1, -1]})
NAMES = ["gdp", "net", "home", "exports", "imports"]
SUMMING = np.vstack([MATRIX[NAMES[2:]], np.eye(3)])
BASE = pd.DataFrame({"item": NAMES, "date": "2020-01-01", "forecast": [110.0, 5, 100, 40, 45]})
HISTORY = history_of(["item"], {name: noisy(at, 30) for at, name in enumerate(NAMES[2:])})


def by_name(result, names=NAMES):
    return result.forecasts.pivot(index="item", columns="date", values="forecast").loc[names].to_numpy()


@pytest.mark.parametrize(
    "aggregation",
    [
        MATRIX,
        MATRIX.set_index("aggregate").rename_axis(None),
        MATRIX.melt("aggregate", var_name="part", value_name="weight"),
        [{"aggregate": "gdp", "home": 1, "net": 1}, {"aggregate": "net", "exports": 0.9, "imports": -1}],
    ],
    ids=["wide", "indexed", "long", "nested"],
)
def test_weights_and_signs_give_the_dense_formula(aggregation):
    result = hts_core.reconcile(BASE, "item", "wls_struct", aggregation=aggregation)
    expected = textbook(SUMMING, np.diag((SUMMING**2).sum(axis=1)), BASE.forecast.to_numpy())
    np.testing.assert_allclose(by_name(result)[:, 0], expected)


@pytest.mark.parametrize(
    ("aggregation", "equations"),
    [
        (
            [{"aggregate": "gdp", "home": 1, "net": 1}, {"aggregate": "gdp", "exports": 2, "imports": 0.5}],
            [[-1, 1, 1, 0, 0], [-1, 0, 0, 2, 0.5]],
        ),
        (
            [
                {"aggregate": "", "gdp": 1, "home": -1},
                {"aggregate": "", "gdp": -2, "home": 2},
                {"aggregate": "", "net": 1, "exports": 1, "imports": -1},
            ],
            [[1, 0, -1, 0, 0], [0, 1, 0, 1, -1]],
        ),
    ],
    ids=["two ways to one sum", "rows that equal zero, one repeated"],
)
def test_any_linear_equations_give_the_projection_onto_them(aggregation, equations):
    base, equations = BASE.forecast.to_numpy(), np.array(equations)
    result = hts_core.reconcile(BASE, "item", "gtop", aggregation=aggregation)
    np.testing.assert_allclose(by_name(result)[:, 0], base - np.linalg.pinv(equations) @ equations @ base)
    assert "follow from the other series" in result.diagnostics["notes"][0]


@pytest.mark.parametrize("method", ["bottom_up", "ols", "huber_mad", "lad"])
def test_nonnegative_holds_for_a_difference_too(method):
    base = BASE.assign(forecast=[90.0, -9, 100, 40, 45])
    forecasts = by_name(hts_core.reconcile(base, "item", method, aggregation=MATRIX, nonnegative=True))
    assert forecasts.min() == pytest.approx(0, abs=1e-12)
    assert forecasts.min() >= 0
    np.testing.assert_allclose(SUMMING @ forecasts[2:], forecasts, atol=1e-10)


def test_a_run_fits_the_weighted_sums_and_every_kind_of_method_keeps_them():
    methods = ["bottom_up", "mint_shrink", "mint_mcd", "huber_p2", "lad", "gtop", cheap("ml_lasso")]
    methods.append({"ml_ridge": {"inputs": "relatives", "budget": 1}})
    result = hts_core.forecast(HISTORY, None, 1, models="drift", methods=methods, aggregation=MATRIX, backtest=1)
    candidates = result.candidates.pivot(index="item", columns="method", values="forecast").loc[NAMES]
    np.testing.assert_allclose(SUMMING @ candidates.to_numpy()[2:], candidates)
    assert set(result.accuracy.level) == {"all", "aggregate", "item"}


def test_aggregates_in_the_history_are_checked_against_the_matrix():
    parts = HISTORY.pivot(index="date", columns="item", values="value")
    net = (0.9 * parts.exports - parts.imports).reset_index(name="value").assign(item="net")
    fit = hts_core.fit_base(pd.concat([HISTORY, net]), "item", 1, "naive", aggregation=MATRIX)
    assert "They match their parts" in fit.notes[0]
    with pytest.raises(hts_core.InputError, match='does not match its parts: item="net"'):
        hts_core.fit_base(pd.concat([HISTORY, net.assign(value=500)]), "item", 1, "naive", aggregation=MATRIX)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"aggregation": MATRIX.drop(columns="home")}, 'aggregation table lacks series of the history: item="home"'),
        ({"aggregation": MATRIX.assign(tax=1)}, 'history lacks series of the aggregation table: item="tax"'),
        ({"aggregation": MATRIX.assign(home="one")}, 'Column "home" of the aggregation table must hold numbers'),
        ({"aggregation": [{"aggregate": "gdp", "home": 0}]}, '"gdp" sums nothing'),
        ({"aggregation": MATRIX.drop(columns="aggregate")}, 'needs a column "aggregate"'),
        ({"aggregation": MATRIX, "methods": "top_down_gsf"}, "an aggregation matrix has none"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(hts_core.InputError, match=message):
        hts_core.forecast(HISTORY, "item", 1, **settings)


def test_italian_gdp_adds_up_by_its_published_matrix():
    history, matrix = (pd.read_csv(shared(f"data/itagdp/{name}.csv")) for name in ("expenditure", "aggregation"))
    result = hts_core.forecast(history, "component", 4, methods="mint_shrink,lad", aggregation=matrix, backtest=0)
    forecasts = result.forecasts.pivot(index="component", columns="date", values="forecast")
    weights = matrix.set_index("aggregate")
    assert len(forecasts) == 14
    np.testing.assert_allclose(weights @ forecasts.loc[weights.columns], forecasts.loc[weights.index])
