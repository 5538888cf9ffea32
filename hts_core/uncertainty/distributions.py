"""The distribution of every candidate's forecasts, at every origin, from what was known there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from hts_core.arrays import ROUNDING, Limits, Matrix, Vector, ratio
from hts_core.config import UncertaintySettings
from hts_core.history import BacktestIndex
from hts_core.reconciliation.problem import Problem
from hts_core.registry import BASE, Candidate
from hts_core.structure import Hierarchy
from hts_core.uncertainty.bounds import cut_limits, implied_bounds
from hts_core.uncertainty.calibration import Calibration, normal_widths
from hts_core.uncertainty.moments import ForecastMoments
from hts_core.uncertainty.paths import sample_paths

# The CRPS is twice the mean pinball loss over all quantiles. These intervals' limits are 20 of them, evenly spaced.
_GRID = np.arange(0.05, 1.0, 0.1)
# Paths keep the shape of the residuals, so one factor calibrates them. It is that of this interval, whose width
# depends least on the weight of the tails.
_SCALING = np.array([0.95])


@dataclass(frozen=True, eq=False)
class BacktestIntervals:
    """A backtest's intervals, and the CRPS of each forecast's distribution: NaN where there is no actual."""

    limits: Limits
    crps: Matrix


class Distributions:
    """`forecasts` are origins x nodes x columns: the backtest's origins, then the `end` of the history.

    Given an origin, `moments_at` has a model's moments there, and `limits_at` a problem with the constraints.
    """

    def __init__(
        self,
        settings: UncertaintySettings,
        forecasts: Mapping[Candidate, Matrix],
        index: BacktestIndex,
        end: int,
        actuals: Matrix,
        moments_at: Callable[[str, int], ForecastMoments],
        limits_at: Callable[[int], Problem],
    ) -> None:
        self._coverages, self._how = settings.intervals, settings.uncertainty
        self._forecasts, self._index, self._actuals = forecasts, index, actuals
        self._origins, self._horizon = [*index.origins, end], index.horizon
        # The moments come with their residuals, so only their two small matrices are kept for long.
        self._moments_at, self._limits_at = lru_cache(maxsize=1)(moments_at), cache(limits_at)
        self._moments = cache(lambda model, origin: self._moments_at(model, origin).over(index.horizon))
        self._implied_bounds = cache(lambda origin: implied_bounds(self._limits_at(origin), index.horizon))
        self._calibration = lru_cache(maxsize=2)(self._calibrate)

    def limits(self, candidate: Candidate) -> Limits:
        """Of the forecast from the end of the history."""
        if not self._coverages:
            return {}
        limits = self._quantiles(candidate, len(self._origins) - 1, np.array(self._coverages) / 100)
        return dict(zip(self._coverages, limits, strict=True))

    def backtest(self, picks: Sequence[Candidate]) -> BacktestIntervals | None:
        """`picks` has a candidate for each origin of the backtest."""
        if not self._coverages:
            return None
        wanted, shape = np.append(np.array(self._coverages) / 100, _GRID), self._actuals.shape
        limits, crps = {coverage: (np.empty(shape), np.empty(shape)) for coverage in self._coverages}, np.zeros(shape)
        for at, (candidate, actual) in enumerate(zip(picks, self._actuals, strict=True)):
            found = self._quantiles(candidate, at, wanted)
            for (lower, upper), (low, high) in zip(limits.values(), found, strict=False):
                lower[at], upper[at] = low, high
            for coverage, (low, high) in zip(_GRID, found[len(limits) :], strict=True):
                crps[at] += (1 - coverage) / 2 * (high - low) + np.abs(actual - np.clip(actual, low, high))
        return BacktestIntervals(limits, crps / len(_GRID))

    def paths(self, candidate: Candidate, count: int, at: int = -1) -> Matrix:
        """`count` x nodes x columns, which add up."""
        origin = self._origins[at]
        std = self._std(candidate, at) * self._widths(candidate, at, _SCALING)[0][self._hierarchy.level]
        around = replace(self._limits_at(origin), base=self._forecasts[candidate][at])
        moments = self._moments_at(candidate[0], origin)
        return sample_paths(around, self._horizon, moments, std / normal_widths(_SCALING), count, self._how.seed)

    def _quantiles(self, candidate: Candidate, at: int, coverages: Vector) -> list[tuple[Matrix, Matrix]]:
        forecast = self._forecasts[candidate][at]
        if self._how.method == "bootstrap" and candidate[1] != BASE:
            shares = np.column_stack([0.5 - coverages / 2, 0.5 + coverages / 2])
            found = np.quantile(self.paths(candidate, self._how.samples, at), shares, axis=0)
            return [(np.minimum(low, forecast), np.maximum(high, forecast)) for low, high in found]
        std = self._std(candidate, at)
        halves = (std * width[self._hierarchy.level] for width in self._widths(candidate, at, coverages))
        return cut_limits(forecast, halves, self._implied_bounds(self._origins[at]))

    def _std(self, candidate: Candidate, at: int) -> Matrix:
        """The root of the expected squared error: the variance, and the forecast's distance from the mean.

        This asks nothing of how the forecast was made, so it serves the non-linear methods too.
        """
        mean, std = self._moments(candidate[0], self._origins[at])
        return np.hypot(std, self._forecasts[candidate][at] - mean)

    def _widths(self, candidate: Candidate, at: int, coverages: Vector) -> Matrix:
        if self._how.calibrate and len(self._index.origins):
            return self._calibration(candidate).widths(self._origins[at], coverages)
        return np.tile(normal_widths(coverages)[:, None, None], (1, self._hierarchy.level.max() + 1, 1))

    def _calibrate(self, candidate: Candidate) -> Calibration:
        errors = np.abs(self._actuals - self._forecasts[candidate][:-1])
        std = np.stack([self._std(candidate, at) for at in range(len(errors))])
        # Where a deviation is mere rounding, the ratio would be too.
        volumes = np.stack([self._hierarchy.volumes(forecast) for forecast in self._forecasts[candidate][:-1]])
        std[std <= ROUNDING * volumes] = 0.0
        return Calibration(self._index, ratio(errors, std), self._hierarchy.level)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return self._limits_at(self._origins[-1]).hierarchy
