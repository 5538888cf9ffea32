"""Constraints that cannot all hold, by name."""

import numpy as np

from hts_core.arrays import Matrix
from hts_core.errors import InputError, some
from hts_core.history.calendar import show_date
from hts_core.reconciliation.problem import Problem
from hts_core.reconciliation.solvers.linear import contradiction
from hts_core.structure.labels import describe

_NAMED = 8


def refuse_conflicts(problem: Problem, lower: Matrix, upper: Matrix) -> None:
    """`lower` and `upper` are the problem's limits, which a method may have narrowed to its own intervals."""
    seen = set()
    for step in range(lower.shape[1]):
        low, high = lower[:, step], upper[:, step]
        if (column := low.tobytes() + high.tobytes()) in seen:
            continue
        seen.add(column)
        crossed = np.flatnonzero(low > high)[:1]
        below, above = (crossed, crossed) if len(crossed) else contradiction(problem.hierarchy.constraints, low, high)
        if not len(below) and not len(above):
            continue
        found = [(node, True, low[node]) for node in below] + [(node, False, high[node]) for node in above]
        # The user's own bounds come first: there may be thousands of zeros from nonnegative.
        found.sort(key=lambda bound: (bound[2] == 0, bound[0]))
        named = some([_describe(problem, step, *bound) for bound in found[:_NAMED]], len(found))
        when = show_date(problem.bounds.dates[step]) if problem.bounds else f"step {step + 1}"
        raise InputError(f"At {when}, these constraints cannot all hold: {named}. Relax or remove one of them.")


def _describe(problem: Problem, step: int, node: int, is_lower: bool, value: float) -> str:
    bounds, name = problem.bounds, describe(problem.hierarchy.labels, node)
    low, high = (bounds.lower[node, step], bounds.upper[node, step]) if bounds else (-np.inf, np.inf)
    if low == high == value:
        return f"{name} is fixed at {value:,.10g}"
    said = f"{name} is at {'least' if is_lower else 'most'} {value:,.10g}"
    if value == (low if is_lower else high):
        return said
    return f"{said} ({'nonnegative' if is_lower and not value and problem.nonnegative else 'its interval'})"
