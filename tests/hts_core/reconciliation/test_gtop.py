import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hts_core
from tests.hts_core.reconciliation.dense import reconciled, records
from tests.hts_core.samples import SHAPES, random_problem, summing_matrix

NODES = pd.Index([("",), ("a",), ("b",), ("c",)], tupleize_cols=False)
BASE = pd.DataFrame([[90.0, 63, 30], [10] * 3, [20] * 3, [30] * 3], NODES, pd.date_range("2020", periods=3, freq="MS"))
REGIONS, GAPS = BASE.to_numpy()[1:], np.array([30.0, 3, -30])


def test_the_papers_example_1_without_intervals():
    weights = np.array([5.0, 1, 2, 4])
    forecasts, result = reconciled("k", BASE, None, "gtop", weights=records("k", NODES, weight=weights))
    shares = 1 / weights / np.sum(1 / weights)
    np.testing.assert_allclose(forecasts[1:], REGIONS + np.outer(shares[1:], GAPS))
    np.testing.assert_allclose(forecasts[0], BASE.iloc[0] - shares[0] * GAPS)
    np.testing.assert_allclose(result.diagnostics["guaranteed_gain_by_step"], GAPS**2 / np.sum(1 / weights))


def test_the_papers_example_2_with_equal_intervals():
    forecasts, _ = reconciled("k", BASE, None, "gtop", weights={"total": 3, "k": 2}, radius=4)
    np.testing.assert_allclose(forecasts[1:], REGIONS + np.clip((1 / 2) / (3 / 2 + 1 / 3) * GAPS, -4, 4))


@pytest.mark.parametrize("intervals", [{"radius": 0}, {"quantile": 0}])
@pytest.mark.parametrize("shape", SHAPES)
def test_intervals_of_no_width_give_bottom_up(shape, intervals):
    problem = random_problem(shape)
    np.testing.assert_allclose(reconciled(*problem, "gtop", **intervals)[0], reconciled(*problem, "bottom_up")[0])


def test_a_quantile_is_taken_over_the_recent_absolute_residuals():
    past = [[0] * 5, [99, 99, -1, 2, -3], [99, 99, np.nan, 4, -6], [99, 99, 0.5, 0.5, 0.5]]
    errors = pd.DataFrame(past, NODES, pd.date_range("2019", periods=5, freq="MS"))
    forecasts, _ = reconciled("k", BASE, errors, "gtop", quantile=0.5, window=3)
    np.testing.assert_allclose(forecasts[1:, 0] - REGIONS[:, 0], [2, 5, 0.5])


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(shape=st.sampled_from(list(SHAPES)), seed=st.integers(0, 10_000), width=st.floats(0.01, 30))
def test_the_loss_is_below_the_base_forecasts_by_the_gain_for_any_outcome_within_the_bounds(shape, seed, width):
    structure, base, _ = random_problem(shape, seed, periods=1, steps=1)
    (summing, _), rng = summing_matrix(list(base.index)), np.random.default_rng(seed)
    leaves = rng.uniform(0, 100, (summing.shape[1], 1))
    outcomes = summing @ (leaves + width * rng.uniform(-1, 1, (len(leaves), 300)))
    weights = rng.lognormal(0, 2, len(base))
    bounds = records(structure, base.index, lower=outcomes.min(axis=1), upper=outcomes.max(axis=1))
    forecasts, result = reconciled(
        structure, base, None, "gtop", weights=records(structure, base.index, weight=weights), bounds=bounds
    )
    # The forecasts themselves are the outcome at which the guarantee is tight.
    outcomes = np.hstack([outcomes, forecasts])
    gains = weights @ ((outcomes - base.to_numpy()) ** 2 - (outcomes - forecasts) ** 2)
    assert gains.min() == pytest.approx(result.diagnostics["guaranteed_gain"], rel=1e-9)
    assert gains.min() > 0


def test_an_interval_wholly_below_zero_gives_way_to_nonnegative():
    base = BASE.copy()
    base.iloc[1] = -10
    assert (reconciled("k", base, None, "gtop", radius=1, nonnegative=True)[0][1] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 1, "fixed": [{"value": 70}]}, r'total is fixed at 70; k="a" is at most 11 \(its interval\)'),
        ({"radius": {"total": 1, "k": 1}}, "At step 1, these constraints cannot all hold: the total is at least 89"),
        ({"radius": -1}, "expected zero or more"),
        ({"window": 3}, "Set quantile too"),
        ({"quantile": 0.5}, "gtop needs residuals"),
    ],
)
def test_intervals_that_cannot_be_used_are_refused(options, message):
    with pytest.raises(hts_core.InputError, match=message):
        reconciled("k", BASE, None, "gtop", **options)
