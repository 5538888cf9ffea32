"""Agreement with R's forecast and FoReco on the published cases."""

import numpy as np
import pandas as pd
import pytest

import hts_core
from hts_core.reconciliation import METHODS
from tests.shared import shared

CASES = {"epe-ets-h4": "class/region", "visnights-ets-h12": "state/zone"}


@pytest.mark.parametrize("method", sorted(set(METHODS.entries) - {"middle_out"}))
@pytest.mark.parametrize("case", CASES)
def test_reconciled_forecasts_agree_with_foreco(case, method):
    base, residuals, history, expected = (
        pd.read_csv(shared(f"reference/{case}/{name}.csv"), parse_dates=["date"])
        for name in ("base", "residuals", "history", "expected")
    )
    expected = expected[expected.method == method]
    result = hts_core.reconcile(base, CASES[case], method, residuals=residuals, history=history)

    both = expected.merge(result.forecasts, on=[*CASES[case].split("/"), "date"], validate="1:1")
    assert len(both) == len(base)
    assert np.abs(both.forecast_x - both.forecast_y).max() <= 1e-7 * expected.forecast.abs().max()
