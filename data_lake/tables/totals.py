"""Rows that sum over time. They have no date, so they cannot be checked or forecast."""

import numpy as np

from data_lake.tables.cells import BLANK, Column
from data_lake.tables.reading import Reading, counted
from data_lake.tables.words import is_total


def undated_totals(keys: list[Column], dates: list[Column], has_data: np.ndarray) -> np.ndarray:
    """Rows labelled as a total whose date is blank, where that blank cannot be the date above."""
    found = np.zeros(len(has_data), dtype=bool)
    for date in dates:
        if not (blank := (date.codes == BLANK) & has_data).any():
            continue
        totals = {key: _says_total(key) & blank for key in keys}
        labelled = np.logical_or.reduce([np.zeros_like(blank), *totals.values()])
        if (labelled == blank).all():
            found |= labelled
        for key in keys:
            if key.position < date.position:
                found |= totals[key]
        # A year column holds the word, and the month beside it is blank.
        for other in dates:
            if other is not date:
                found |= _says_total(other) & blank
    return found


def dated_totals(dates: list[Column], rows: int) -> np.ndarray:
    """Rows with a word such as Total in place of the date."""
    return np.logical_or.reduce([np.zeros(rows, dtype=bool), *map(_says_total, dates)])


def report_totals(totals: np.ndarray, dates: list[Column], reading: Reading) -> None:
    if totals.any():
        first = dates[0].locate(int(totals.argmax())).removeprefix(f"{reading.name}, ").partition(",")[0]
        reading.note(f"Left out {counted(int(totals.sum()), 'row')} of totals over time, from {first}.")


def _says_total(column: Column) -> np.ndarray:
    return np.array([*map(is_total, column.texts.to_pylist()), False])[column.codes]
