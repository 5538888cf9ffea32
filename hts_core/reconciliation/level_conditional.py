"""Combined level-conditional coherent forecasts (Di Fonzo and Girolimetto, 2024; Hollyman et al., 2021)."""

import numpy as np

from hts_core.arrays import ratio
from hts_core.errors import InputError
from hts_core.reconciliation.problem import Problem, Solution
from hts_core.reconciliation.weights import Weights, weighted


def level_conditional(problem: Problem, *, weights: Weights = "variance") -> Solution:
    """Keeps each level's forecasts in turn, moves the most detailed ones to fit them, and averages the results.

    The leaves below a node share the gap to its forecast in proportion to their variances, which is the least
    weighted squared change. The leaves' own level gives bottom-up, and counts like any other.
    """
    hierarchy, (covariance, notes) = problem.hierarchy, weighted(problem, weights)
    if hierarchy.is_custom:
        raise InputError(f"{problem.method} needs a structure's levels, and an aggregation matrix has none.")
    active, variances = problem.active_leaves.astype(float), covariance.variances[hierarchy.leaves]
    leaves = problem.base[hierarchy.leaves] * active[:, None]
    # In an uneven tree, a leaf that no aggregate of a level covers keeps its base forecast there.
    levels = np.unique(hierarchy.level[hierarchy.aggregates])
    moves = np.zeros(leaves.shape)
    for level in levels:
        nodes = hierarchy.aggregates[hierarchy.level[hierarchy.aggregates] == level]
        below = hierarchy.summing[nodes]
        # Where none of a node's leaves has ever erred, they share alike.
        shares = np.where(below.T @ (below @ variances) > 0, variances, active)
        gaps = problem.base[nodes] - below @ leaves
        moves += shares[:, None] * (below.T @ ratio(gaps, (below @ shares)[:, None], 0.0))
    found = leaves + moves / (len(levels) + 1)
    return Solution(np.maximum(found, 0.0) if problem.nonnegative else found, {"notes": notes})
