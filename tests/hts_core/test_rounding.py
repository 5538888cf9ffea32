"""What rounding leaves of a zero differs from one unit to another, and must decide nothing."""

import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.samples import history_of, noisy

A, B = noisy(1) / 4, noisy(2) / 4
SHARES = {"a": A, "b": B, "c": 100 - A - B}
TRANSFERS = {"a": A, "b": B, "c": -(1.1 * A + 1.1 * B) / 1.1}
LINES = {"a": 1 + 0.1 * np.arange(48), "b": 2 + 0.3 * np.arange(48)}


def run(series, unit):
    history = history_of(["k"], {name: unit * values for name, values in series.items()})
    settings = {"models": "seasonal_naive,drift", "methods": "mint_shrink", "backtest": {"origins": 3, "step": 3}}
    return hts_core.forecast(history, "k", 3, **settings)


def total_of(result):
    return result.accuracy_by_series.query("level == 'total'")


@pytest.fixture(scope="module")
def in_two_units():
    cases = {"shares": SHARES, "transfers": TRANSFERS, "lines": LINES}
    return {name: (run(series, 1), run(series, 1e-6)) for name, series in cases.items()}


@pytest.mark.parametrize("case", ["shares", "transfers", "lines"])
def test_the_choice_the_scores_and_the_intervals_are_the_same_in_any_unit(in_two_units, case):
    plain, small = in_two_units[case]
    assert plain.decision == small.decision
    columns = ["mape", "mase", "rel_rmse", "coverage_80", "mase_left_out"]
    pd.testing.assert_frame_equal(plain.accuracy[columns], small.accuracy[columns], atol=1e-6)
    np.testing.assert_allclose(plain.candidates.hi_80, 1e6 * small.candidates.hi_80, atol=1e-6)


def test_a_total_of_shares_is_constant_and_so_has_no_scaled_error(in_two_units):
    for result in in_two_units["shares"]:
        assert total_of(result).mase.isna().all()


def test_a_total_of_transfers_is_zero_and_so_has_no_percentage_error(in_two_units):
    for result in in_two_units["transfers"]:
        assert total_of(result).mape.isna().all()
        assert (result.candidates.query("level == 'total' and method == 'base'").forecast == 0).all()
