"""What must hold for every method and every model, on structures drawn at random."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hts_core
from hts_core.config import HistoryRules
from hts_core.frames.base_forecasts import read_forecasts
from hts_core.frames.covariance import read_covariance
from hts_core.frames.output import long_table
from hts_core.pipeline.external import problem_of
from hts_core.reconciliation.dispatch import solve
from hts_core.registry.methods import METHODS
from hts_core.registry.models import MODELS
from tests.hts_core.samples import (
    assert_coherent,
    cheap,
    every_method,
    history_of,
    keys_of,
    noisy,
    own_variances,
    sample,
    wide,
)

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


def shuffled(table):
    return table.sample(frac=1, random_state=0)[table.columns[::-1]]


def tables(history, fit, unit=1.0):
    """Base forecasts that do not add up, with their residuals and history."""
    rng = np.random.default_rng(1)
    base = fit.forecasts.forecast * rng.lognormal(0, 0.1, len(fit.forecasts))
    errors = fit.residuals.residual + rng.normal(0, 5, len(fit.residuals))
    return (
        fit.forecasts.assign(forecast=base * unit),
        fit.residuals.assign(residual=errors * unit),
        history.assign(value=history.value * unit),
    )


def reconciler(structure, base, residuals, history):
    """Lines the tables up once, as `reconcile` does for each call, and then solves by any method."""
    given = read_forecasts(base, residuals, history, HistoryRules(structure=structure))
    problem, dates = problem_of(given), given.dates
    problem = replace(problem, covariance=read_covariance(problem.hierarchy, own_variances(base)))

    def by(method):
        forecasts = solve(problem, METHODS.choose(cheap(method))).forecasts
        return long_table(problem.hierarchy.labels, dates, {"forecast": forecasts})

    return by


@pytest.fixture(scope="module")
def cases():
    """Drawn, fitted and lined up once for all methods."""
    found = []

    @quickly
    @given(case=histories(), unit=st.sampled_from([1e-6, 1e9]))
    def draw(case, unit):
        history, structure = case
        fit = hts_core.fit_base(history, structure, 3, "drift")
        found.append(
            SimpleNamespace(
                structure=structure,
                unit=unit,
                sums=fit.forecasts.forecast,
                plain=reconciler(structure, *tables(history, fit)),
                shuffled=reconciler(structure, *map(shuffled, tables(history, fit))),
                scaled=reconciler(structure, *tables(history, fit, unit)),
                coherent=reconciler(structure, fit.forecasts, fit.residuals, history),
            )
        )

    draw()
    return found


@pytest.mark.parametrize("method", METHODS.entries)
def test_forecasts_add_up_whatever_the_row_order_and_the_units(method, cases):
    for case in cases:
        plain = case.plain(method)
        assert_coherent(plain, case.structure)
        assert case.shuffled(method).equals(plain)
        np.testing.assert_allclose(case.scaled(method).forecast / case.unit, plain.forecast, rtol=1e-7)


@pytest.mark.parametrize(
    "method", [name for name in METHODS.entries if not name.startswith(("top_down_gs", "ml_", "erm"))]
)
def test_forecasts_that_add_up_already_are_left_as_they_are(method, cases):
    for case in cases:
        np.testing.assert_allclose(case.coherent(method).forecast, case.sums, rtol=1e-9)


def test_renaming_the_series_into_another_order_changes_no_number():
    history, structure = sample("nested")
    first, second = (
        hts_core.forecast(table, structure, 3, backtest=0, **every_method(table, structure)).candidates
        for table in (history, history.replace({"A": "Z", "b1": "b9"}))
    )
    for method, restored in second.replace({"Z": "A", "b9": "b1"}).groupby("method"):
        expected = wide(first[first.method == method], structure)
        np.testing.assert_allclose(wide(restored, structure), expected, rtol=1e-7, err_msg=method)


@pytest.mark.parametrize("model", MODELS.entries)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_base_forecasts_scale_with_the_data_and_ignore_its_order(model, unit):
    history, structure = sample("nested", seed=3)
    plain = hts_core.fit_base(history, structure, 6, model)
    scaled = hts_core.fit_base(shuffled(history.assign(value=history.value * unit)), structure, 6, model)
    assert scaled.models.form.equals(plain.models.form)
    np.testing.assert_allclose(scaled.forecasts.forecast / unit, plain.forecasts.forecast, rtol=1e-7)
