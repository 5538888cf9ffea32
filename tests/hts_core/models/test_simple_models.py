import numpy as np
import pytest

from hts_core.models.interface import CannotFit, Context
from hts_core.models.local.simple import drift, naive, seasonal_naive

NAN = np.nan


@pytest.mark.parametrize(
    ("model", "y", "forecasts", "residuals"),
    [
        (naive, [1, 4, 2], [2, 2, 2], [NAN, 3, -2]),
        (naive, [1, NAN, 2, NAN], [2, 2, 2], [NAN, NAN, 1, NAN]),
        (seasonal_naive, [1, 5, 2, 7, 4], [7, 4, 7], [NAN, NAN, 1, 2, 2]),
        (seasonal_naive, [1, 5, 2, NAN], [2, 5, 2], [NAN, NAN, 1, NAN]),
        (drift, [1, 4, 5], [7, 9, 11], [NAN, 1, -1]),
        (drift, [1, 4, 5, NAN], [9, 11, 13], [NAN, 1, -1, NAN]),
    ],
)
def test_forecasts_and_residuals_are_those_worked_by_hand(model, y, forecasts, residuals):
    fit = model(np.array(y, dtype=float), Context(2))
    np.testing.assert_array_equal(fit.forecast(3), forecasts)
    np.testing.assert_array_equal(fit.residuals, residuals)


def test_seasonal_naive_needs_a_value_for_every_season():
    with pytest.raises(CannotFit, match="no full season of 4"):
        seasonal_naive(np.ones(3), Context(4))
