"""Changing the project's own samples at random. `python -m tests.data_lake.tables.fuzzing SECONDS` does so for long."""

import random
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
from openpyxl.utils.exceptions import IllegalCharacterError

from data_lake.errors import DataError
from data_lake.table import RawFile
from data_lake.tables import Layout, read_table
from tests.data_lake.tables import test_additivity, test_answers, test_blanks, test_formats, test_parts, test_trees
from tests.data_lake.tables.samples import xlsx

CELLS = [
    *(
        "",
        " ",
        "-",
        "0",
        "1",
        "13",
        "53",
        "71",
        "711",
        "-1",
        "1e308",
        "1.234",
        "1,5",
        "12%",
        "$1",
        "3 e",
        ": c",
        "²",
        "٣",
    ),
    *("Total", "n/a", "a/b", "/", "a,b", '"', "'=1", "=", "(", "é", "\n", "9" * 30, "Percent", "Final", "Smoothed"),
    *("2021", "2021-01", "202113", "2021/22", "FY22", "2014-W53", "Q1", "Oct", "2200-12-31", "1700", "00:00 - 01:00"),
    *("date", "value", "year", "month", "week", "hour", "fiscal_year", "fiscal_month", "unit", "parent", "id", "d_1"),
    *("edition", "sheet", "block", "2021-10-31 02:00 (CET)"),
]
SETTINGS = {
    "layout": ["long", "column_per_period", "column_per_series"],
    "first_period": ["2021-01", "2021-01-01 00:00", "2199"],
    "header_row": [1, 2, [1, 2], [1, 3]],
    "fiscal_year_start": [1, 4, 12],
    "duplicates": ["sum", "last"],
    "blank_labels": ["fill", "subtotal", "label"],
    "missing_values": [["0"], [""]],
    "timezone": ["Europe/Oslo"],
    "date_format": ["%Y-%m", "%Y"],
    "additive": [True],
}
SAMPLES = [
    *test_formats.SAME.values(),
    *test_blanks.PIVOTS.values(),
    *(content for content, _ in test_answers.QUESTIONS.values()),
    *(test_parts.stacked(**{str(y): shape(y) for y in (2021, 2022)}) for shape in test_parts.SHAPES.values()),
    *(test_trees.table_of("code,name,parent,parent_id", test_trees.TREE, layout) for layout in ("long", "wide")),
    test_parts.METADATA,
    test_additivity.long("edition", ["2021-04", "2021-05"]),
    test_additivity.long("unit", ["t", "Percent"]),
    *(
        path.read_bytes() if path.suffix == ".xlsx" else "\n".join(path.read_text("latin-1").splitlines()[:45])
        for path in sorted(Path(__file__).with_name("cases").iterdir())
    ),
]


def mutated(seed):
    """The bytes of a file, its settings and its keys."""
    draw = random.Random(seed)
    sample = draw.choice(SAMPLES)
    if isinstance(sample, bytes) or draw.random() < 0.1:
        content = bytearray(sample if isinstance(sample, bytes) else sample.encode())
        for _ in range(draw.randint(0, 3)):
            at = draw.randrange(len(content))
            content[at : at + draw.choice([0, 1, 1, 9])] = draw.randbytes(1)
        return bytes(content), _settings(draw, CELLS), []
    separator = max(",;\t", key=sample.count)
    rows = [line.split(separator) for line in sample.splitlines()]
    for _ in range(draw.randint(0, 4)):
        rows = _changed(rows, draw) or [[""]]
    names = [cell for row in rows[:3] for cell in row[:5] if cell] or CELLS
    settings, keys = (
        _settings(draw, names),
        draw.choices([*names, "zone", "sheet", "block"], k=draw.choice([0, 0, 0, 1, 2])),
    )
    if draw.random() < 0.1:
        with suppress(IllegalCharacterError):
            return xlsx(**{"2021": rows, draw.choice(["2022", "Notes"]): _changed(rows, draw)}), settings, keys
    return "\n".join(map(separator.join, rows)).encode(), settings, keys


def _changed(rows, draw):
    rows = [list(row) or [""] for row in rows]
    at = draw.choice([0, draw.randrange(len(rows))])
    column, cell = draw.randrange(min(len(rows[at]), draw.choice([4, 99]))), draw.choice(CELLS)
    match draw.randrange(10):
        case 0:
            del rows[at : at + draw.choice([1, 5, 99])]
        case 1:
            rows[at:at] = draw.choice([[[""]], [[cell]], [[""], [cell], rows[0]], [rows[at]], rows])
        case 2:
            rows = [row[:column] + row[column + 1 :] for row in rows]
        case 3:
            rows = [[*row[: column + 1], *row[column:]] for row in rows]
        case 4:
            rows[1:] = ([*row[:column], cell, *row[column + 1 :]] for row in rows[1:])
        case 5:
            rows = draw.choice([rows[: at + 2], rows[:1] + rows[:0:-1], list(map(list, zip(*rows, strict=False)))])
        case 6:
            old = rows[at][column]
            rows = [[cell if other == old else other for other in row] for row in rows]
        case _:
            rows[at][column] = cell
    return rows


def _settings(draw, names):
    name, other = draw.choices(names, k=2)
    options = SETTINGS | dict.fromkeys(("date", "value", "ignore", "parent", "split", "series_key"), (name,))
    options["filter"] = [{name: [other]}, {name: {"not": [other]}}, {"block": [other]}, {"sheet": ["2021", "2022"]}]
    return {key: draw.choice(options[key]) for key in draw.sample(sorted(options), draw.choice([0, 0, 1, 1, 2]))}


def check(seed, folder):
    """Read a changed sample and follow the answers. Anything but a sound table or a DataError is raised."""
    content, settings, keys = mutated(seed)
    (path := folder / "sample").write_bytes(content)
    for _ in range(3):
        try:
            frame = read_table(RawFile.local(path), Layout(**settings), keys=keys).frame
        except DataError as error:
            if not error.answer:
                return
            settings |= {key.removeprefix("source."): value for key, value in error.answer.items()}
        else:
            assert list(frame)[-2:] == ["date", "value"]
            assert len(frame) == frame["date"].count() > 0
            assert not frame.duplicated(list(frame)[:-1]).any()
            assert not np.isinf(frame["value"]).any()
            return


if __name__ == "__main__":
    end, first, places = time.monotonic() + float(sys.argv[1]), int([*sys.argv, 0][2]), set()
    with tempfile.TemporaryDirectory() as scratch:
        for seed in count(first):
            try:
                check(seed, Path(scratch))
            except Exception as error:
                frames = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename]
                if (place := (frames[-1].filename, frames[-1].lineno)) not in places:
                    places.add(place)
                    print(f"seed {seed}: {error!r:.150} at {Path(place[0]).name}:{place[1]}", flush=True)
            if time.monotonic() > end:
                break
    print(f"{seed + 1 - first:,} files, {len(places)} faults")
