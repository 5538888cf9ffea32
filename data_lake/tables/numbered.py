"""Columns whose headers only count periods, as d_1, d_2 and d_3 do."""

import re

from data_lake.errors import DataError
from data_lake.tables.cells import BLANK, Column, column_of
from data_lake.tables.date_columns import counted_dates
from data_lake.tables.per_period import per_period
from data_lake.tables.reading import answer, placeholder, quoted
from data_lake.tables.roles import Pool, Roles
from data_lake.tables.words import DATE, date_part, plain

_LETTERS = {"d": "day", "w": "week", "m": "month", "q": "quarter", "y": "year", "h": "hour", "t": "day", "p": "month"}
_EXAMPLES = {"year": "2000", "quarter": "2020Q1", "month": "2020-01", "week": "2020-W01", "hour": "2020-01-01 00:00"}


def counted_columns(pool: Pool) -> Roles | None:
    """A table without dates, with labelled rows and numbered columns from source.first_period on."""
    reading = pool.reading
    numbers, unit = _numbered(pool)
    is_asked = reading.layout.layout == "column_per_period"
    columns = list(numbers) or (pool.of_kind("whole", "number") if is_asked and reading.layout.first_period else [])
    has_labels = bool(pool.keys or pool.of_kind("text"))
    is_evident = has_labels and columns and (unit or len(columns) > len(columns[0]))
    if not columns or not (is_asked or (is_evident and not reading.layout.layout and not reading.layout.value)):
        return None
    if not reading.layout.first_period:
        example = _EXAMPLES.get(unit, "2020-01-01")
        raise DataError(
            f"{reading.name} has the numbered periods {quoted(columns[0].name)} to {quoted(columns[-1].name)}, and no "
            f"dates. Set source.first_period to the first one's date, such as {quoted(example)}.{placeholder(example)}",
            answer=answer(first_period=example),
        )
    dates = counted_dates(column_of(column.name for column in columns), reading)
    periods = {column: dates.text(index) for index, column in enumerate(columns)}
    return per_period(pool, periods, list(range(len(columns[0].headers))), [])


def columns_within_dates(pool: Pool, dates: list[Column]) -> Roles | None:
    """A table with a row per month and a column per day of it, or with a row per day and a column per hour."""
    layout = pool.reading.layout
    if layout.layout not in (None, "column_per_period") or layout.value or layout.series_key:
        return None
    numbers, unit = _numbered(pool)
    if not numbers or min(numbers.values()) > 1:
        return None
    is_bare = all(column.name.isdecimal() for column in numbers)
    has_short_months = is_bare and (list(numbers)[-1].codes == BLANK).any()
    is_monthly = len(dates) == 2 or all(len(text) < 9 for text in dates[0].sample())
    if len(numbers) == 31 and is_monthly and (unit == "day" or has_short_months):
        unit = "day"
    elif not (len(numbers) == 24 and unit == "hour" and not is_monthly):
        return None
    periods = {column: str(number) for column, number in numbers.items()}
    return per_period(pool, periods, list(range(len(pool.all[0].headers))), dates, unit)


def _numbered(pool: Pool) -> tuple[dict[Column, int], str]:
    """The longest run of headers that count up after one word, and the period that the word names, if any."""
    runs: dict[str, dict[Column, int]] = {}
    for column in pool.free:
        if match := re.fullmatch(r"([a-z]*)[ _.-]?([0-9]{1,5})", plain(column.name)):
            runs.setdefault(match[1], {})[column] = int(match[2])
    word, run = max(runs.items(), key=lambda item: len(item[1]), default=("", {}))
    numbers = list(run.values())
    if len(run) < 3 or numbers != list(range(numbers[0], numbers[0] + len(run))):
        return {}, ""
    return run, _LETTERS.get(word) or date_part(word) or ("month" if word in DATE else "")
