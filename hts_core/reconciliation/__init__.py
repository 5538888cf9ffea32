"""Reconciliation methods. A new one is a function `(problem, *, options) -> Solution`, and a line here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hts_core.arrays import Matrix
from hts_core.choices import Catalogue, Choice
from hts_core.errors import SolverError
from hts_core.reconciliation.problem import Problem

METHODS = Catalogue(
    "method",
    __name__,
    {
        "bottom_up": "single_level:bottom_up",
        "top_down_gsa": "single_level:top_down_gsa",
        "top_down_gsf": "single_level:top_down_gsf",
        "top_down_fp": "single_level:top_down_fp",
        "middle_out": "single_level:middle_out",
        "ols": "least_squares:ols",
        "wls_struct": "least_squares:wls_struct",
        "wls_var": "least_squares:wls_var",
        "mint_sample": "least_squares:mint_sample",
        "mint_shrink": "least_squares:mint_shrink",
    },
)


@dataclass(frozen=True, eq=False)
class Coherent:
    """Forecasts (nodes x steps) that add up, and how they were reached."""

    forecasts: Matrix
    diagnostics: dict[str, Any]


def solve(problem: Problem, method: Choice) -> Coherent:
    """Methods give leaves and these are summed here, so no method can return forecasts that do not add up."""
    solution = METHODS.bind(method)(replace(problem, method=method.name))
    if not np.isfinite(solution.leaves).all():
        raise SolverError(f"{method.label} did not reach finite forecasts.")
    diagnostics = {"method": method.label, "notes": [], **solution.diagnostics}
    return Coherent(problem.hierarchy.summing @ solution.leaves, diagnostics)
