"""The table `aggregation`: a user's own sums."""

from typing import Any

import numpy as np
import pandas as pd

from hts_core.errors import InputError
from hts_core.frames.rows import as_table, numbers
from hts_core.structure import AGGREGATE, Equation, Hierarchy, Structure, Terms, from_equations, identify

LONG_COLUMNS = (AGGREGATE, "part", "weight")


def read_aggregation(structure: Structure, given: Any) -> tuple[Hierarchy, list[str]]:
    if len(structure.keys) != 1:
        raise InputError(
            f'With an aggregation matrix, the structure is the one column that names the series; got "{structure}".'
        )
    return from_equations(structure, _equations(as_table(given, "aggregation")))


def _equations(table: pd.DataFrame) -> list[Equation]:
    """From a column per series, or from the columns aggregate, part and weight. Sorted, so order leaves no trace."""
    if table.empty:
        raise InputError("The aggregation table has no rows.")
    if AGGREGATE not in table.columns and not isinstance(table.index, pd.RangeIndex):
        table = table.rename_axis(AGGREGATE).reset_index()
    first = AGGREGATE if AGGREGATE in table.columns else table.columns[0]
    if first != AGGREGATE and table[first].dtype.kind in "fiu":
        raise InputError(f'The aggregation table needs a column "{AGGREGATE}" that names the sum of each row.')
    names = _texts(table[first])
    if set(table.columns) == set(LONG_COLUMNS):
        if table.duplicated([AGGREGATE, "part"]).any():
            raise InputError("The aggregation table has more than one row for the same aggregate and part.")
        row, distinct = pd.factorize(pd.Index(names))
        cells = zip(row, _texts(table["part"]), numbers(table["weight"], "aggregation"), strict=True)
        names = list(distinct)
    else:
        parts = table.drop(columns=first)
        cells = zip(
            np.tile(np.arange(len(table)), parts.shape[1]),
            np.repeat(_texts(parts.columns.to_series()), len(table)).tolist(),
            np.nan_to_num([numbers(parts[part], "aggregation") for part in parts], posinf=np.inf, neginf=np.inf).flat,
            strict=True,
        )
    terms: list[Terms] = [{} for _ in names]
    for at, part, weight in cells:
        if not np.isfinite(weight) or not part:
            raise InputError(f'In the aggregation table, "{names[at]}" has a part without a name or a finite weight.')
        if weight:
            terms[at][part] = float(weight)
    if {} in terms:
        raise InputError(f'In the aggregation table, "{names[terms.index({})]}" sums nothing. Give it a weight.')
    equations = [(name, dict(sorted(parts.items()))) for name, parts in zip(names, terms, strict=True)]
    return sorted(equations, key=lambda equation: (not equation[0], equation[0], list(equation[1].items())))


def _texts(column: pd.Series) -> list[str]:
    codes, labels = identify(column.to_frame("name"), ["name"])
    return labels["name"].take(codes).tolist()
