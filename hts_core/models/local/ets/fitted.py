"""A fitted ETS form: its forecasts, their variances and its paths."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.models._numba.kernel import kernel
from hts_core.models.interface import CannotFit, Context, Fitted, following
from hts_core.models.local.ets.forms import Form
from hts_core.models.local.ets.recursion import (
    ALPHA,
    BETA,
    GAMMA,
    LEVEL,
    NONE,
    PHI,
    SEASONS,
    SLOPE,
    correct,
    look_ahead,
)
from hts_core.models.local.preparing import EXACT

Filter = Callable[[Vector], tuple[Vector, Vector, Vector]]
"""From scaled data to its fitted values, the final vector x of `recursion.py`, and the data as it was taken in."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a search found on data in units of `scale`. `size` is the number of parameters."""

    kind: Form
    run: Filter
    scale: float
    size: int
    aicc: float
    name: str = "ETS"

    def on(self, y: Vector) -> "Ets":
        kind, scaled, known = self.kind, y / self.scale, ~np.isnan(y)
        if (kind.relative or kind.scaled or kind.growing) and y[known].min() <= 0:
            raise CannotFit("a multiplicative form needs positive values", "ets")
        fitted, final, taken = self.run(scaled)
        residuals = scaled - fitted
        known_residuals = residuals[known]
        # What a perfect fit leaves is rounding noise, which must not pass for a variance.
        is_exact = known_residuals @ known_residuals <= len(known_residuals) * perfect_fit(scaled)
        errors = ((taken - fitted) / (fitted if kind.relative else 1.0))[known]
        alpha, beta, gamma, phi = final[:LEVEL].tolist()
        parameters = {
            "alpha": alpha,
            **({"beta": alpha * beta} if kind.trend != NONE else {}),
            **({"gamma": (1 - alpha) * gamma} if kind.season != NONE else {}),
            **({"phi": phi} if kind.damped else {}),
            "aicc": self.aicc,
        }
        return Ets(
            f"{self.name}({kind.letters})",
            parameters,
            y,
            residuals * (0.0 if is_exact else self.scale),
            self,
            final,
            0.0 if is_exact else float(np.sqrt(errors @ errors / (len(errors) - self.size + 1))),
            outliers=tuple(np.flatnonzero(known & (taken != scaled)).tolist()),
        )


def best_of(estimates: Iterable[Estimate], count: int) -> Estimate | None:
    """The lowest AICc, which is then restated in the units of the data's `count` values."""
    best = min(estimates, key=lambda estimate: estimate.aicc, default=None)
    return best and replace(best, aicc=best.aicc + 2 * count * float(np.log(best.scale)))


def perfect_fit(scaled: Vector) -> float:
    """The mean square below which a fit is exact."""
    known = scaled[~np.isnan(scaled)]
    centred = known - known.sum() / len(known)
    return EXACT * float(centred @ centred) / len(known) + 1e-28


@dataclass(frozen=True, eq=False)
class Ets(Fitted):
    """`final` is x after the last period. `deviation` is that of the errors, relative or in the estimate's units."""

    estimate: Estimate
    final: Vector
    deviation: float

    def errors_from(self, origins: Indices, horizon: int) -> Matrix:
        """The filter is run up to each origin, since scaled seasons and a robust filter are not linear."""
        scaled, forecasts = self.y / self.estimate.scale, np.full((len(origins), horizon), np.nan)
        for row, origin in enumerate(origins.tolist()):
            with suppress(CannotFit):
                forecasts[row] = self._forecast(self.estimate.run(scaled[:origin])[1], origin, horizon)
        return (following(self.y, origins, horizon) - forecasts) * (self.deviation > 0)

    def advance(self, y: Vector, context: Context) -> Fitted:
        return self.estimate.on(y)

    def forecast(self, horizon: int) -> Vector:
        return self._forecast(self.final, len(self.y), horizon)

    def _forecast(self, x: Vector, origin: int, horizon: int) -> Vector:
        trend, seasons = self._components(x, origin, horizon)
        return self.estimate.scale * (trend * seasons if self.estimate.kind.scaled else trend + seasons)

    def variances(self, horizon: int) -> Vector:
        """Hyndman, Koehler, Ord and Snyder (2008), chapter 6; approximate beyond one multiplicative season."""
        kind, x, noise = self.estimate.kind, self.final, self.deviation**2
        if kind.growing or (kind.scaled and not kind.relative):
            return self.simulated_variances(horizon)
        period, gamma, lags = len(x) - SEASONS, (1 - x[ALPHA]) * x[GAMMA], np.arange(1, horizon)
        weights = x[ALPHA] * (1 + x[BETA] * np.cumsum(x[PHI] ** lags))
        weights = (weights if kind.scaled else weights + gamma * (lags % period == 0)) ** 2
        if not kind.relative:
            return self.estimate.scale**2 * noise * np.cumsum(np.append(1.0, weights))
        trend, seasons = self._components(x, len(self.y), horizon)
        squares = (trend if kind.scaled else trend + seasons) ** 2
        added = _carried_on(squares, noise * weights)
        cycles = np.arange(horizon) // period * kind.scaled
        excess = np.expm1(np.log1p(noise) + cycles * np.log1p(gamma**2 * noise))
        return (self.estimate.scale * (seasons if kind.scaled else 1.0)) ** 2 * (added + (squares + added) * excess)

    def paths(self, shocks: Matrix) -> Matrix:
        kind, x, paths = self.estimate.kind, self.final, np.empty(shocks.shape)
        level, slope, seasons = x[LEVEL], x[SLOPE], list(x[SEASONS:])
        for step in range(shocks.shape[1]):
            at = (len(self.y) + step) % len(seasons)
            trend, growth, mean = look_ahead(level, slope, seasons[at], x[PHI], kind.scaled, kind.growing)
            error = self.deviation * shocks[:, step] * (mean if kind.relative else 1.0)
            if kind.growing:
                # A rate of growth has no meaning once a path is below zero.
                error = np.maximum(error, -0.99 * trend * (seasons[at] if kind.scaled else 1.0))
            level, slope, seasons[at] = correct(trend, growth, seasons[at], error, x, kind.scaled, kind.growing)
            paths[:, step] = mean + error
        return self.estimate.scale * paths

    def _components(self, x: Vector, origin: int, horizon: int) -> tuple[Vector, Vector]:
        steps = np.arange(horizon)
        reach = np.cumsum(x[PHI] ** (steps + 1))
        trend = x[LEVEL] * x[SLOPE] ** reach if self.estimate.kind.growing else x[LEVEL] + x[SLOPE] * reach
        return trend, x[SEASONS:].take(origin + steps, mode="wrap")


@kernel
def _carried_on(squares: Vector, weights: Vector) -> Vector:
    """What the relative errors of earlier steps add to each step's expected squared forecast."""
    added = np.zeros(len(squares))
    for step in range(len(squares)):
        for later in range(step + 1, len(squares)):
            added[later] += (squares[step] + added[step]) * weights[later - step - 1]
    return added
