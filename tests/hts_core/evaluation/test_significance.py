import numpy as np
import pytest
from scipy import stats

from hts_core import InputError, diebold_mariano, friedman_nemenyi

FIRST = np.array([1.2, -0.8, 2.1, 0.4, -1.7, 2.6, 1.9, -0.3, 0.9, -2.2, 1.4, 3.0]) ** 2
SECOND = np.array([0.7, -1.1, 1.2, 0.6, -0.9, 1.1, 1.5, -0.8, 0.2, -1.0, 1.6, 1.3]) ** 2


def test_friedman_matches_scipy_with_ties_and_leaves_out_rows_with_a_gap():
    losses = np.random.default_rng(0).integers(0, 4, (30, 5)) + np.array([0, 0, 1, 0, 1.0])
    expected = stats.friedmanchisquare(*losses.T)
    found = friedman_nemenyi(np.vstack([losses, [0, np.nan, 9, 9, 9]]))
    assert (found.statistic, found.p_value, found.rows) == pytest.approx((*expected, 30))
    assert found.mean_ranks == pytest.approx(stats.rankdata(losses, axis=1).mean(axis=0))


@pytest.mark.parametrize(("candidates", "alpha", "q"), [(2, 0.05, 1.960), (4, 0.05, 2.569), (10, 0.1, 2.920)])
def test_the_critical_distance_follows_demsars_table(candidates, alpha, q):
    found = friedman_nemenyi(np.random.default_rng(0).random((14, candidates)), alpha)
    assert found.critical_distance / np.sqrt(candidates * (candidates + 1) / (6 * 14)) == pytest.approx(q, abs=5e-4)


def test_friedman_has_a_result_for_equal_candidates_one_series_and_none():
    equal, one, none = (friedman_nemenyi(losses) for losses in (np.ones((5, 3)), [[3, 1, 2]], [[np.nan, 1]]))
    assert (equal.statistic, equal.p_value, list(equal.mean_ranks)) == (0, 1, [2, 2, 2])
    assert (one.p_value, *one.mean_ranks) == pytest.approx((np.exp(-1), 3, 1, 2))
    assert none.rows == 0
    assert np.isnan([none.p_value, friedman_nemenyi([[1], [2]]).p_value]).all()


@pytest.mark.parametrize("unit", [1e-12, 1, 1e18])
@pytest.mark.parametrize(
    ("horizon", "expected"),
    [
        (1, (2.57140133591, 0.0259854311943)),
        (2, (3.57208169436, 0.00437904329103)),
        (4, (3.11173312858, 0.00989482686)),
    ],
)
def test_diebold_mariano_matches_dm_test_of_r(horizon, expected, unit):
    found = diebold_mariano(unit * FIRST, unit * SECOND, horizon)
    assert (found.statistic, found.p_value) == pytest.approx(expected)
    assert diebold_mariano(SECOND, FIRST, horizon).statistic == pytest.approx(-expected[0])


def test_a_negative_variance_gives_way_to_bartletts():
    # About the mean of 2, the squares sum to 6 and the products at lag 1 to -5.
    found = diebold_mariano([3, 1, 3, 1, 3, 1], np.zeros(6), 2)
    assert found.statistic == pytest.approx(2 / np.sqrt((6 - 5) / 36) * np.sqrt((6 + 1 - 4 + 2 / 6) / 6))


def test_diebold_mariano_has_a_result_for_equal_losses_gaps_and_few_periods():
    equal, gap = diebold_mariano(FIRST, FIRST), diebold_mariano([*FIRST, np.nan], [*SECOND, 1])
    assert (equal.statistic, equal.p_value) == (0, 1)
    assert (gap.statistic, gap.periods) == pytest.approx((stats.ttest_rel(FIRST, SECOND).statistic, 12))
    untestable = diebold_mariano(FIRST, SECOND, 12), diebold_mariano([], []), diebold_mariano(FIRST, FIRST + 1)
    assert np.isnan([found.p_value for found in untestable]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: friedman_nemenyi([1, 2]), "a row per series"),
        (lambda: friedman_nemenyi([["a", "b"]]), "must be numbers"),
        (lambda: friedman_nemenyi([[1, 2]], alpha=5), "between 0 and 1"),
        (lambda: diebold_mariano([1, 2], [1]), "got 2 and 1"),
        (lambda: diebold_mariano([1, 2], [1, 3], 0), "whole number from 1"),
        (lambda: diebold_mariano([1, np.inf], [1, 3]), "infinite"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
