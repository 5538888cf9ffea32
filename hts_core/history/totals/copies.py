"""Seasonally adjusted or smoothed copies beside the series that they were made from."""

import numpy as np

from hts_core.arrays import Mask, Matrix

_LEAST_CYCLES = 3


def smoothed_copies(values: Matrix, season: int) -> Mask:
    """Rows that are smoother than another, differ from it within a cycle, and agree with it over every cycle.

    One such pair among many rows could be chance, so about every row must have a partner.
    """
    cycle, none = max(season, 4), np.zeros(len(values), dtype=bool)
    values = values[:, ~np.isnan(values).any(axis=0)]
    if (cycles := min(values.shape[1] // cycle, 20)) < _LEAST_CYCLES:
        return none
    values = values[:, -cycles * cycle :]
    means = values.reshape(len(values), cycles, cycle).mean(axis=2)
    roughness = np.abs(np.diff(values, 2, axis=1)).mean(axis=1)
    apart = np.abs(means[:, None] - means).mean(axis=2)
    is_pair = (apart < 0.02 * np.abs(means).mean(axis=1)) & (apart < 0.3 * means.std(axis=1))
    is_pair &= roughness[:, None] < 0.7 * roughness
    for smooth, raw in np.argwhere(is_pair):
        is_pair[smooth, raw] = apart[smooth, raw] < 0.25 * np.abs(values[smooth] - values[raw]).mean()
    return is_pair.any(axis=1) if (is_pair.any(axis=0) | is_pair.any(axis=1)).mean() >= 0.8 else none
