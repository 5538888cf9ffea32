"""One small table, and ways to write it and to compare with it."""

import io

import openpyxl
import pandas as pd

CLEAN = """\
region,product,date,value
São Paulo,tea,2021-01-01,1200.5
São Paulo,tea,2021-02-01,2
São Paulo,rice,2021-01-01,3
São Paulo,rice,2021-02-01,4
Sul,tea,2021-01-01,5
Sul,tea,2021-02-01,6
Sul,rice,2021-01-01,7
Sul,rice,2021-02-01,8
"""
CELLS = [line.split(",") for line in CLEAN.splitlines()]
EXPECTED = {(region, product, date, float(value)) for region, product, date, value in CELLS[1:]}


def rows(table):
    """The rows as a set of tuples, with dates as text and None for what is missing."""

    def plain(cell):
        if isinstance(cell, pd.Timestamp):
            return cell.isoformat().removesuffix("T00:00:00")
        return None if pd.isna(cell) else cell

    found = {tuple(map(plain, row)) for row in table.frame.itertuples(index=False)}
    assert len(found) == len(table.frame)
    return found


def xlsx(merge=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
        for span in merge:
            sheet.merge_cells(span)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def csv(header, cells):
    return "\n".join([header, *(",".join(map(str, row)) for row in cells)]) + "\n"


def months(first, count):
    return pd.date_range(first, periods=count, freq="MS")


def keys_of(table):
    return list(table.frame)[:-2]


def series_of(table):
    """Each series' sum, by its labels."""
    sums = {}
    for *labels, _, value in rows(table):
        sums[tuple(labels)] = sums.get(tuple(labels), 0) + (value or 0)
    return sums
