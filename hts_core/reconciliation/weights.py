"""The option `weights`: how much each node's adjustment counts. A weight is the inverse of a variance."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from hts_core.errors import InputError, suggest
from hts_core.reconciliation.covariance import error_sample
from hts_core.reconciliation.given.nodes import by_node, plain_option
from hts_core.reconciliation.problem import Problem
from hts_core.reconciliation.solvers.program import DiagonalPlusLowRank
from hts_core.structure.labels import describe

_NAMES = ("equal", "structural", "variance", "covariance")


def _checked(weights: Any) -> Any:
    if not isinstance(weights, str):
        return plain_option(weights)
    if weights not in _NAMES:
        raise ValueError(f"{suggest(weights, _NAMES)} Or give numbers by level or by series")
    return weights


Weights = Annotated[Any, AfterValidator(_checked)]


def weighted(problem: Problem, weights: Weights) -> tuple[DiagonalPlusLowRank, list[str]]:
    """The diagonal covariance that the weights stand for, and notes."""
    notes: list[str] = []
    if weights == "structural":
        variances = problem.sizes
    elif weights == "variance":
        sample = error_sample(problem, center=False)
        variances, notes = sample.covariance.variances, sample.notes
    elif weights == "covariance":
        variances = problem.need_covariance().variances
    else:
        given = by_node(problem.hierarchy, {} if weights == "equal" else weights, "weights", "weight", 1.0)
        if (wrong := (given == 0) | np.isinf(given)).any():
            named = describe(problem.hierarchy.labels, int(wrong.argmax()))
            raise InputError(f"The weight of {named} must be finite and above zero.")
        variances = 1 / given
    return DiagonalPlusLowRank.of_variances(np.where(problem.sizes > 0, variances, 0.0)), notes
