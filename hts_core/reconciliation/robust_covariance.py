"""MinT with a covariance that leaves out the periods whose errors are outliers (Lila, 2023)."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeInt

from hts_core.reconciliation.covariance.sample import error_sample
from hts_core.reconciliation.covariance.subsets import Criterion, least_determinant, least_volume, regular_rows
from hts_core.reconciliation.least_squares import mint_sample, mint_shrink
from hts_core.reconciliation.problem import Problem, Solution

Fraction = Annotated[float, Field(ge=0.5, le=1)]
_FEWEST_PERIODS = 4


def mint_mcd(problem: Problem, *, fraction: Fraction = 0.95, seed: NonNegativeInt = 0) -> Solution:
    """From the `fraction` of periods whose covariance has the least determinant."""
    return _without_outliers(problem, least_determinant, fraction, seed)


def mint_mve(problem: Problem, *, fraction: Fraction = 0.95, seed: NonNegativeInt = 0) -> Solution:
    """From the `fraction` of periods that the smallest ellipsoid covers."""
    return _without_outliers(problem, least_volume, fraction, seed)


def _without_outliers(problem: Problem, criterion: Criterion, fraction: float, seed: int) -> Solution:
    residuals, sample = problem.need_residuals(), error_sample(problem, center=False).factor
    periods = np.flatnonzero(~np.isnan(residuals).all(axis=0))
    size = int(fraction * len(periods) + 1e-9)
    if size < _FEWEST_PERIODS:
        solution, kept, regularised = mint_shrink(problem), periods, True
        notes = [f"{len(periods):,} residual periods are too few to tell outliers, so this is mint_shrink."]
    else:
        rows, regularised = regular_rows(sample.T, size, criterion, seed)
        kept = periods[rows]
        method = mint_shrink if regularised else mint_sample
        solution = method(replace(problem, residuals=residuals[:, kept]), center=True)
        note = (
            f"A subset of {size:,} periods is too small for {np.count_nonzero(sample.any(axis=1)):,} series, so it "
            "was chosen with a ridge, and its covariance was shrunk as in mint_shrink."
        )
        notes = [note] if regularised else []
    counts = {"periods": len(periods), "periods_left_out": len(periods) - len(kept), "regularised": regularised}
    return Solution(solution.leaves, {**counts, **solution.diagnostics, "notes": notes + solution.diagnostics["notes"]})
