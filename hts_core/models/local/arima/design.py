"""A series, its gaps and its regressors as the rows that the kernels take."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import kpss

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models.interface import Context
from hts_core.models.local.preparing import quietly

STRONG_SEASON = 0.64
MOST_DIFFERENCES = 2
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


def differenced(rows: Matrix, d: int, seasonal_d: int, season: int) -> Matrix:
    for lag in [1] * d + [season] * seasonal_d:
        rows = rows[..., lag:] - rows[..., :-lag]
    return rows


def difference_polynomial(d: int, seasonal_d: int, season: int) -> Vector:
    reach = d + seasonal_d * season
    return differenced(np.eye(1, 2 * reach + 1, reach)[0], d, seasonal_d, season)


def seasonal_differences(y: Vector, season: int) -> int:
    """One if the season explains most of what the trend leaves (Wang, Smith and Hyndman, 2006). `y` has unit size."""
    if season == 1 or len(y) <= 2 * season:
        return 0
    # Smoothing only every few points, as STL's authors advise, is several times as fast.
    jump = -(-season // 6)
    parts = STL(y, season, seasonal=11, seasonal_deg=0, trend_jump=jump, low_pass_jump=jump).fit(inner_iter=2)
    detrended = np.var(parts.resid + parts.seasonal)
    is_strong = detrended > 1e-12 and 1 - np.var(parts.resid) / detrended > STRONG_SEASON
    return int(is_strong)


def plain_differences(y: Vector) -> int:
    """The fewest after which the KPSS test no longer rejects a steady level at 5%. `y` has unit size."""
    for d in range(MOST_DIFFERENCES):
        if np.ptp(y) < 1e-7:
            return d
        with quietly(InterpolationWarning):
            test = kpss(y, nlags=int(3 * np.sqrt(len(y)) / 13), result_object=True)
        if test.statistic <= test.critical_values["5%"]:
            return d
        y = np.diff(y)
    return MOST_DIFFERENCES
