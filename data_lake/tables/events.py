"""Telling the times of single events, as a ledger has them, from those of regular measurements."""

import re
from collections.abc import Sequence
from datetime import time

import numpy as np

from data_lake.tables.cells import Column
from data_lake.tables.date_forms import readings

_SAMPLE, _FEWEST = 300, 10


def are_event_times(dates: Sequence[Column]) -> bool:
    """Whether the first rows have clock times that keep no step, not even roughly as a logger's do."""
    rows = range(min(len(dates[0]), _SAMPLE) if dates else 0)
    found = list(filter(None, map(readings, {" ".join(part.text(row) for part in dates) for row in rows})))
    if len(found) < _FEWEST:
        return False
    forms = set(found[0]).intersection(*found)
    for form in forms:
        clocks = sorted({moments[form].clock for moments in found})
        steps = np.diff(np.array(clocks, dtype="datetime64[ms]")).astype(float)
        if len({clock.time() for clock in clocks} - {time()}) < _FEWEST:
            return False
        if np.isclose(steps, np.median(steps), rtol=0.2).mean() > 0.5:
            return False
    return bool(forms)


def without_times(date: Column) -> Column:
    """The days of a column of dates. A column of mere times comes out blank."""
    return date.relabelled(re.sub(r"[T ]?\d\d?:\d\d.*", "", text) for text in date.texts.to_pylist()).as_labels()
