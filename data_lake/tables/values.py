"""The numbers of a table, in the columns and rows that source.filter keeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from data_lake.errors import DataError
from data_lake.tables.cells import BLANK, Column, interleave
from data_lake.tables.filters import dropping, nothing_left, selected
from data_lake.tables.numbers import MixedUnitsError, read_numbers
from data_lake.tables.reading import Reading, few, quoted
from data_lake.tables.roles import Roles
from data_lake.tables.words import DATE, fold


@dataclass(frozen=True)
class Numbers:
    """A table's numbers, rows by columns, without the text that they came from.

    `kept` marks the rows that have passed the filter so far. The others stay, since labels are repeated from
    them and totals are told by them. `names` are those of all that a filter can name.
    """

    values: np.ndarray
    written: np.ndarray
    locate: Callable[[int], str]  # A cell's place counts along each row, then down.
    kept: np.ndarray
    names: list[str]


def parse_values(roles: Roles, reading: Reading, separator: str | None) -> tuple[Roles, Numbers]:
    roles, kept = _filter(roles, reading)
    cells = roles.values[0] if len(roles.values) == 1 else interleave(roles.values)
    try:
        values = _read(cells, roles, reading, separator)
    except DataError:
        if kept.all():
            raise
        # What is wrong may be in the rows that are dropped.
        codes = np.where(np.repeat(kept, len(roles.values)), cells.codes, BLANK)
        values = _read(replace(cells, codes=codes), roles, reading, separator)
    if np.isnan(values).all():
        raise DataError(
            f"{cells.locate(0)}: there is no number here or in any other row. If the cells hold formulas, "
            "open the workbook and save it, so that their results are stored."
        )
    names = [column.name for column in (*roles.series, *roles.columns, *roles.headings)]
    return roles, Numbers(values, (cells.codes != BLANK).reshape(values.shape), cells.locate, kept, names)


def _filter(roles: Roles, reading: Reading) -> tuple[Roles, np.ndarray]:
    """The roles with only the columns of numbers that pass, and which rows pass. Blank labels are settled later."""
    kept = np.ones(len(roles.values[0]), dtype=bool)
    if not reading.layout.filter:
        return roles, kept
    unsettled = {c.name for c in (*roles.keys, *roles.candidates, *roles.dates) if (c.codes == BLANK).any()}
    # Above dates, a cell that names a row of metadata also gives its name to the column below.
    first = [
        *roles.series,
        *(
            h
            for h in roles.headings
            if roles.series and fold(h.name) not in DATE and len(roles.headings) > 1 and not roles.periods
        ),
    ]
    wanted = selected(first, reading) if first else np.ones(len(roles.values), dtype=bool)
    if settled := [column for column in roles.columns if column.name not in unsettled]:
        kept = selected(settled, reading)
    if headings := [heading for heading in roles.headings if heading.name not in unsettled]:
        wanted &= selected(headings, reading)
    if not wanted.any() or not kept.any():
        raise nothing_left(reading)
    columns = np.flatnonzero(wanted)
    roles = replace(
        roles,
        values=[roles.values[column] for column in columns],
        periods=roles.periods and roles.periods.take(columns),
        series=[key.take(columns) for key in roles.series],
        headings=[heading.take(columns) for heading in roles.headings],
    )
    return roles, kept


def _read(cells: Column, roles: Roles, reading: Reading, separator: str | None) -> np.ndarray:
    try:
        return read_numbers(cells, reading, separator).reshape(-1, len(roles.values))
    except MixedUnitsError as error:
        odd = error.odd.reshape(-1, len(roles.values))
        usual = (cells.codes != BLANK).reshape(odd.shape) & ~odd
        for axis, columns in (0, roles.series), (1, roles.keys + roles.candidates):
            for column in sorted((column.as_labels() for column in columns), key=lambda column: len(column.texts)):
                codes = np.unique(column.codes[odd.any(axis)])
                if codes[0] != BLANK and not np.isin(column.codes[usual.any(axis)], codes).any():
                    labels = column.texts.take(codes).to_pylist()
                    raise DataError(
                        f"{error} Drop {few(labels)} of {quoted(column.name)} with source.filter.",
                        answer=dropping(column.name, labels, reading),
                    ) from None
        raise
