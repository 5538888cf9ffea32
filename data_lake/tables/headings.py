"""The rows of a header as labels of the columns of numbers."""

from dataclasses import replace

from data_lake.tables.cells import Column, column_of


def headings_of(values: list[Column], first: Column) -> list[Column]:
    """Each row of the header over the `values`, called by its cell in the table's `first` column if it has one."""
    rows = [[column.headers[level] for column in values] for level in range(len(values[0].headers))]
    corner = [""] * len(rows) if first in values else first.headers
    return [
        replace(column_of(row), name=name or f"header_{level}")
        for level, (name, row) in enumerate(zip(corner, [*spread_groups(rows[:-1]), rows[-1]], strict=True), 1)
    ]


def spread_groups(rows: list[list[str]]) -> list[list[str]]:
    """Each header repeated to its right, as far as the group above it reaches."""
    filled: list[list[str]] = []
    for cells in rows:
        row = list(cells)
        for at in range(1, len(row)):
            if not row[at] and all(upper[at] == upper[at - 1] for upper in filled):
                row[at] = row[at - 1]
        filled.append(row)
    return filled


def spread(cells: list[str]) -> list[str]:
    """A header written once over a group of columns, repeated over each of them."""
    return spread_groups([cells])[0]
