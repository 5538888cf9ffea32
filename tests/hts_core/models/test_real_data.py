import numpy as np
import pandas as pd
import pytest

import hts_core
from tests.shared import shared

EXPECTED = "all values are zero|intermittent|constant|fewer than|closed"


@pytest.mark.parametrize(
    ("file", "structure", "since", "models"),
    [
        ("ons/generation_2018_2019.parquet", "subsystem/source", "2019-12-01", ["dshw", "similar_days", "mstl"]),
        ("estban/banestes.parquet", "mesoregion/microregion/municipality*account", "2015", ["arima", "robust_ets"]),
    ],
)
def test_no_series_of_a_real_hierarchy_fails(file, structure, since, models):
    table = pd.read_parquet(shared(f"data/{file}"))
    result = hts_core.forecast(table[table.date >= since], structure, models=models, backtest=0)
    assert np.isfinite(result.candidates.forecast).all()
    assert result.models.fallback.dropna().str.contains(EXPECTED).all()
