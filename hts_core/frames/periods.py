"""From a history's rows to series by whole periods."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hts_core.arrays import Indices, Matrix
from hts_core.config import HistoryRules
from hts_core.errors import InputError, counted
from hts_core.frames.gathering import gather, own_calendar
from hts_core.frames.rows import Rows
from hts_core.history import Calendar, Findings, calendar_around, infer_calendar, show_date
from hts_core.history.absence import Absence
from hts_core.history.unfinished import odd_ends, placeholders


@dataclass(frozen=True, eq=False)
class Periods:
    """`values` is series by periods. `absence` is what finer rows said of it, and `empty_cells` counts NaN rows.

    The last period `is_vouched_for` if the table goes on after it, or `until` names it.
    """

    labels: pd.DataFrame
    calendar: Calendar
    values: Matrix
    absence: Absence
    empty_cells: int
    is_vouched_for: bool


def read_periods(
    rows: Rows, rules: HistoryRules, found: Findings, may_fill: bool = True, trims: bool = True
) -> Periods:
    """Unless it `trims`, periods that are not whole stay, with a warning."""
    rows = _without_empty_ends(rows)
    whole = rows
    if rules.until:
        rows = _without_empty_ends(_until(rows, rules))
    is_cut = rows.dates[-1] < whole.dates[-1] and bool(np.nansum(np.abs(whole.values)) > np.nansum(np.abs(rows.values)))
    trims_end = trims and not _names(rules.until, rows.dates[-1], rules.frequency)
    if not is_cut:
        rows = _without_placeholders(rows, trims_end, found)
    for at, is_odd in zip((0, -1), odd_ends(rows.dates), strict=True):
        if is_odd and _leaves_out(rows.dates[at], "its date breaks the spacing of the others", trims, found):
            rows = rows.where(rows.date != at % len(rows.dates))
    if rules.frequency is None:
        (calendar, period), absence = infer_calendar(rows.dates), Absence()
        values = rows.to_matrix(period[rows.date])
    else:
        span = f"the rows run from {show_date(rows.dates[0])} to {show_date(rows.dates[-1])}"
        rows, calendar, absence, partial = gather(rows, rules, may_fill, found)
        first, stop = 0, len(rows.dates)
        for at in partial:
            if not (at and is_cut) and _leaves_out(rows.dates[at], span, trims_end if at else trims, found):
                first, stop = (first, at) if at else (1, stop)
        if stop - first < 2:
            raise InputError(f"A history needs at least two whole {rules.frequency} periods, and {span}.")
        values = rows.to_matrix(width=len(rows.dates))[:, first:stop]
        is_cut, calendar = is_cut or stop < len(rows.dates), replace(calendar, start=rows.dates[first])
    is_named = rules.until == calendar.name(values.shape[1] - 1)
    return Periods(rows.labels, calendar, values, absence, rows.empty_cells, is_cut or is_named)


def _leaves_out(start: pd.Timestamp, reason: str, trims: bool, found: Findings) -> bool:
    if trims:
        found.notes.append(f"Left out the period of {show_date(start)}, which is not whole: {reason}.")
    else:
        found.warnings.append(f"The period of {show_date(start)} is not whole: {reason}. An earlier until drops it.")
    return trims


def _names(until: str | None, date: pd.Timestamp, frequency: str | None) -> bool:
    """Whether `until` asks for the period of the last date itself, and not for one that merely holds it."""
    if until is None:
        return False
    if frequency:
        return until == calendar_around(pd.DatetimeIndex([date.tz_localize(None)]), frequency)[0].name(0)
    return pd.Period(until).start_time == date.tz_localize(None) or until == f"{date:%Y-%m}"


def _without_placeholders(rows: Rows, trims: bool, found: Findings) -> Rows:
    sizes = np.bincount(rows.date, np.abs(np.nan_to_num(rows.values)), len(rows.dates)).astype(np.float64)
    if sizes[-1] > 0 or not (own := own_calendar(rows.dates)) or not (count := placeholders(sizes, own[0].season)):
        return rows
    last = len(sizes) - 1 - count
    text = f"the last {counted(count, 'date')}, from {show_date(rows.dates[last + 1])}"
    # One series alone may well have stopped.
    if trims and np.count_nonzero((rows.date == last) & (np.abs(rows.values) > 0)) > 1:
        found.notes.append(
            f"Left out {text}: every value is zero, as in a sheet laid out ahead. "
            f"If the zeros are real, set until: {own[0].name(int(own[1][-1]))}."
        )
        return rows.where(rows.date <= last)
    found.warnings.append(
        f"Every value is zero on {text}. If those are placeholders, give --until {own[0].name(int(own[1][last]))}."
    )
    return rows


def _until(rows: Rows, rules: HistoryRules) -> Rows:
    """Keep the periods that have started by the end of `until`, and the series that have a row in them."""
    own = own_calendar(rows.dates)
    period: Indices
    if rules.frequency and not (own and own[0].frequency == rules.frequency):
        calendar, period = calendar_around(rows.dates.tz_localize(None), rules.frequency, checks=False)
    elif own or not any(odd_ends(rows.dates)):
        calendar, period = own or infer_calendar(rows.dates)
    else:
        return rows.where((rows.dates.tz_localize(None) <= pd.Period(rules.until).end_time)[rows.date])
    starts = calendar.dates(0, period[-1] + 1).tz_localize(None)[period]
    kept = (starts <= pd.Period(rules.until).end_time)[rows.date]
    if not kept.any():
        raise InputError(f"The history starts at {calendar.show(0)}, so nothing is left until {rules.until}.")
    return rows.where(kept)


def _without_empty_ends(rows: Rows) -> Rows:
    """Dates before the first value and after the last, as in a sheet laid out for the whole year."""
    with_value = rows.date[~np.isnan(rows.values)]
    if not len(with_value):
        raise InputError("The history table has no values.")
    first, last = with_value.min(), with_value.max()
    if first == 0 and last == len(rows.dates) - 1:
        return rows
    return rows.where((rows.date >= first) & (rows.date <= last))
