"""A series, its gaps and its regressors as the rows that the kernels take."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models.interface import Context
from hts_core.models.local.arima.differencing import differenced

# Each gap costs as much as a regressor, so any before the last this many stay as they were interpolated.
MOST_GAPS = 48


@dataclass(frozen=True)
class Design:
    """The differences taken, and the units of the series (`scale`) and of each regressor that is used."""

    d: int
    seasonal_d: int
    season: int
    scale: float
    regressors: Mapping[str, float]

    @property
    def lost(self) -> int:
        """The periods that differencing uses up."""
        return self.d + self.seasonal_d * self.season

    def differenced(self, rows: Matrix) -> Matrix:
        return np.ascontiguousarray(differenced(rows, self.d, self.seasonal_d, self.season))

    def terms(self, context: Context, periods: int) -> Matrix:
        """A row per regressor, then the power of time that differencing turns into a constant."""
        rows = [context.regressors[name][:periods] / unit for name, unit in self.regressors.items()]
        return np.array([*rows, np.arange(1.0, periods + 1) ** (self.d + self.seasonal_d)])


def gap_dummies(y: Vector) -> tuple[Indices, Matrix]:
    gaps = np.flatnonzero(np.isnan(y))[-MOST_GAPS:]
    return gaps, (gaps[:, None] == np.arange(len(y))).astype(float)
