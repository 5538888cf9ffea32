"""The option `weights`: how much each node's adjustment counts. A weight is the inverse of a variance."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from hts_core.arrays import DiagonalPlusLowRank
from hts_core.errors import InputError, suggest
from hts_core.frames.nodes import by_node, plain_option
from hts_core.reconciliation.covariance.cycles import CycleErrors
from hts_core.reconciliation.problem import Problem
from hts_core.structure import describe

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
    series, cycle, notes = problem.hierarchy.across, problem.hierarchy.cycle, list[str]()
    if weights == "structural":
        variances = problem.sizes
    elif weights == "variance":
        errors = CycleErrors.of(problem)
        variances, notes = errors.by_span.reshape(-1), errors.notes
    elif weights == "covariance":
        variances = np.outer(problem.need_covariance().variances, cycle.span).reshape(-1)
    else:
        given = by_node(series, {} if weights == "equal" else weights, "weights", "weight", 1.0)
        if (wrong := (given == 0) | np.isinf(given)).any():
            named = describe(series.labels, int(wrong.argmax()))
            raise InputError(f"The weight of {named} must be finite and above zero.")
        variances = np.repeat(1 / given, len(cycle))
    return DiagonalPlusLowRank.of_variances(np.where(problem.sizes > 0, variances, 0.0)), notes
