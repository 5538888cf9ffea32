"""Series that start late, end early or have gaps."""

from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Indices, Mask, Matrix


@dataclass(frozen=True)
class SeriesExtent:
    """For each series: its first and last period with a value, and how many between them have none."""

    first: Indices
    last: Indices
    gaps: Indices
    closed: Mask


def series_extents(observed: Matrix, closed_after: int) -> SeriesExtent:
    """A series is closed once it is silent for `closed_after` periods, and for longer than ever before.

    One with no value at all counts as closed.
    """
    known = ~np.isnan(observed)
    periods = known.shape[1]
    first = known.argmax(axis=1)
    last = periods - 1 - known[:, ::-1].argmax(axis=1)
    silence = periods - 1 - last
    closed = known.sum(axis=1) == 0
    for row in np.flatnonzero(silence >= closed_after):
        closed[row] = silence[row] >= np.diff(np.flatnonzero(known[row])).max(initial=0)
    return SeriesExtent(first, last, last - first + 1 - known.sum(axis=1), closed)


def fill(observed: Matrix, extent: SeriesExtent) -> Matrix:
    """What each series adds to its aggregates.

    That is nothing before its start or after its closing, a straight line across a gap, and its last
    value while it is merely late.
    """
    filled = observed.copy()
    periods = np.arange(observed.shape[1])
    for row in np.flatnonzero(np.isnan(observed).any(axis=1)):
        known = ~np.isnan(observed[row])
        after = 0.0 if extent.closed[row] else None
        filled[row] = np.interp(periods, periods[known], observed[row, known], 0.0, after) if known.any() else 0
    return filled
