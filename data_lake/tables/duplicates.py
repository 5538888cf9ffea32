"""Several rows for one series and date."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from data_lake.errors import DataError
from data_lake.tables.cells import Column
from data_lake.tables.groups import count_groups, group_ids
from data_lake.tables.reading import Reading, counted, quoted


def merge_duplicates(
    keys: Sequence[Column],
    when: np.ndarray,
    values: np.ndarray,
    reading: Reading,
    describe: Callable[[int, int], str],
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rows to keep and their numbers, or None if there is nothing to merge."""
    codes = [*(key.codes for key in keys), when]
    extra = len(values) - count_groups(codes, len(values))
    if not extra:
        return None
    ids = group_ids(codes, len(values))
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    is_first = np.append(True, ids[1:] != ids[:-1])
    del ids
    how = reading.layout.duplicates
    if how == "error":
        again = np.flatnonzero(~is_first)
        place = again[order[again].argmin()]
        raise DataError(describe(int(order[place - 1]), int(order[place])))
    starts = np.flatnonzero(is_first)
    if how in ("first", "last"):
        merged = values[order[starts if how == "first" else np.append(starts[1:], len(order)) - 1]]
    else:
        known = ~np.isnan(values[order])
        counts = np.add.reduceat(known, starts, dtype=np.int32)
        merged = np.add.reduceat(np.where(known, values[order], 0.0), starts)
        merged = np.where(counts > 0, merged / (np.maximum(counts, 1) if how == "mean" else 1), np.nan)
    reading.note(f"Merged {counted(extra, 'row')} into others of the same series and date, taking the {how}.")
    kept = order[starts]
    as_in_file = np.argsort(kept)
    return kept[as_in_file], merged[as_in_file]


def duplicate_message(
    keys: Sequence[Column], date: pd.Timestamp, places: tuple[str, str], row: int, reading: Reading
) -> str:
    first, second = (place.removeprefix(f"{reading.name}, ") for place in places)
    first_row, _, first_column = first.partition(", ")
    second_row, _, second_column = second.partition(", ")
    if first_row != second_row and first_column == second_column:
        where = f"{first_row} and {second_row}"
    else:
        where = f"{first} and {second}"
    labels = "".join(f"{key.name} {quoted(key.text(row))}, " for key in keys)
    has_time = date != date.normalize()
    advice = " If the clocks went back then, set source.timezone." if has_time and date.tz is None else ""
    left_out = "".join(f" {note}" for note in reading.notes if note.startswith('Left out "'))
    return (
        f"{reading.name}, {where}: two numbers for {labels}{date if has_time else date.date()}. "
        f"Remove one, or set source.duplicates to sum, mean, first or last.{advice}{left_out}"
    )
