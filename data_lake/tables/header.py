"""Finding the table in a grid: its header, and its rows without titles, gaps and notes."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from data_lake.errors import DataError
from data_lake.tables.cells import BLANK, Column, Grid, Rows, letters
from data_lake.tables.kinds import are_periods, is_date, is_figure, is_mark, is_number
from data_lake.tables.reading import NoTableError, Reading, counted, quoted
from data_lake.tables.words import DATE, is_total, plain

_TOP = 80
_MOST_NOTES = 60
_NOTE = re.compile(
    r"[#*¹²³†]+ |\(\d\) |(sources?|notes?|fontes?|notas?|fuente|quelle|obs)\b ?[:.]|[^:]{3,30}: "
)


def find_table(grid: Grid, reading: Reading) -> list[Column]:
    """The table's columns, named, each holding the rows of data only."""
    filled = np.zeros(grid.height, dtype=bool)
    for column in grid.columns:
        filled |= column.codes != BLANK
    if grid.names is None:
        header = _header_rows(grid, filled, reading)
        headers = [grid.row(index) for index in header]
        filled[: header[-1] + 1] = False
        _drop_repeats(grid, header[-1], filled)
        _drop_notes(grid, filled, reading)
        _check_widths(grid, header, filled, reading.name)
    else:
        headers = [grid.names]
    if not filled.any():
        raise NoTableError(f"{reading.name} has a header and no rows of data.")
    rows = _as_rows(filled)
    complete = next((row for row in headers if all(row) and len(set(row)) == len(row)), None)
    columns = []
    for position, column in enumerate(grid.columns):
        cells = tuple(row[position] for row in headers)
        name = complete[position] if complete else next(filter(None, reversed(cells)), "")
        place = _place(reading.name, quoted(name) if name else letters(position))
        name = name or f"column_{letters(position)}"
        column = replace(column, name=name, headers=cells, position=position, locate=place).take(rows)
        if any(cells) or (column.codes != BLANK).any():
            columns.append(column)
    return columns


def _place(file: str, column: str) -> Callable[[int], str]:
    return lambda row: f"{file}, row {row + 1}, column {column}"


def _as_rows(keep: np.ndarray) -> Rows:
    """A range where possible, which takes rows without copying them."""
    start, count = int(keep.argmax()), int(keep.sum())
    return range(start, start + count) if keep[start : start + count].all() else np.flatnonzero(keep)


def _header_rows(grid: Grid, filled: np.ndarray, reading: Reading) -> list[int]:
    if not filled.any():
        raise NoTableError(f"{reading.name} is empty.")
    if given := reading.layout.header_row:
        header = sorted({row - 1 for row in ([given] if isinstance(given, int) else given)})
        if header[-1] >= grid.height or not filled[header].any():
            raise NoTableError(f"{reading.name} has nothing in row {header[-1] + 1} (source.header_row).")
        return header
    top = {int(index): grid.row(int(index)) for index in np.flatnonzero(filled[:100_000])[:_TOP]}
    if not top:
        raise NoTableError(f"{reading.name} starts with empty rows only. Set source.header_row.")
    header = _extended(_main_row(top, reading.name), top)
    if header != [0]:
        reading.choose(header_row=header[0] + 1 if len(header) == 1 else [index + 1 for index in header])
    if above := sum(index < header[0] for index in top):
        reading.note(
            f"Took row {header[0] + 1} as the header, and left out {counted(above, 'row')} above it."
        )
    return header


def _count(row: list[str]) -> int:
    return len(row) - row.count("")


def _is_heading(row: list[str]) -> bool:
    """Whether a row could name columns: it holds only words, or else periods where data would be."""
    cells = [cell for cell in row if cell]
    dates = [cell for cell in cells if is_date(cell)]
    numbers = [cell for cell in cells if is_number(cell) and not is_date(cell)]
    if numbers:
        if len(dates) > 1 and all(len(n) == 4 and any(n in date for date in dates) for n in numbers):
            return True  # Years among their months.
        names_date = plain(cells[0]) in DATE and not dates
        return names_date or are_periods(numbers) or len(dates) > 2 * len(numbers) + 1
    marks = sum(is_mark(cell) and not cell.isalpha() for cell in cells)
    return len(dates) > 1 or not (dates or marks)


def _main_row(top: dict[int, list[str]], name: str) -> int:
    """The first wide row of words with a table's worth of rows under it."""
    width = max(map(_count, top.values()))
    wide = [index for index, row in top.items() if _count(row) >= min(2, width)]
    headings = {index for index in wide if _is_heading(top[index])}
    runs = {
        index: list(takewhile(lambda row: row not in headings, wide[place + 1 :]))
        for place, index in enumerate(wide)
        if index in headings
    }
    for index, run in runs.items():
        # Lines such as "Exported, 2024-01-05" above a table make a narrow run of their own.
        if run and max(_count(top[row]) for row in run) > max(2, width / 2):
            above = [row for row in wide if row < index and _count(top[row]) == width]
            if sum(row not in headings for row in above) < 2:
                return index
            break
    else:
        if runs and any(runs.values()):
            longest = max(runs, key=lambda index: len(runs[index]))
            return next(index for index in runs if top[index] == top[longest])
    first = next(index for index in wide if _count(top[index]) > width / 2)
    if first not in headings and not _names_columns(top, first):
        raise NoTableError(
            f"{name}, row {first + 1}: expected the names of the columns, and found data "
            f"({quoted(', '.join(filter(None, top[first])))}). Add a header, or set source.header_row."
        )
    return first


