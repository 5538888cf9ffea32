"""MinT-shrink for errors whose size changes, as it does with growth, inflation or a crisis."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from hts_core.arrays import ratio
from hts_core.reconciliation.least_squares import mint_shrink
from hts_core.reconciliation.problem import Problem, Solution
from hts_core.residuals import local_sizes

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
