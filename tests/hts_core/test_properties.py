"""What must hold for every method and every model, on structures drawn at random."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hts_core
from hts_core.models import MODELS
from hts_core.reconciliation import METHODS
from tests.hts_core.samples import assert_coherent, history_of, keys_of, noisy, sample, wide

quickly = settings(max_examples=8, deadline=None, derandomize=True, database=None)
LABELS = ["a", "b/c", "NA", "007", 'é, "x"']


@st.composite
def histories(draw):
    """Any set of leaves of a nested, crossed or mixed structure; nested ones may be cut short."""
    structure = draw(st.sampled_from(["k", "k/l", "k*l", "k/l/m", "k/l*m", "k*l*m"]))
    keys = keys_of(structure)
    leaves = draw(st.lists(st.tuples(*[st.sampled_from(LABELS)] * len(keys)), min_size=1, max_size=7, unique=True))
    if "*" not in structure and draw(st.booleans()):
        leaves = [leaves[0][:1] + ("",) * (len(keys) - 1), *(leaf for leaf in leaves if leaf[0] != leaves[0][0])]
    seed = draw(st.integers(0, 1000))
    return history_of(keys, {leaf: noisy(seed + at, 30) for at, leaf in enumerate(leaves)}), structure


def run(history, structure, method, arrange=lambda table: table, unit=1.0):
    fit = hts_core.fit_base(history, structure, 3, "drift")
    rng = np.random.default_rng(1)
    base = fit.forecasts.forecast * rng.lognormal(0, 0.1, len(fit.forecasts))
    errors = fit.residuals.residual + rng.normal(0, 5, len(fit.residuals))
    return hts_core.reconcile(
        arrange(fit.forecasts.assign(forecast=base * unit)),
        structure,
        method,
        residuals=arrange(fit.residuals.assign(residual=errors * unit)),
        history=arrange(history.assign(value=history.value * unit)),
    ).forecasts


def shuffled(table):
    return table.sample(frac=1, random_state=0)[table.columns[::-1]]


@pytest.mark.parametrize("method", METHODS.entries)
@quickly
@given(case=histories(), unit=st.sampled_from([1e-6, 1e9]))
def test_forecasts_add_up_whatever_the_row_order_and_the_units(method, case, unit):
    plain = run(*case, method)
    assert_coherent(plain, case[1])
    assert run(*case, method, arrange=shuffled).equals(plain)
    np.testing.assert_allclose(run(*case, method, unit=unit).forecast / unit, plain.forecast, rtol=1e-7)


@pytest.mark.parametrize("method", [name for name in METHODS.entries if not name.startswith(("top_down_gs", "ml_"))])
@quickly
@given(case=histories())
def test_forecasts_that_add_up_already_are_left_as_they_are(method, case):
    history, structure = case
    fit = hts_core.fit_base(history, structure, 2, "drift")
    result = hts_core.reconcile(fit.forecasts, structure, method, residuals=fit.residuals, history=history)
    np.testing.assert_allclose(result.forecasts.forecast, fit.forecasts.forecast, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS.entries)
def test_renaming_the_series_into_another_order_changes_no_number(method):
    history, structure = sample("nested")
    swapped = history.replace({"A": "Z", "b1": "b9"})
    first, second = (hts_core.forecast(table, structure, 3, methods=method, backtest=0) for table in (history, swapped))
    restored = second.forecasts.replace({"Z": "A", "b9": "b1"})
    np.testing.assert_allclose(wide(restored, structure), wide(first.forecasts, structure), rtol=1e-7)


@pytest.mark.parametrize("model", MODELS.entries)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_base_forecasts_scale_with_the_data_and_ignore_its_order(model, unit):
    history, structure = sample("nested", seed=3)
    plain = hts_core.fit_base(history, structure, 6, model)
    scaled = hts_core.fit_base(shuffled(history.assign(value=history.value * unit)), structure, 6, model)
    assert scaled.models.form.equals(plain.models.form)
    np.testing.assert_allclose(scaled.forecasts.forecast / unit, plain.forecasts.forecast, rtol=1e-7)
