"""The benchmark models: the last value, the last season, and the line through the first and last values."""

from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Vector
from hts_core.models.interface import CannotFit, Context, Fitted


@dataclass(frozen=True, eq=False)
class RandomWalk(Fitted):
    """y(t) = y(t - lag) + slope + error. `last` is the final cycle, with any gap carried across."""

    last: Vector

    def forecast(self, horizon: int) -> Vector:
        return np.resize(self.last, horizon) + self.parameters.get("slope", 0.0) * np.arange(1, horizon + 1)

    def advance(self, y: Vector, context: Context) -> Fitted:
        return _walk(self.form, y, len(self.last), **self.parameters)

    def impulse(self, horizon: int) -> Vector:
        return (np.arange(horizon) % len(self.last) == 0).astype(float)


def zero(y: Vector) -> Fitted:
    """For a series with nothing but zeros, or with no value at all."""
    return RandomWalk("zero", {}, y, np.where(np.isnan(y), np.nan, 0.0), np.zeros(1))


def naive(y: Vector, context: Context) -> Fitted:
    return _walk("naive", y, 1)


def seasonal_naive(y: Vector, context: Context) -> Fitted:
    season = context.season
    if len(np.unique(np.flatnonzero(~np.isnan(y)) % season)) < season:
        raise CannotFit(f"no full season of {season} values")
    return _walk("seasonal naive", y, season)


def drift(y: Vector, context: Context) -> Fitted:
    known = np.flatnonzero(~np.isnan(y))
    if len(known) < 3:
        raise CannotFit("fewer than 3 values")
    return _walk("drift", y, 1, slope=float((y[known[-1]] - y[0]) / known[-1]))


def _walk(form: str, y: Vector, lag: int, **parameters: float) -> RandomWalk:
    carried, slope = y.copy(), parameters.get("slope", 0.0)
    for t in np.flatnonzero(np.isnan(y[lag:])) + lag:
        carried[t] = carried[t - lag] + slope
    residuals = np.concatenate([np.full(lag, np.nan), y[lag:] - carried[:-lag] - slope])
    return RandomWalk(form, parameters, y, residuals, carried[-lag:])
