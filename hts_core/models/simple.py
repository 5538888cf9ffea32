"""The benchmark models: the last value, the last season, and the line through the first and last values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Vector
from hts_core.models.interface import CannotFit, Fitted


@dataclass(frozen=True)
class RandomWalk:
    """y(t) = y(t - lag) + slope + error. `last` is the final cycle, with any gap carried across."""

    form: str
    residuals: Vector
    last: Vector
    slope: float

    @property
    def parameters(self) -> Mapping[str, float]:
        return {"slope": self.slope} if self.form == "drift" else {}

    def forecast(self, horizon: int) -> Vector:
        return np.resize(self.last, horizon) + self.slope * np.arange(1, horizon + 1)


def naive(y: Vector, season: int) -> Fitted:
    return _walk("naive", y, lag=1, slope=0.0)


def seasonal_naive(y: Vector, season: int) -> Fitted:
    if len(np.unique(np.flatnonzero(~np.isnan(y)) % season)) < season:
        raise CannotFit(f"no full season of {season} values")
    return _walk("seasonal naive", y, lag=season, slope=0.0)


def drift(y: Vector, season: int) -> Fitted:
    known = np.flatnonzero(~np.isnan(y))
    if len(known) < 3:
        raise CannotFit("fewer than 3 values")
    return _walk("drift", y, lag=1, slope=float((y[known[-1]] - y[0]) / known[-1]))


def _walk(form: str, y: Vector, lag: int, slope: float) -> RandomWalk:
    carried = y.copy()
    for t in np.flatnonzero(np.isnan(y[lag:])) + lag:
        carried[t] = carried[t - lag] + slope
    residuals = np.concatenate([np.full(lag, np.nan), y[lag:] - carried[:-lag] - slope])
    return RandomWalk(form, residuals, carried[-lag:], slope)
