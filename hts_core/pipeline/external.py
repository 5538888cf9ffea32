"""Reconcile base forecasts that were made elsewhere, and give them intervals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hts_core.arrays import Limits, Matrix
from hts_core.errors import InputError
from hts_core.frames.base_forecasts import GivenForecasts
from hts_core.models.fitting import Fits
from hts_core.reconciliation.dispatch import Coherent, solve
from hts_core.reconciliation.problem import GivenRows, Problem
from hts_core.registry import METHODS, Choice
from hts_core.structure import Horizon
from hts_core.temporal.solving import TemporalProblem, solve_spans, solve_unrelated, summed
from hts_core.uncertainty.bounds import cut_limits, implied_bounds
from hts_core.uncertainty.calibration import normal_widths
from hts_core.uncertainty.moments import ForecastMoments


def problem_of(given: GivenForecasts) -> Problem:
    trainer = given.past_forecasts and GivenRows(given.past_forecasts)
    return Problem(given.hierarchy, given.base, given.residuals, given.history, trainer=trainer)


def solve_given(given: GivenForecasts, problem: Problem, method: Choice) -> Coherent:
    """`problem` is that of `given`, with any constraints."""
    if given.in_periods is None:
        return solve(problem, method)
    if not METHODS.entry(method.name).spans:
        if given.is_unrelated or len(problem.base) == 1:
            raise InputError(
                f"{method.name} works across the series of a structure, and there is none. "
                "Use a temporal method, such as series_variance or wls_struct."
            )
        periods = replace(problem_of(given.in_periods()), nonnegative=problem.nonnegative, bounds=problem.bounds)
        return summed(periods, given.horizon, method)
    if given.is_unrelated:
        return solve_unrelated(problem, given.horizon, method)
    return solve_spans([TemporalProblem.of(problem, given.horizon)], method)[0]


def limits_around(forecasts: Matrix, problem: Problem, std: Matrix, coverages: Sequence[float]) -> Limits:
    """Gaussian, and uncalibrated. Without residuals nothing shows what reconciling gains, so none is counted."""
    mean, horizon = problem.base, Horizon(std.shape[1])
    if problem.residuals is not None:
        fits = Fits(problem.base, problem.residuals, std**2)
        moments = ForecastMoments.of(problem.hierarchy, [fits], problem.history, horizon.periods)
        mean, std = moments.mean, moments.std
    halves = (width * np.hypot(std, forecasts - mean) for width in normal_widths(np.array(coverages) / 100))
    return dict(zip(coverages, cut_limits(forecasts, halves, implied_bounds(problem, horizon)), strict=True))
