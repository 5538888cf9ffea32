"""Paths for models whose residuals are already the errors of forecasts many steps ahead."""

import numpy as np

from hts_core.arrays import Matrix, Vector
from hts_core.models.diagnostics import autocorrelations


def persistent(shocks: Matrix, residuals: Vector) -> Matrix:
    """The shocks, still of unit variance, with the residuals' correlation from one period to the next."""
    rho = float(np.nan_to_num(autocorrelations(residuals[None], 1)[0, 0]))
    errors = shocks.astype(float)
    for step in range(1, shocks.shape[1]):
        errors[:, step] = rho * errors[:, step - 1] + np.sqrt(1 - rho**2) * shocks[:, step]
    return errors
