"""Finding the column, or the columns, that date each row."""

import re
from dataclasses import replace

import pandas as pd

from data_lake.errors import DataError
from data_lake.tables.cells import Column, column_of
from data_lake.tables.date_forms import is_clock, readings
from data_lake.tables.dates import options_for
from data_lake.tables.kinds import are_periods, is_mark, is_part_of_year
from data_lake.tables.reading import NoTableError, Reading, as_list, listed, quoted
from data_lake.tables.roles import Pool
from data_lake.tables.words import DATE, DATE_PARTS, date_part, fold, is_total, words_of

_PERIOD_WORDS = DATE.union(*DATE_PARTS.values(), ("yearmonth", "anomes", "yyyymm", "competencia"))
_FREQUENCIES = {"year": "YS", "half": "6MS", "quarter": "QS", "month": "MS", "week": "7D", "day": "D"}


def find_dates(pool: Pool) -> list[Column]:
    """The columns that make the date, or none. They stay in the pool unless the settings name them."""
    layout = pool.reading.layout
    if layout.date:
        return [pool.claim(name, "source.date") for name in as_list(layout.date)]
    free = [column for column in pool.free if fold(column.name) != fold(layout.value or "")]
    named = [column for column in free if not _PERIOD_WORDS.isdisjoint(words_of(" ".join(column.headers)))]
    whole_dates = [
        column
        for column in free
        if pool.kind(column) == "date"
        or (column in named and _holds_dates(column, pool.reading) and not _holds_years(column))
    ]
    if whole_dates:
        date = _only(whole_dates, pool.reading)
        return [date, *_hours(date, named)]
    if parts := _parts(named):
        return parts
    if layout.date_format and (fitting := [column for column in free if _holds_dates(column, pool.reading)]):
        return [_only(fitting, pool.reading)]
    return []


def guess_dates(pool: Pool) -> list[Column]:
    """The last resort: a column that is called a date, or whose numbers run as periods do."""
    for column in pool.free:
        if fold(column.name) in DATE or date_part(column.name) in ("month", "quarter", "week", "day"):
            return [column]
    for column in pool.of_kind("whole") if len(pool.of_kind("whole", "number")) > 1 else []:
        if _holds_dates(column, pool.reading) and are_periods(sorted(column.as_labels().texts.to_pylist())):
            pool.reading.note(f"Took {quoted(column.name)} as the dates.")
            return [column]
    for key in pool.keys:
        if pool.kind(key) == "date":
            raise NoTableError(
                f"{pool.reading.name}: the structure names {quoted(key.name)} as a key, which leaves no "
                "column of dates. Take it out of the structure, or set source.date to another column."
            )
    raise NoTableError(
        f"{pool.reading.name} has no column of dates, and no dates in its header. Its columns are "
        f"{listed(column.name for column in pool.all)}. Set source.date (with source.date_format if the "
        "dates are unusual), or source.first_period if the rows are consecutive periods without dates."
    )


def counted_dates(like: Column, reading: Reading) -> Column:
    """Dates for a table that has none, a period a row from `first_period`."""
    text = reading.layout.first_period or ""
    found = set(readings(text).values())
    if len(found) != 1:
        raise DataError(f"source.first_period: expected a period such as 2004-01 or 2004Q1, not {quoted(text)}.")
    first = found.pop()
    frequency = "h" if ":" in text else _FREQUENCIES[first.unit]
    if len(like) > {"h": 24 * 365, "D": 365, "7D": 52, "MS": 12, "QS": 4, "6MS": 2, "YS": 1}[frequency] * 200:
        raise DataError(f"{reading.name}: {len(like):,} rows from {text} (source.first_period) span centuries.")
    periods = pd.date_range(first.clock, periods=len(like), freq=frequency)
    column = column_of(periods.strftime("%Y-%m-%d %H:%M"))
    return replace(column, typed=~column.typed, position=-1, locate=like.locate)


def _holds_dates(column: Column, reading: Reading) -> bool:
    texts = [text for text in column.sample() if not is_total(text) and not is_mark(text)]
    return sum(bool(options_for(text, reading.layout.date_format)) for text in texts) > len(texts) / 2


def _holds_years(column: Column) -> bool:
    texts = [text for text in column.sample() if not is_total(text)]
    return sum(bool(re.fullmatch(r"\d{4}(\.0)?", text)) for text in texts) > len(texts) / 2


def _only(columns: list[Column], reading: Reading) -> Column:
    if len(columns) == 1:
        return columns[0]
    for names in {"date"}, DATE:
        if len(called := [column for column in columns if fold(column.name) in names]) == 1:
            return called[0]
    raise DataError(
        f"{reading.name} has several columns of dates: {listed(column.name for column in columns)}. "
        "Set source.date to the one to use."
    )


def _hours(date: Column, named: list[Column]) -> list[Column]:
    if any(re.search(r"\d:\d\d", text) and not re.search(r"00:00:00(\.0+)?$", text) for text in date.sample()):
        return []
    for column in named:
        if column is not date and date_part(column.name) == "hour" and (texts := column.sample()):
            is_hour = fold(column.name) in ("hour", "hr", "hora", "heure", "stunde")
            if all(is_clock(text) or (is_hour and text.isdecimal() and int(text) <= 24) for text in texts):
                return [column]
    return []


def _parts(named: list[Column]) -> list[Column]:
    """A year column, with the finest of month, week, quarter and half, and with any day and hour."""
    years = [column for column in named if _holds_years(column)]
    years = [column for column in years if date_part(column.name) == "year"] or years
    if not years:
        return []
    found: dict[str | None, Column] = {}
    for column in named:
        texts = [text.removesuffix(".0") for text in column.sample() if not is_total(text)]
        fits = sum((t.isdecimal() and len(t) <= 2) or is_part_of_year(t) or is_clock(t) for t in texts)
        if fits > len(texts) / 2:
            is_worded = all(map(is_part_of_year, texts))
            found.setdefault(date_part(column.name) or ("month" if is_worded else None), column)
    if "month" in found and "day" in found:
        return [years[0], *(found[part] for part in ("month", "day", "hour") if part in found)]
    return [years[0], *[found[part] for part in ("week", "month", "quarter", "half") if part in found][:1]]
