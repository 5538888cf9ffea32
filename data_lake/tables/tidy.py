"""From a rectangle of numbers with labelled rows and columns to the long table."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_lake.errors import DataError
from data_lake.tables.blanks import fill_dates, resolve_blanks
from data_lake.tables.cells import BLANK, Column, among, interleave
from data_lake.tables.dates import join_parts, read_dates
from data_lake.tables.duplicates import duplicate_message, merge_duplicates
from data_lake.tables.keys import choose_keys
from data_lake.tables.numbers import read_numbers
from data_lake.tables.reading import Reading, quoted
from data_lake.tables.roles import Roles
from data_lake.tables.totals import dated_totals, report_totals, undated_totals
from data_lake.tables.words import fold
from data_lake.tables.zones import place_in_time

_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d) 00:00:00(\.0+)?$")


@dataclass(frozen=True)
class Numbers:
    """A table's numbers, rows by columns, without the text that they came from."""

    values: np.ndarray
    written: np.ndarray
    locate: Callable[[int], str]  # A cell's place counts along each row, then down.


def parse_values(roles: Roles, reading: Reading, separator: str | None) -> Numbers:
    cells = roles.values[0] if len(roles.values) == 1 else interleave(roles.values)
    values = read_numbers(cells, reading, separator).reshape(-1, len(roles.values))
    if np.isnan(values).all():
        raise DataError(
            f"{cells.locate(0)}: there is no number here or in any other row. If the cells hold formulas, "
            "open the workbook and save it, so that their results are stored."
        )
    return Numbers(values, (cells.codes != BLANK).reshape(values.shape), cells.locate)


def tidy(roles: Roles, numbers: Numbers, reading: Reading, stored_zone: str | None) -> pd.DataFrame:
    """`roles` holds labels as `as_labels` gives them."""
    keys, dates, wanted = _label_rows(roles, numbers, reading)
    values, locate = numbers.values.ravel(), numbers.locate
    if not (roles.is_long and wanted.all()):
        # In a wide table an empty cell is a row that the long table would not have.
        cells = np.flatnonzero(wanted if roles.is_long else wanted[:, None] & numbers.written)
        if not len(cells):
            raise DataError(f"{reading.name} has totals over time, and no rows with dates.")
        rows, columns = (index.astype(np.int32) for index in np.divmod(cells, numbers.values.shape[1]))
        keys = [key.take(rows) for key in keys] + [key.as_labels().take(columns) for key in roles.series]
        dates = [date.take(rows) for date in dates] + ([roles.periods.take(columns)] if roles.periods else [])
        values, locate = values[cells], among(cells, locate)
    date = join_parts(dates, reading)
    instants, when = place_in_time(date, read_dates(date, reading), keys, values, reading, stored_zone)
    del date
    if (when == BLANK).any():
        real = np.flatnonzero(when != BLANK)
        keys, when = [key.take(real) for key in keys], when[real]
        values, locate = values[real], among(real, locate)

    def describe(first: int, second: int) -> str:
        both = locate(first), locate(second)
        return duplicate_message(keys, instants[when[first]], both, first, reading)

    if merged := merge_duplicates(keys, when, values, reading, describe):
        kept, values = merged
        keys, when = [key.take(kept) for key in keys], when[kept]
    labels = dict(zip(_names(keys, reading), map(_categorical, keys), strict=True))
    return pd.DataFrame({**labels, "date": instants.array.take(when), reading.measure: values}, copy=False)


def _label_rows(roles: Roles, numbers: Numbers, reading: Reading) -> tuple[list[Column], list[Column], np.ndarray]:
    """The keys and dates of the rows with their blanks settled, and which rows are observations."""
    has_data = np.asarray(numbers.written.any(axis=1))
    keys = choose_keys(roles.keys, roles.candidates, roles.coded, roles.dates, reading)
    totals = undated_totals(roles.keys + roles.candidates, roles.dates, has_data)
    dates = fill_dates(roles.dates, keys, has_data & ~totals, reading)
    totals |= dated_totals(dates, len(totals))
    report_totals(totals, dates, reading)
    keys = resolve_blanks(keys, dates, numbers.values, has_data & ~totals, reading)
    wanted = ~totals
    for date in dates:
        wanted &= date.codes != BLANK
    return keys, dates, wanted


def _names(keys: list[Column], reading: Reading) -> list[str]:
    names = [f"{key.name}_key" if fold(key.name) in ("date", reading.measure) else key.name for key in keys]
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"{reading.name} has two columns called {quoted(name)}. Rename one.")
    return names


def _categorical(key: Column) -> pd.Categorical:
    """With sorted categories, so that the order of the rows leaves no trace in them."""
    used = np.flatnonzero(key.used())
    texts = key.texts.take(used).to_pylist()
    labels = [_MIDNIGHT.sub("", text) if typed else text for text, typed in zip(texts, key.typed[used], strict=True)]
    codes, categories = pd.factorize(pd.Index(labels, dtype="str"), sort=True)
    recode = np.full(len(key.texts) + 1, BLANK, dtype=np.min_scalar_type(-len(categories) - 1))
    recode[used] = codes
    return pd.Categorical.from_codes(recode[key.codes], categories)
