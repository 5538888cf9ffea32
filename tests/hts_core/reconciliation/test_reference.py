"""Agreement with R's forecast, MASS, quantreg and FoReco on the published cases."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.samples import wide
from tests.shared import shared

CASES = {"epe-ets-h4": "class/region", "visnights-ets-h12": "state/zone"}
SINGLE_LEVEL = ["bottom_up", "top_down_gsa", "top_down_gsf", "top_down_fp"]
LEAST_SQUARES = ["ols", "wls_struct", "wls_var", "mint_sample", "mint_shrink"]
# R stops Huber's iteration early, and draws other random subsets.
ACCURACY_WITHIN = {"huber_mad": 0.002, "huber_p2": 0.002, "mint_mcd": 0.015}

pytestmark = pytest.mark.parametrize("case", CASES)


@cache
def read(case, name):
    return pd.read_csv(shared(f"reference/{case}/{name}.csv"), parse_dates=["date"])


def matrices(case, method):
    """Our forecasts, R's, the base forecasts and the actual values."""
    base, residuals, history, expected = (read(case, name) for name in ("base", "residuals", "history", "expected"))
    ours = hts_core.reconcile(base, CASES[case], method, residuals=residuals, history=history).forecasts
    tables = (
        ours,
        expected[expected.method == method],
        base,
        read(case, "actuals").rename(columns={"value": "forecast"}),
    )
    return [wide(table, CASES[case]).to_numpy() for table in tables]


def relative_error(forecasts, base, actuals, power=2):
    own, other = (np.mean(np.abs(values - actuals) ** power, axis=1) for values in (forecasts, base))
    return np.exp(np.log(own / other).mean() / power)


def test_every_method_of_the_reference_is_compared(case):
    assert set(read(case, "expected").method) == {*SINGLE_LEVEL, *LEAST_SQUARES, *ACCURACY_WITHIN, "lad"}


@pytest.mark.parametrize("method", SINGLE_LEVEL + LEAST_SQUARES)
def test_linear_methods_give_the_same_forecasts(case, method):
    ours, theirs, _, _ = matrices(case, method)
    assert np.abs(ours - theirs).max() <= 1e-7 * np.abs(theirs).max()


@pytest.mark.parametrize("method", ACCURACY_WITHIN)
def test_robust_methods_are_as_accurate(case, method):
    ours, theirs, *truth = matrices(case, method)
    assert relative_error(ours, *truth) == pytest.approx(relative_error(theirs, *truth), abs=ACCURACY_WITHIN[method])


def test_lad_adjusts_as_little_in_total_and_less_in_squares(case):
    ours, theirs, base, actuals = matrices(case, "lad")
    np.testing.assert_allclose(np.abs(ours - base).sum(axis=0), np.abs(theirs - base).sum(axis=0), rtol=1e-6)
    assert (((ours - base) ** 2).sum(axis=0) <= ((theirs - base) ** 2).sum(axis=0) * (1 + 1e-6)).all()
    if case == "epe-ets-h4":
        assert relative_error(ours, base, actuals, power=1) == pytest.approx(0.990, abs=5e-4)


def test_the_ellipsoid_does_not_lose_to_the_base_forecasts_as_in_the_thesis(case):
    ours, _, *truth = matrices(case, "mint_mve")
    assert relative_error(ours, *truth) < 1.05
