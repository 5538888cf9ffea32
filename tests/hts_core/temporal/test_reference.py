"""Agreement with FoReco and R's glasso on real errors."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.hts_core.temporal.cases import NYSTRUPS
from tests.shared import shared

COMMON = ["ols", "wls_struct", "mint_shrink"]
CASES = [
    *(("se3-temporal", None, method) for method in (*COMMON, *NYSTRUPS)),
    *(("visnights-cross-temporal", "state/zone", method) for method in (*COMMON, "series_variance", "block_shrink")),
]


@cache
def read(case, name):
    return pd.read_csv(shared(f"reference/{case}/{name}.csv"), parse_dates=["date"])


@pytest.mark.parametrize(("case", "structure", "method"), CASES)
def test_forecasts_agree_with_the_reference(case, structure, method):
    result = hts_core.reconcile(read(case, "base"), structure, method, residuals=read(case, "residuals"))
    expected = read(case, "expected").query("method == @method").rename(columns={"forecast": "expected"})
    both = expected.merge(result.forecasts)
    assert len(both) == len(expected) == len(result.forecasts)
    share = 1e-4 if "glasso" in method else 1e-7
    np.testing.assert_allclose(both.forecast, both.expected, rtol=0, atol=share * both.expected.abs().max())
    assert not result.diagnostics["notes"]
