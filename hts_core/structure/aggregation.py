"""A user's own aggregation matrix, with any weights and signs, as a hierarchy.

Each row is a linear equation: its aggregate equals the weighted sum of other series. These may be aggregates
too, and an aggregate may have several rows, so any linear equality constraints can be written this way.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from hts_core.errors import InputError
from hts_core.structure.expression import Structure
from hts_core.structure.hierarchy import Hierarchy

AGGREGATE = "aggregate"

Terms = dict[str, float]
Equation = tuple[str, Terms]


def from_equations(structure: Structure, equations: list[Equation]) -> tuple[Hierarchy, list[str]]:
    """The hierarchy and notes. Its leaves are series that determine all others. No total is added."""
    [key] = structure.keys
    named = {name for name, _ in equations if name}
    others = sorted({part for _, terms in equations for part in terms} - named)
    names, sums = [*sorted(named), *others], _eliminate(equations, named)
    leaves = [node for node, name in enumerate(names) if name not in sums]
    if not leaves:
        raise InputError("The rows of the aggregation table can all hold only if every series is zero.")
    column = {names[node]: at for at, node in enumerate(leaves)}
    entries = [(w, node, column[p]) for node, name in enumerate(names) for p, w in sums.get(name, {name: 1.0}).items()]
    weights, rows, columns = map(np.array, zip(*entries, strict=True))
    groups = {AGGREGATE: len(named), structure.level_name([key]) + "_key" * (key == AGGREGATE): len(others)}
    sizes = {level: size for level, size in groups.items() if size}
    hierarchy = Hierarchy(
        structure,
        pd.DataFrame({key: names}, dtype="str"),
        np.repeat(np.arange(len(sizes)), list(sizes.values())),
        tuple(sizes),
        np.array(leaves, dtype=np.intp),
        sparse.csr_array((weights, (rows, columns)), shape=(len(names), len(leaves))),
        is_custom=True,
    )
    derived = ", ".join(name for name in others if name in sums)
    return hierarchy, [f"By the aggregation table, these follow from the other series: {derived}."] if derived else []


def _eliminate(equations: list[Equation], aggregates: set[str]) -> dict[str, Terms]:
    """Gaussian elimination: each series that follows from others, as a sum of series that do not."""
    sums: dict[str, Terms] = {}
    used: set[str] = set()
    for name, parts in equations:
        zero = _substitute({**parts, name: parts.get(name, 0.0) - 1} if name else parts, sums)
        if not zero:
            continue
        pivot = max(zero, key=lambda part: (part == name, part in aggregates, abs(zero[part]), part))
        solved = {part: -weight / zero[pivot] for part, weight in zero.items() if part != pivot}
        if pivot in used:
            sums |= {other: _substitute(terms, {pivot: solved}) for other, terms in sums.items() if pivot in terms}
        sums[pivot] = solved
        used.update(solved)
    return sums


def _substitute(terms: Terms, sums: dict[str, Terms]) -> Terms:
    found: Terms = {}
    volume: Terms = {}
    for name, weight in terms.items():
        for part, share in sums.get(name, {name: 1.0}).items():
            found[part] = found.get(part, 0.0) + weight * share
            volume[part] = volume.get(part, 0.0) + abs(weight * share)
    return {part: weight for part, weight in found.items() if abs(weight) > 1e-12 * volume[part]}
