"""The solvers on bare arrays."""

import numpy as np
import pytest
from scipy import sparse

from hts_core.arrays import DiagonalPlusLowRank
from hts_core.reconciliation.solvers.program import Equations, Infeasible, Program
from hts_core.reconciliation.solvers.squares import least_squares, nearest


def program(upper=np.inf, copies=1):
    """A total of 2 with parts of -3 and 8, none below zero."""
    equations = Equations(sparse.csr_array([[1.0, -1, -1]] * copies))
    covariance, base = DiagonalPlusLowRank.of_variances(np.ones(3)), np.array([[2.0], [-3], [8]])
    return Program(equations, covariance, base, np.zeros((3, 1)), np.array([[upper], [np.inf], [np.inf]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guess", [1.0, 0.0, -1.0])
def test_any_guess_at_the_bounds_that_hold_leads_to_the_optimum(guess):
    np.testing.assert_allclose(nearest(program(), np.full(3, guess)).forecasts[:, 0], [5, 0, 5])


def test_equations_may_repeat_each_other():
    np.testing.assert_allclose(least_squares(program(upper=4, copies=3))[:, 0], [4, 0, 4])


def test_bounds_that_no_forecast_can_keep_raise():
    step = program(upper=1)
    step.lower[1] = 2
    with pytest.raises(Infeasible):
        least_squares(step)
