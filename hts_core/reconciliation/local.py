"""MinT-shrink for errors whose size changes, as it does with growth, inflation or a crisis."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from hts_core.arrays import Matrix, ratio
from hts_core.reconciliation.least_squares import mint_shrink
from hts_core.reconciliation.problem import Problem, Solution

_SHORTEST_HALF_LIFE = 12
_CLIP = 3.0


def mint_local(problem: Problem, *, half_life: Annotated[float, Field(ge=1)] | None = None) -> Solution:
    """Correlations come from all residuals, each over its local size and clipped; variances from the latest."""
    residuals = problem.need_residuals()
    sizes = local_sizes(residuals, half_life)
    scaled = np.clip(ratio(residuals, sizes, 0.0), -_CLIP, _CLIP) * sizes[:, -1:]
    return mint_shrink(replace(problem, residuals=np.where(np.isnan(residuals), np.nan, scaled)))


def mint_summed(problem: Problem, *, periods: PositiveInt = 3) -> Solution:
    """`mint_local` on running sums of the residuals.

    A forecast some steps ahead suffers the errors of several periods, so one that persists matters more than noise.
    """
    residuals = problem.need_residuals()
    filled = np.nan_to_num(residuals)
    sums = filled.copy()
    for lag in range(1, min(periods, filled.shape[1])):
        sums[:, lag:] += filled[:, :-lag]
    return mint_local(replace(problem, residuals=np.where(np.isnan(residuals), np.nan, sums)))


def local_sizes(residuals: Matrix, half_life: float | None = None) -> Matrix:
    """The root mean square about each period, under weights that halve every `half_life` periods either way.

    By default that is 12 periods, or a twentieth of them all if that is more.
    """
    # Importing this takes as long as the rest of the package.

    # Slow to import, and a run that reuses its stages never gets here.
    from scipy.signal import lfilter

    decay = 0.5 ** (1 / (half_life or max(_SHORTEST_HALF_LIFE, residuals.shape[1] / 20)))

    def smoothed(values: Matrix) -> Matrix:
        forwards, backwards = (lfilter([1.0], [1.0, -decay], way) for way in (values, values[:, ::-1]))
        return forwards + backwards[:, ::-1] - values

    return np.sqrt(ratio(smoothed(np.nan_to_num(residuals) ** 2), smoothed(1.0 - np.isnan(residuals)), 0.0))
