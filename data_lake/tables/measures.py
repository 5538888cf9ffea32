"""Reading a long table that has several columns of numbers, each a different measure."""

from collections.abc import Sequence

import pandas as pd

from data_lake.errors import DataError
from data_lake.table import RawFile
from data_lake.tables.date_columns import find_dates, guess_dates
from data_lake.tables.header import find_table
from data_lake.tables.layout import Layout
from data_lake.tables.only_grid import only_grid
from data_lake.tables.packed import split_packed
from data_lake.tables.read import read_table
from data_lake.tables.reading import Reading, listed
from data_lake.tables.roles import Pool, is_empty
from data_lake.tables.words import fold


def read_measures(file: RawFile, layout: Layout, keys: Sequence[str]) -> pd.DataFrame:
    """Those of `keys` that the table has, `date`, and floats for every other column.

    With no `keys` given, the columns of text are the keys.
    """
    reading = Reading(file.name, layout, tuple(keys), "value")
    grid, sheet = only_grid(file.path, reading)
    pool = Pool(find_table(grid, reading), reading)
    split_packed(pool)
    dates = [] if layout.first_period else find_dates(pool) or guess_dates(pool)
    pool.remove(*dates)
    pool.leave_out_row_numbers()
    labels = [column.name for column in pool.keys + ([] if keys else pool.of_kind("text"))]
    names = [column.name for column in pool.free if column.name not in labels and not is_empty(column)]
    if not names:
        raise DataError(f"{file.name} has no column of numbers. Its columns are {listed(c.name for c in pool.all)}.")

    settled = {"layout": "long", "sheet": sheet, "date": [column.name for column in dates] or None}
    columns = []
    for name in [layout.value] if layout.value else names:
        others = [*layout.ignore, *(other for other in names if fold(other) != fold(name))]
        frame = read_table(
            file, layout.model_copy(update={**settled, "value": name, "ignore": others}), keys=labels, is_summed=False
        ).frame
        frame = frame.astype(dict.fromkeys(frame.columns[:-2], "str")).fillna(dict.fromkeys(frame.columns[:-2], ""))
        columns.append(frame.set_index(list(frame.columns[:-1]))["value"].rename(name))
    return pd.concat(columns, axis=1, sort=True).reset_index()
