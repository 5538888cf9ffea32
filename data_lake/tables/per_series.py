"""Tables with a column per series, whose headers hold the labels."""

import re
from collections.abc import Sequence
from dataclasses import replace

from data_lake.errors import DataError
from data_lake.tables.cells import Column, column_of, letters
from data_lake.tables.headings import spread_groups
from data_lake.tables.kinds import is_figure, is_number
from data_lake.tables.reading import NoTableError, Reading, answer, as_list, counted, few, listed, quoted
from data_lake.tables.roles import Pool, Roles
from data_lake.tables.words import DATE, fold, is_remark, is_total, names_series_id

_JOINERS = ("|", "/", " - ", "_", ":", ".", "-", " ")


def per_series(pool: Pool, dates: list[Column]) -> Roles:
    values = pool.of_kind("whole", "number")
    if not values:
        raise NoTableError(f"{pool.reading.name} has no column of numbers.")
    # A series that is mostly words is still a series, whose bad cells must be named.
    mixed = [
        column
        for column in pool.of_kind("text")
        if column.position > values[0].position and not is_remark(column.name) and any(map(is_number, column.sample()))
    ]
    values = sorted(values + mixed, key=lambda column: column.position)
    pool.leave_out([column for column in values if not any(column.headers)], "there is no header")
    values = [column for column in values if any(column.headers)]
    if not values:
        raise NoTableError(f"{pool.reading.name} has no headers over its numbers. Check source.header_row.")
    described = _described_levels(values, dates[0].headers, pool)
    levels = list(described) or _levels(values)
    rows = [[column.headers[level] for column in values] for level in levels]
    rows = [*spread_groups(rows[:-1]), rows[-1]]
    corner = [dates[0].headers[level] for level in levels] if dates[0].headers else []
    series = header_labels(pool, rows, values, corner, list(described.values()))
    pool.require_keys()
    pool.reading.choose(layout="column_per_series")
    return replace(pool.roles(dates, values), series=series)


def header_labels(
    pool: Pool, rows: list[list[str]], values: list[Column], corner: list[str], known: Sequence[str] = ()
) -> list[Column]:
    """The keys that rows of headers hold, each with a label for every column of `values`.

    They take their names from the settings, or else from `known`, from `corner` or from the structure.
    """
    reading = pool.reading
    names = as_list(reading.layout.series_key) or list(known)
    pattern = reading.layout.series_pattern
    if pattern and not names and len(re.compile(pattern).groupindex) == re.compile(pattern).groups:
        names = list(re.compile(pattern).groupindex)
    if not names and len(corner) > 1 and all(corner) and {*map(fold, pool.missing_keys)} <= {*map(fold, corner)}:
        names = corner
    is_inferred = not names
    names = names or pool.missing_keys
    if len(rows) == 1 and (pattern or len(names) > 1):
        rows = _split(rows[0], len(names), values, pool, is_inferred)
    names = names or (["series"] if len(rows) == 1 else [f"series_{n}" for n in range(1, len(rows) + 1)])
    if len(names) != len(rows):
        raise DataError(
            f"{reading.name}: the headers hold {counted(len(rows), 'key')}, but the names for them are "
            f"{listed(names)}. Set source.series_key to a name for each, from the top or the left.",
            answer=answer(
                series_key=[*names, *(f"series_{n}" for n in range(len(names) + 1, len(rows) + 1))][: len(rows)]
            ),
        )
    spelling = {fold(name): name for name in pool.missing_keys}
    names = [spelling.get(fold(name), name) for name in names]
    pool.missing_keys = [name for name in pool.missing_keys if name not in names]
    if not reading.layout.series_key:
        reading.note(f"Read each of {len(values):,} columns as a series, labelled under {few(names)}.")
    reading.choose(series_key=names[0] if len(names) == 1 else names)
    return [
        replace(column_of(labels), name=name, position=values[0].position + index)
        for index, (name, labels) in enumerate(zip(names, rows, strict=True))
    ]


def _described_levels(values: list[Column], corner: tuple[str, ...], pool: Pool) -> dict[int, str]:
    """Among rows of metadata, which say in their first cell what they hold: those that are keys, with their names."""
    layout = pool.reading.layout
    rows = [[column.headers[level] for column in values] for level in range(len(corner))]
    wanted = {fold(key) for key in (*pool.missing_keys, *as_list(layout.series_key))}
    asked = [level for level, name in enumerate(corner) if fold(name) in wanted]
    figures = [level for level, row in enumerate(rows) if any(row) and all(is_figure(cell) for cell in row if cell)]
    is_labelled = all(corner[1:]) and len(rows) > 1 and (asked or (figures and len(rows) > 2))
    if not is_labelled or layout.series_pattern:
        return {}
    levels = varied = sorted({*_levels(values), *asked})
    # Dates, counts and codes of series are no keys, as long as the other rows tell the series apart.
    for level in reversed(varied):
        others = [other for other in levels if other != level]
        is_spare = level not in asked and (level in figures or names_series_id(corner[level]))
        if is_spare and len(set(zip(*spread_groups([rows[at] for at in others]), strict=True))) == len(values):
            levels = others
    if layout.series_key and len(as_list(layout.series_key)) != len(levels):
        return {}
    unnamed = [key for key in pool.missing_keys if fold(key) not in map(fold, corner)]
    is_unnamed = [not corner[level] or fold(corner[level]) in DATE for level in levels]
    if len(unnamed) > sum(is_unnamed):
        return {}
    return {
        level: ((unnamed.pop(0) if unnamed else "series") if has_none else corner[level])
        for level, has_none in zip(levels, is_unnamed, strict=True)
    }


def _levels(values: list[Column]) -> list[int]:
    """The header rows that hold labels, as opposed to units or a caption over all the columns."""
    levels = []
    for level in range(len(values[0].headers)):
        cells = {column.headers[level] for column in values} - {""}
        if len(cells) > 1 and not all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in cells):
            levels.append(level)
    return levels or [next(level for level, cell in enumerate(values[0].headers) if cell)]


def _split(headers: list[str], count: int, values: list[Column], pool: Pool, is_inferred: bool) -> list[list[str]]:
    reading = pool.reading
    if reading.layout.series_pattern:
        parts = [_match(header, column, reading) for header, column in zip(headers, values, strict=True)]
        return [list(labels) for labels in zip(*parts, strict=True)]
    for joiner in _JOINERS:
        parts = [[part.strip() for part in header.split(joiner)] for header in headers]
        if all(len(labels) == count or (len(labels) < count and is_total(labels[-1])) for labels in parts):
            padded = [labels + [""] * (count - len(labels)) for labels in parts]
            return [list(labels) for labels in zip(*padded, strict=True)]
    advice = (
        f"If headers such as {quoted(headers[0])} hold {count} labels each, set source.series_pattern to a "
        'regular expression with a group for each, such as "(...)(..)".'
    )
    if is_inferred:
        pool.require_keys(f" {advice}")
    raise DataError(f"{reading.name}: the headers do not split into the keys of source.series_key. {advice}")


def _match(header: str, column: Column, reading: Reading) -> list[str]:
    if match := re.fullmatch(reading.layout.series_pattern or "", header):
        return list(match.groups(""))
    raise DataError(
        f"{reading.name}, column {letters(column.position)}: the header {quoted(header)} does not fit "
        "source.series_pattern. Correct the pattern, or list the column in source.ignore.",
        answer=reading.ignoring(column.name),
    )
