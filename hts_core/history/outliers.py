"""Values far from what their neighbours and their season suggest. They are reported, never changed."""

import numpy as np
from scipy.ndimage import median_filter

from hts_core.arrays import Vector
from hts_core.errors import some
from hts_core.history.panel import History
from hts_core.structure.labels import describe

THRESHOLD = 8.0
"""In robust standard deviations. Real data has heavy tails, and a lower bar would list some in every series."""
_SHOWN = 2
_WINDOW = 7


def outlier_notes(history: History) -> list[str]:
    count, found = 0, []
    for row, values in enumerate(history.observed):
        periods = np.flatnonzero(~np.isnan(values))
        if len(periods) < 2 * _WINDOW:
            continue
        scores = _scores(values, periods, history.season)
        if outliers := np.count_nonzero(scores > THRESHOLD):
            count += int(outliers)
            found.append((scores.max(), row, int(periods[scores.argmax()])))
    if not found:
        return []
    worst = [
        f"{describe(history.series, row)} is {history.observed[row, at]:,.10g} at {history.calendar.show(at)}"
        for _, row, at in sorted(found, reverse=True)[:_SHOWN]
    ]
    return [f"{count:,} outliers in {len(found):,} series, kept as they are: {some(worst, count)}."]


def _scores(values: Vector, periods: np.ndarray, season: int) -> Vector:
    known = values[periods]
    if np.count_nonzero(known) < 0.75 * len(known):
        return np.zeros(len(known))
    span = np.arange(periods[0], periods[-1] + 1)
    y = np.interp(span, periods, np.log(known) if known.min() > 0 else known)
    if season > 1 and len(y) >= 3 * season:
        cycles = (y - median_filter(y, season | 1, mode="mirror"))[: len(y) // season * season]
        y = y - np.resize(np.median(cycles.reshape(-1, season), axis=0), len(y))
    deviations = np.abs(y - median_filter(y, _WINDOW, mode="mirror"))
    # For Gaussian noise, the upper quartile of the steps' sizes is 1.63 standard deviations.
    steps = np.abs(np.diff(y))
    quartile = 3 * len(steps) // 4
    scale = np.partition(steps, quartile)[quartile] / 1.63
    return deviations[periods - periods[0]] / max(scale, 1e-3 * np.ptp(y), np.finfo(float).tiny)
