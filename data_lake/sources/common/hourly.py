"""Checks on hourly series that come in many files."""

from dataclasses import replace

import pandas as pd

from data_lake.errors import DataError
from data_lake.sources.common.stacking import key_columns, months_of, require_every_month
from data_lake.table import Table

LONGEST_LAG = pd.Timedelta(days=7)


def whole_hours(table: Table) -> Table:
    """Refuse series with months missing, and end them all at the last hour that every one has."""
    frame = table.frame
    if frame.empty:
        return table
    ends = {}
    for labels, dates in frame.groupby(key_columns(frame), observed=True)["date"]:
        require_every_month(months_of(dates), " ".join(labels))
        ends[" ".join(labels)] = dates.max()
    shortest = min(ends, key=ends.__getitem__)
    end, latest = ends[shortest], max(ends.values())
    if latest - end > LONGEST_LAG:
        raise DataError(
            f"{shortest} ends on {end:%Y-%m-%d}, while other series go on to {latest:%Y-%m-%d}. "
            "Add its missing files, or set source.end."
        )
    if end == latest:
        return table
    note = f"Hours after {end:%Y-%m-%d %H:%M} were left out, because {shortest} does not have them yet."
    return replace(table, frame=frame[frame["date"] <= end], notes=(*table.notes, note))
