"""From a history table to a `History`."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveInt

from hts_core.errors import InputError
from hts_core.history.calendar import infer_calendar
from hts_core.history.gaps import lives
from hts_core.history.panel import History, Missing
from hts_core.history.subtotals import drop_subtotals
from hts_core.structure import Hierarchy, Structure
from hts_core.structure.hierarchy import check_disjoint, is_leaf
from hts_core.structure.labels import containment, describe, describe_some, identify
from hts_core.tables import Rows, key_column, read_rows


class HistoryRules(BaseModel):
    """How to read a history. Each field is a key of the spec and an argument of the Python functions."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    structure: str | None = None
    season: PositiveInt | None = None
    missing: Missing = "interpolate"
    closed_after: PositiveInt | None = None
    total_labels: tuple[str, ...] | None = None
    subtotal_tolerance: Annotated[NonNegativeFloat, Field(allow_inf_nan=False)] | None = 0.02


def read_history(table: pd.DataFrame, rules: HistoryRules) -> History:
    structure = Structure.parse(rules.structure)
    rows, notes = _rows(table, structure)
    calendar, period = infer_calendar(rows.dates)
    series, observed, subtotal_notes = drop_subtotals(
        rows.labels, rows.spread(period[rows.date]), calendar, rules.total_labels, rules.subtotal_tolerance
    )
    check_disjoint(series)
    keys = list(structure.keys)
    leaf, leaves = identify(series, keys)
    if not (finest := is_leaf(leaves)).all():
        raise InputError(
            f"Some rows of {describe(leaves, int(finest.argmin()))} have a label for every key of the "
            "structure and some have not, and they are not subtotals. Give the unlabelled ones a label."
        )
    hierarchy = Hierarchy.from_labels(structure, leaves)
    history = History(
        hierarchy,
        calendar,
        rules.season or calendar.season,
        series,
        observed,
        containment(hierarchy.labels, leaves)[:, leaf],
        rules.missing,
        rules.closed_after or max(3, calendar.periods_in_a_week),
    )
    return replace(history, notes=(*notes, *subtotal_notes, *_incomplete_series(history)))


def _rows(table: pd.DataFrame, structure: Structure) -> tuple[Rows, list[str]]:
    rows, notes = read_rows(table, "history", structure.keys, "value"), []
    used = {"date", "value", *(key_column(table, "history", key, "value") for key in structure.keys)}
    others = [name for name in table.columns if name not in used and table[name].dtype.kind not in "fmM"]
    if others and rows.has_duplicates():
        if not structure.keys:
            raise InputError(
                f"The history has several series, told apart by {', '.join(map(str, others))}. "
                f'Say how they add up, for example with the structure "{"/".join(map(str, others))}".'
            )
        rows = read_rows(table, "history", [*structure.keys, *others], "value")
        notes.append(f"Summed over {', '.join(map(str, others))}, which the structure does not name.")
    return _without_empty_ends(rows), notes


def _without_empty_ends(rows: Rows) -> Rows:
    """Dates before the first value and after the last, as in a sheet laid out for the whole year."""
    with_value = rows.date[~np.isnan(rows.values)]
    if not len(with_value):
        raise InputError("The history table has no values.")
    first, last = with_value.min(), with_value.max()
    if first == 0 and last == len(rows.dates) - 1:
        return rows
    kept = (rows.date >= first) & (rows.date <= last)
    dates = rows.dates[first : last + 1]
    return replace(
        rows, dates=dates, series=rows.series[kept], date=rows.date[kept] - first, values=rows.values[kept]
    )


def _incomplete_series(history: History) -> list[str]:
    absent = np.isnan(history.observed)
    if not absent.any():
        return []
    if history.missing == "zero":
        return [f"Took {absent.sum():,} absent values as zero."]
    life = lives(history.observed, history.closed_after)
    treatment = "interpolated" if history.missing == "interpolate" else "skipped by the models"
    kinds = {
        "start late, and are fitted from their first value": life.first > 0,
        f"have gaps, which are {treatment} (if an absent row means zero, set missing to zero)": (
            (life.gaps > 0) & ~life.closed
        ),
        "lack the latest period, and are forecast across it": (life.last < history.periods - 1)
        & ~life.closed,
        "have closed, and are forecast as zero": life.closed,
    }
    return [
        f"{which.sum():,} of {len(which):,} series {what}: {describe_some(history.series, np.flatnonzero(which))}."
        for what, which in kinds.items()
        if which.any()
    ]
