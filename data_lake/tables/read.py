"""Reading a user's table, step by step."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from data_lake.errors import DataError
from data_lake.table import RawFile, Table
from data_lake.tables.cells import Grid
from data_lake.tables.delimited import read_delimited
from data_lake.tables.header import find_table
from data_lake.tables.layout import Layout
from data_lake.tables.parquet import read_parquet
from data_lake.tables.reading import NoTableError, Reading, listed, quoted
from data_lake.tables.roles import Roles
from data_lake.tables.shape import assign_roles
from data_lake.tables.tidy import Numbers, parse_values, tidy
from data_lake.tables.unpack import unpack
from data_lake.tables.words import fold
from data_lake.tables.workbook import Workbook

Found = tuple[Grid, Roles, Reading]


def read_table(file: RawFile, layout: Layout, *, keys: Sequence[str] = (), measure: str = "value") -> Table:
    """Read a table as its user saved it, into key columns, `date` and the floats called `measure`.

    `keys` are columns that must be there and are keys whatever they hold. A key called `date` or
    `measure` comes out as `<name>_key`. Whatever the file leaves in doubt, and `layout` does not
    settle, raises a `DataError` that names the cell and the setting.
    """
    given = layout.model_dump(include=set(Layout.model_fields), exclude_defaults=True)
    reading = Reading(file.name, layout, tuple(dict.fromkeys(keys)), measure)
    roles, numbers, reading, zone = _load(file.path, reading)
    # Arrow's allocator would keep the memory of the file's text, which NumPy cannot reuse.
    pa.default_memory_pool().release_unused()
    frame = tidy(roles, numbers, reading, zone)
    return Table(frame, tuple(reading.notes), reading.chosen | given)


def _load(path: Path, reading: Reading) -> tuple[Roles, Numbers, Reading, str | None]:
    """The table's labels and numbers. The text of its cells is freed on return."""
    grid, roles, reading = _open(path, reading)
    numbers = parse_values(roles, reading, grid.separator)
    zone = grid.timezones.get(roles.dates[0].position) if roles.dates else None
    roles = replace(roles, values=[])
    del grid
    pa.default_memory_pool().release_unused()
    for columns in roles.keys, roles.candidates, roles.dates:
        for index in range(len(columns)):
            columns[index] = columns[index].as_labels()
    return roles, numbers, reading, zone


def _open(path: Path, reading: Reading) -> Found:
    with tempfile.TemporaryDirectory(prefix="htsflow-") as folder:
        path, form = unpack(path, reading, Path(folder))
        if form == "parquet":
            return _arrange(read_parquet(path, reading), reading)
        if form == "text":
            return _arrange(read_delimited(path, reading, Path(folder)), reading)
        return _choose_sheet(Workbook(path, reading.name, form == "xlsx"), reading)


def _arrange(grid: Grid, reading: Reading) -> Found:
    return grid, assign_roles(find_table(grid, reading), reading), reading


def _choose_sheet(book: Workbook, reading: Reading) -> Found:
    """The sheet named in the settings, or the only visible one that holds the table asked for."""
    names = book.visible
    if (wanted := reading.layout.sheet) is not None:
        names = [name for name in book.sheets if fold(name) == fold(wanted)][:1]
        if not names:
            raise DataError(
                f"{reading.name} has no sheet {quoted(wanted)} (source.sheet). Its sheets are {listed(book.sheets)}."
            )
    tables: dict[str, Found | DataError] = {}
    refusals: list[tuple[int, NoTableError]] = []
    for name in names:
        grid = book.grid(name)
        try:
            tables[name] = _arrange(grid, reading.within(f"sheet {quoted(name)}") if len(book.sheets) > 1 else reading)
        except NoTableError as error:
            refusals.append((grid.height * len(grid.columns), error))
        except DataError as error:
            tables[name] = error
        if len(tables) > 1:
            raise DataError(
                f"{reading.name} has tables on several sheets, such as {listed(tables)}. "
                f"Set source.sheet to one of {listed(names)}."
            )
    if not tables:
        if not refusals:
            raise DataError(f"{reading.name} has no visible sheet of cells. Set source.sheet.")
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    name, found = tables.popitem()
    if isinstance(found, DataError):
        raise found
    if len(book.sheets) > 1:
        found[2].choose(sheet=name)
    if len(names) > 1:
        found[2].note(f"Read the sheet {quoted(name)}, the only one with such a table.")
    return found
