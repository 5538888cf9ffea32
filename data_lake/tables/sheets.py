"""Which sheets of a workbook hold the table."""

from dataclasses import replace

from data_lake.errors import DataError, nearest
from data_lake.tables.blocks import find_blocks
from data_lake.tables.joining import choice_of, filtered, join, join_blocks, shape_of
from data_lake.tables.parts import Part, dated_by_name
from data_lake.tables.reading import NoTableError, Reading, answer, few, listed, quoted
from data_lake.tables.words import fold
from data_lake.tables.workbook import Workbook


def read_sheets(book: Workbook, reading: Reading) -> Part:
    """The sheets named in the settings, or the visible ones that hold the table asked for."""
    names = _wanted(book, reading)
    tables: dict[str, Part] = {}
    faults: dict[str, DataError] = {}
    refusals: list[tuple[int, NoTableError]] = []
    for name in names:
        grid = book.grid(name)
        own = reading.within(f"sheet {quoted(name)}") if len(book.sheets) > 1 else reading.copy()
        try:
            tables[name] = dated_by_name(replace(join_blocks(find_blocks(grid, own), own), name=name))
            tables[name].arranged(without="sheet")
        except NoTableError as error:
            tables.pop(name, None)
            refusals.append((grid.height * len(grid.columns), error))
        except DataError as error:
            faults[name] = error
    # A sheet such as "2024" without dates of its own may be a mere summary of the one that has them.
    if len(dated := {name: part for name, part in tables.items() if not part.is_dated_by_name}) == 1:
        tables, faults = dated, {name: error for name, error in faults.items() if name in dated or name not in tables}
    if broken := [name for name in faults if name not in tables]:
        if tables or any(faults[name].answer != faults[broken[0]].answer for name in broken):
            raise choice_of(
                [name for name in names if name in tables | faults], next(iter(tables | faults)), "sheet", reading
            )
        raise faults[broken[0]]
    if not tables:
        if not refusals:
            raise DataError(
                f"{reading.name} has no visible sheet of cells. Set source.sheet.",
                answer=answer(sheet=book.sheets[0]) if book.sheets else None,
            )
        raise max(refusals, key=lambda refusal: refusal[0])[1]
    table = join(list(tables.values()), "sheet", reading)
    if len(tables) == 1 and len(book.sheets) > 1 and not reading.filtered:
        table.reading.choose(sheet=table.name)
    if len(tables) == 1 and len(names) > 1:
        table.reading.note(f"Read the sheet {quoted(table.name)}, the only one with such a table.")
    if len(tables) > 1 and (passed := [n for n in names if n not in tables and shape_of(n) in map(shape_of, tables)]):
        table.reading.warn(f"No table was found on {few(passed)}. Set source.sheet to one of them to see why.")
    return table


def _wanted(book: Workbook, reading: Reading) -> list[str]:
    if (wanted := reading.layout.sheet) is None:
        return filtered(book.visible, "sheet", reading) if len(book.visible) > 1 else book.visible
    if names := [name for name in book.sheets if fold(name) == fold(wanted)][:1]:
        reading.filtered.update(
            name for name, rule in reading.layout.filter.items() if name == "sheet" and names[0] in rule
        )
        return names
    near = nearest(wanted, book.sheets)
    raise DataError(
        f"{reading.name} has no sheet {quoted(wanted)} (source.sheet). Its sheets are {listed(book.sheets)}.",
        answer=answer(sheet=near) if near else None,
    )
