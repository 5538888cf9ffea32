"""Sample paths that add up, from a joint bootstrap of the residuals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from hts_core.arrays import Matrix, mean_of_known, ratio
from hts_core.errors import InputError
from hts_core.horizon import Horizon
from hts_core.reconciliation import solve
from hts_core.reconciliation.local import local_sizes
from hts_core.reconciliation.problem import Problem
from hts_core.registry.catalogue import Choice
from hts_core.temporal.solving import OverSpans, solve_spans
from hts_core.uncertainty.spread import Spread

MOST_VALUES = 200_000_000
_VALUES_AT_ONCE = 2_000_000
# With fewer residuals than this, drawing from them gives too few different values.
_FEWEST_RESIDUALS = 8
_BY_LEEWAY = Choice("wls_var")


def check_size(key: str, count: int, cells: int) -> None:
    if count * cells > MOST_VALUES:
        raise InputError(
            f"uncertainty.{key}: {count:,} paths of {cells:,} values each are over {MOST_VALUES:,} values. "
            f"Ask for at most {MOST_VALUES // cells:,}."
        )


def sample_paths(around: Problem, ahead: Horizon, spread: Spread, deviations: Matrix, count: int, seed: int) -> Matrix:
    """`count` x nodes x columns, about the base of `around` and within its limits, with about these `deviations`.

    All nodes get the residuals of the same past period, and so keep their correlation.
    """
    centre, deviations = around.base[:, ahead.columns(1)], deviations[:, ahead.columns(1)]
    chunks = _errors(spread, count, np.random.default_rng(seed), max(1, _VALUES_AT_ONCE // centre.size))
    scales = ratio(deviations, spread.reach, 0.0)
    # A sum's own model knows best how its error grows, so its parts give way to it more than it to them.
    leeway = np.sqrt(ratio(np.mean(deviations**2, axis=1), around.hierarchy.summing.power(2).sum(axis=1), 0.0))
    adding_up = _within_bounds if around.bounds and ahead.is_temporal else _adding_up
    return np.concatenate([adding_up(around, ahead, leeway[:, None], centre + errors * scales) for errors in chunks])


def _errors(spread: Spread, count: int, rng: np.random.Generator, at_once: int) -> Iterator[Matrix]:
    shocks, periods = _shocks(spread.residuals, rng), spread.deviations.shape[1]
    # Every period is drawn equally often at each step, which keeps the paths centred.
    drawn = np.column_stack([rng.permutation(max(count, shocks.shape[1]))[:count] for _ in range(periods)])
    size = fft.next_fast_len(2 * periods - 1, real=True)
    impulses = fft.rfft(spread.impulses, size)
    for first in range(0, count, at_once):
        picked = np.moveaxis(shocks[:, drawn[first : first + at_once] % shocks.shape[1]], 1, 0)
        yield fft.irfft(fft.rfft(picked, size) * impulses, size)[..., :periods]


def _shocks(residuals: Matrix, rng: np.random.Generator) -> Matrix:
    """Residuals with mean 0 and variance 1. Normal draws stand in for those that a node lacks."""
    residuals = residuals[:, ~np.isnan(residuals).all(axis=0)]
    if residuals.shape[1] < _FEWEST_RESIDUALS:
        residuals = np.full((len(residuals), 100), np.nan)
    # A series that has grown has had larger errors of late, which is no reason for heavy tails.
    shocks = _standardised(ratio(residuals, local_sizes(residuals)))
    lacking = np.isnan(shocks)
    shocks[lacking] = rng.standard_normal(np.count_nonzero(lacking))
    return _standardised(shocks)


def _standardised(values: Matrix) -> Matrix:
    centred = values - mean_of_known(values, axis=1)[:, None]
    sizes = np.sqrt(mean_of_known(centred**2, axis=1))
    # A constant error, as naive makes on a straight line, differs from its mean by rounding alone.
    return ratio(centred, np.where(sizes > 1e-9 * mean_of_known(np.abs(values), axis=1), sizes, 0.0)[:, None])


def _adding_up(around: Problem, ahead: Horizon, leeway: Matrix, paths: Matrix) -> Matrix:
    """The nearest paths that add up within the limits, where each node moves in proportion to its `leeway`."""
    hierarchy, bounds, count = around.hierarchy, around.bounds, len(paths)
    if bounds:
        bounds = bounds.take(np.tile(np.arange(len(ahead)), count))
    rescales = around.nonnegative and not bounds and not hierarchy.is_own
    nonnegative = around.nonnegative and not rescales
    problem = Problem(hierarchy, np.hstack(list(paths)), leeway, nonnegative=nonnegative, bounds=bounds)
    found = solve(problem, _BY_LEEWAY).forecasts
    if rescales:
        found = hierarchy.summing @ _without_negatives(found[hierarchy.leaves])
    return ahead.blocks(np.moveaxis(found.reshape(len(hierarchy), count, -1), 1, 0))


def _within_bounds(around: Problem, ahead: Horizon, leeway: Matrix, paths: Matrix) -> Matrix:
    """The same, where bounds may hold blocks of periods too."""
    given = replace(around, residuals=ahead.one_cycle.blocks(np.tile(leeway, ahead.cycle)))
    problems = [OverSpans.of(replace(given, base=path), ahead) for path in ahead.blocks(paths)]
    return np.stack([found.forecasts for found in solve_spans(problems, _BY_LEEWAY)])


def _without_negatives(leaves: Matrix) -> Matrix:
    """Set negative leaves to zero, and scale the others to keep the sum. A solve for every path is far too slow."""
    positive = np.maximum(leaves, 0.0)
    return positive * ratio(np.maximum(leaves.sum(axis=0), 0.0), positive.sum(axis=0), 1.0)
