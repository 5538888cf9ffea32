"""`dshw`: additive smoothing with two seasons and autocorrelated errors (Taylor, 2012; Nystrup et al., 2020, eq. 9).

x is alpha, the two seasons' gammas, and phi. The states are the level, the last error, then each season's cycle.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from hts_core.arrays import Vector
from hts_core.models._numba.dot import dot
from hts_core.models._numba.kernel import helper, kernel
from hts_core.models._numba.marquardt import minimiser
from hts_core.models.interface import CannotFit, Context, Fitted
from hts_core.models.local.preparing import EXACT, interpolated, refuse_intermittent, rounded, varying_values

START_CYCLES = 2
_NAMES = ("alpha", "gamma1", "gamma2", "phi")
# The errors have one minimum where the level follows the data, and often a better one where phi does.
_STARTS = np.array([[0.01, 0.2, 0.2, 0.9], [0.5, 0.1, 0.1, 0.2]])

Problem = tuple[Vector, Vector, int]
"""y, the initial states, and the length of the shorter season."""


def _nested(seasons: tuple[int, int]) -> tuple[int, int]:
    if not 1 < seasons[0] < seasons[1] or seasons[1] % seasons[0]:
        raise ValueError("expected two lengths, the second a multiple of the first, such as [24, 168]")
    return seasons


@dataclass(frozen=True, eq=False)
class DoubleSeasonal(Fitted):
    seasons: tuple[int, int]
    initial: Vector

    def forecast(self, horizon: int) -> Vector:
        return self._run(np.append(self.y, np.full(horizon, np.nan)), self.initial)[len(self.y) :]

    def impulse(self, horizon: int) -> Vector:
        after_one = self._run(np.append(1.0, np.full(horizon - 1, np.nan)), np.zeros(len(self.initial)))
        return np.append(1.0, after_one[1:])

    def advance(self, y: Vector, context: Context) -> Fitted:
        return _filtered(y, np.array(list(self.parameters.values())), self.seasons, self.initial)

    def _run(self, y: Vector, initial: Vector) -> Vector:
        return smooth(np.array(list(self.parameters.values())), (y, initial, self.seasons[0]))


def dshw(
    y: Vector, context: Context, *, seasons: Annotated[tuple[int, int], AfterValidator(_nested)] | None = None
) -> Fitted:
    """`seasons` are two lengths in periods: by default a day and a week."""
    known = varying_values(y)
    short, long = seasons or (context.season, context.week)
    if long is None:
        raise CannotFit("the data has no second season", "ets")
    if len(known) < (START_CYCLES + 1) * long:
        raise CannotFit(f"fewer than {START_CYCLES + 1} seasons of {long} values", "ets")
    refuse_intermittent(y, short)
    initial, scale = _start(interpolated(y)[: START_CYCLES * long], short, long), known.std()
    problem, starts = (rounded(y / scale), rounded(initial / scale), short), _STARTS.copy()
    spreads = [_fit(x, problem, EXACT) for x in starts]
    return _filtered(y, starts[np.argmin(spreads)], (short, long), initial)


def _start(first: Vector, short: int, long: int) -> Vector:
    level = first.mean()
    daily = first.reshape(-1, short).mean(axis=0) - level
    weekly = first.reshape(-1, long).mean(axis=0) - level - np.resize(daily, long)
    return np.concatenate([[level, 0.0], daily, weekly])


def _filtered(y: Vector, x: Vector, seasons: tuple[int, int], initial: Vector) -> Fitted:
    residuals = y - smooth(x, (y.copy(), initial, seasons[0]))
    # The initial states were taken from these periods, which they therefore fit too well.
    residuals[: START_CYCLES * seasons[1]] = np.nan
    return DoubleSeasonal(
        f"DSHW{list(seasons)}", dict(zip(_NAMES, x.tolist(), strict=True)), y, residuals, seasons, initial
    )


@kernel
def smooth(x: Vector, problem: Problem) -> Vector:
    """The one-step forecasts. Across missing values they run on as forecasts of several steps."""
    y, initial, short = problem
    fitted, states = np.empty(len(y)), initial.copy()
    level, error, day, week = states[0], states[1], 2, 2 + short
    for t in range(len(y)):
        base = level + states[day] + states[week]
        fitted[t] = base + x[3] * error
        error = x[3] * error if np.isnan(y[t]) else y[t] - base
        level += x[0] * error
        states[day] += x[1] * error
        states[week] += x[2] * error
        day = day + 1 if day + 1 < 2 + short else 2
        week = week + 1 if week + 1 < len(states) else 2 + short
    return fitted


@helper
def _errors_at(x: Vector, problem: Problem, errors: Vector) -> float:
    y, fitted = problem[0], smooth(x, problem)
    for t in range(len(y)):
        errors[t] = 0.0 if np.isnan(y[t]) else y[t] - fitted[t]
    spread = dot(errors, errors) / len(y)
    return spread if spread < np.inf else np.inf


_minimise = minimiser(_errors_at)


@kernel
def _fit(x: Vector, problem: Problem, exact: float) -> float:
    lower, upper = np.zeros(len(x)), np.zeros(len(x))
    for i in range(len(x)):
        upper[i] = 0.999
    return _minimise(x, lower, upper, problem, len(problem[0]), exact)