def _names_columns(top: dict[int, list[str]], index: int) -> bool:
    """Whether a row that holds figures is a header all the same, with a word or a gap above figures."""
    below = [row for other, row in top.items() if other > index][:3]
    return bool(below) and any(
        all(is_figure(row[position]) for row in below) and not is_figure(cell) and not is_mark(cell)
        for position, cell in enumerate(top[index])
    )


def _extended(main: int, top: dict[int, list[str]]) -> list[int]:
    """The main row, with the rows of groups above it and of units or names below."""
    first = last = main
    left = min(next(at for at, cell in enumerate(row) if cell) for index, row in top.items() if index >= main)
    while (row := top.get(first - 1)) and _groups_columns(row, top[first], left):
        first -= 1
    while (row := top.get(last + 1)) and _completes_header(row, top[last], top.get(last + 2)):
        last += 1
    return list(range(first, last + 1))


def _groups_columns(row: list[str], below: list[str], left: int) -> bool:
    cells = [cell for cell in row[left + 1 :] if cell]
    if row[left] and (row[left].endswith(":") or _NOTE.match(plain(row[left]))):
        return False
    if row[left] and len(cells) == 1 and _count(below) > 2:
        return re.fullmatch(r"\d{4}", cells[0]) is not None and not is_date(below[-1])
    return bool(cells) and (_is_heading(row) or all(re.fullmatch(r"\d{4}", cell) for cell in cells))


def _completes_header(row: list[str], above: list[str], below: list[str] | None) -> bool:
    if below is None or any(is_figure(cell) or is_mark(cell) or is_total(cell) for cell in row):
        return False
    return all(not above[at] or is_figure(below[at]) for at, cell in enumerate(row) if cell)


def _drop_repeats(grid: Grid, header: int, keep: np.ndarray) -> None:
    """Files joined end to end repeat their header."""
    names = grid.row(header)
    if all(is_figure(name) or not name for name in names):
        return
    same = keep.copy()
    for column, name in zip(grid.columns, names, strict=True):
        if not same.any():
            return
        same &= np.append(pc.equal(column.texts, name).to_numpy(), not name)[column.codes]
    keep &= ~same


def _drop_notes(grid: Grid, keep: np.ndarray, reading: Reading) -> None:
    last = np.flatnonzero(keep)[-_MOST_NOTES:].tolist()
    rows = {index: grid.row(index) for index in last}
    width = max(map(_count, rows.values()), default=0)
    gap = next((index for index in reversed(last[1:]) if not keep[index - 1]), grid.height)
    set_apart = all(rows[index][0] and _count(rows[index]) < min(3, width) for index in last if index >= gap)
    notes = list(
        takewhile(lambda index: _is_note(rows[index], width, set_apart and index >= gap), reversed(last[1:]))
    )
    if not notes:
        return
    first = next(filter(None, rows[notes[-1]]))
    if notes[-1] in grid.widths and any(rows[index][0].startswith(first) for index in last[: -len(notes)]):
        return  # The start of a row of data: the file is cut short.
    keep[notes] = False
    reading.note(
        f"Left out {counted(len(notes), 'row')} below the table, from row {notes[-1] + 1}: {quoted(first)}."
    )


def _is_note(row: list[str], width: int, set_apart: bool) -> bool:
    cells = [cell for cell in row if cell]
    if is_figure(cells[0]):
        return False
    if set_apart or not any(is_figure(cell) or is_mark(cell) for cell in cells):
        return set_apart or len(cells) == 1 or not row[-1] or _NOTE.match(plain(cells[0])) is not None
    return len(cells) < width and bool(_NOTE.match(plain(cells[0]))) and not is_number(row[-1])


def _check_widths(grid: Grid, header: list[int], keep: np.ndarray, name: str) -> None:
    width = len(grid.columns)
    expected = max(grid.widths.get(index, width) for index in header)
    faulty = [(index, count) for index, count in grid.widths.items() if keep[index] and count != expected]
    if expected > width:
        faulty = [(int(keep.argmax()), width)] if keep.any() else []
    for column in grid.columns[expected:]:
        if (beyond := keep & (column.codes != BLANK)).any():
            faulty.append((int(beyond.argmax()), width))
    named = max(position + 1 for index in header for position, cell in enumerate(grid.row(index)) if cell)
    for index, count in sorted(faulty):
        if count > expected:
            advice = f"Put quotes around cells that hold {grid.separator!r}, or check source.separator."
        elif count < named or expected > width:
            advice = "The file may be cut short, or a separator is missing."
        else:
            continue
        raise DataError(
            f"{name}, row {index + 1}: expected {expected} cells as in the header, and found {count} "
            f"({quoted(str(grid.separator).join(grid.row(index)[:count]))}). {advice}"
        )
