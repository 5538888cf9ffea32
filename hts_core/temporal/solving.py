"""Forecasts at several spans as problems for the one solver: a row per node and block, a column per cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from hts_core.arrays import Indices, Matrix
from hts_core.horizon import Horizon
from hts_core.reconciliation import Coherent, solve
from hts_core.reconciliation.given.bounds import Bounds
from hts_core.reconciliation.problem import Problem
from hts_core.registry.catalogue import Choice
from hts_core.structure.cross_temporal import cross


@dataclass(frozen=True, eq=False)
class OverSpans:
    """`parts` are the problems to solve, in sums: the whole cycles, and any that the horizon cuts short.

    Each comes with its columns of `ahead`, as blocks x cycles.
    """

    ahead: Horizon
    bounds: Bounds | None
    parts: Sequence[tuple[Problem, Indices]]

    @classmethod
    def of(cls, given: Problem, ahead: Horizon) -> "OverSpans":
        """`given` has the columns of `ahead` in its base forecasts and bounds, and single periods in its history.

        Its residuals are nodes x (cycles x the blocks of a cycle).
        """
        whole, rest = divmod(ahead.periods, ahead.cycle)
        pieces = [(ahead.cycle, np.arange(whole))] if whole else []
        if rest:
            pieces.append((rest, np.array([whole])))
        parts = []
        for periods, cycles in pieces:
            cycle = replace(ahead, periods=periods)
            columns = ahead.column_of(cycle.span[:, None], cycle.start[:, None] + ahead.cycle * cycles)
            parts.append((_crossed(given, cycle, columns), columns))
        return cls(ahead, given.bounds, parts)


def solve_spans(problems: Sequence[OverSpans], method: Choice) -> list[Coherent]:
    """`problems` are at origins that share a fit. The first one's residuals serve all, which are solved at once."""
    return [one for _, alike in groupby(problems, _kind) for one in _together(problems[0], list(alike), method)]


def summed(in_periods: Problem, ahead: Horizon, method: Choice) -> Coherent:
    """For a method that splits or learns across series, and knows nothing of time."""
    coherent = solve(in_periods, method)
    notes = [*coherent.diagnostics["notes"], "Single periods were reconciled, and longer spans follow from them."]
    return Coherent(ahead.blocks(coherent.forecasts), {**coherent.diagnostics, "notes": notes})


def merged(diagnostics: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Of problems that were solved apart: all the notes, the sum of each count, the median of any other number."""
    found: dict[str, Any] = {}
    for name in dict.fromkeys(name for one in diagnostics for name in one):
        values = [one[name] for one in diagnostics if name in one]
        if name == "notes":
            found[name] = list(dict.fromkeys(note for notes in values for note in notes))
        elif name.startswith(("held_at", "down_weighted")):
            found[name] = sum(values)
        else:
            found[name] = float(np.median(values)) if isinstance(values[0], float) else values[0]
    return found


def _kind(problem: OverSpans) -> object:
    """What problems must have in common to be solved side by side."""
    return [(part.nonnegative, part.active_leaves.tobytes()) for part, _ in problem.parts]


def _together(first: OverSpans, problems: Sequence[OverSpans], method: Choice) -> Iterator[Coherent]:
    ahead, nodes = first.ahead, len(first.parts[0][0].hierarchy.across)
    forecasts, diagnostics = np.empty((len(problems), nodes, len(ahead))), []
    for at, (part, columns) in enumerate(first.parts):
        joined = _side_by_side([problem.parts[at][0] for problem in problems])
        coherent = solve(replace(joined, residuals=part.residuals), method)
        by_origin = coherent.forecasts.reshape(nodes, len(columns), len(problems), -1)
        forecasts[:, :, columns] = np.moveaxis(by_origin, 2, 0)
        diagnostics.append(coherent.diagnostics)
    for problem, values in zip(problems, forecasts / _to_sums(ahead), strict=True):
        # A mean that is held at a bound comes back from its sum with rounding.
        bounds = problem.bounds
        yield Coherent(np.clip(values, bounds.lower, bounds.upper) if bounds else values, merged(diagnostics))


def _side_by_side(problems: Sequence[Problem]) -> Problem:
    first, bounds = problems[0], [problem.bounds for problem in problems if problem.bounds]
    joined = None
    if bounds:
        dates = bounds[0].dates.append([one.dates for one in bounds[1:]])
        joined = Bounds(dates, np.hstack([one.lower for one in bounds]), np.hstack([one.upper for one in bounds]))
    base = np.hstack([problem.base for problem in problems])
    return replace(first, base=base, bounds=joined, own_steps=first.base.shape[1])


def _to_sums(ahead: Horizon) -> Indices:
    """What turns each column into a sum of its periods."""
    return ahead.span if ahead.is_mean else np.ones(len(ahead), dtype=np.intp)


def _crossed(given: Problem, cycle: Horizon, columns: Indices) -> Problem:
    """The `columns` (blocks x cycles) of `given`, on its hierarchy crossed with the blocks of `cycle`."""

    def in_rows(values: Matrix) -> Matrix:
        return (values * _to_sums(cycle)[:, None]).reshape(len(values) * len(cycle), -1)

    residuals = history = bounds = None
    if given.residuals is not None:
        by_cycle = given.residuals.reshape(len(given.base), -1, len(cycle.one_cycle))
        residuals = in_rows(by_cycle[:, :, cycle.one_cycle.column_of(cycle.span, cycle.start)].mT)
    if given.history is not None:
        # All that is asked of the history here is whether a block has ever been other than zero.
        seen = np.pad(np.abs(given.history) > 0, ((0, 0), (-given.history.shape[1] % cycle.cycle, 0)))
        ever = seen.reshape(len(seen), -1, cycle.cycle).any(axis=1)
        history = cycle.blocks(ever.astype(float)).reshape(-1, 1)
    if limits := given.bounds:
        lower, upper = in_rows(limits.lower[:, columns]), in_rows(limits.upper[:, columns])
        bounds = Bounds(limits.dates[columns[0]], lower, upper)
    hierarchy, base = cross(given.hierarchy, cycle), in_rows(given.base[:, columns])
    return replace(given, hierarchy=hierarchy, base=base, residuals=residuals, history=history, bounds=bounds)
