"""A series for what a subtotal has beyond its parts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hts_core.arrays import Mask, Matrix
from hts_core.history.totals.checks import compare_sums, parts_below
from hts_core.structure import identify, patterns

REMAINDER = "Remainder"

Fill = Callable[[Matrix], Matrix]
"""Gives what each series adds to its aggregates where it has no value, or NaN where that is unknown."""


def compare_filled(parents: pd.DataFrame, totals: Matrix, parts: pd.DataFrame, values: Matrix, fill: Fill) -> Matrix:
    """Each parent's relative excess over its parts, and NaN where a suppressed part may explain it."""
    below = parts_below(parents, np.arange(len(parents)), parts)
    gaps = compare_sums(below, values, totals)[1]
    if not np.isnan(values).any():
        return gaps
    filled = fill(values)
    is_unsure = below @ (np.isnan(values) & (filled != 0)) > 0
    # With some part absent in every period, the usual excess over the filled-in parts has to decide.
    usual = pd.DataFrame(np.where(np.isnan(gaps), np.nan, compare_sums(below, filled, totals)[1])).median(axis=1)
    is_blind = (is_unsure | np.isnan(gaps)).all(axis=1)
    instead = np.where(is_blind, usual.clip(lower=0), np.nan)[:, None]
    return np.where(is_unsure & (gaps > 0), np.minimum(gaps, instead), gaps)


def with_remainders(
    parents: pd.DataFrame, totals: Matrix, parts: pd.DataFrame, values: Matrix, tolerance: float, fill: Fill
) -> tuple[pd.DataFrame, Matrix, Mask]:
    """The parts, followed by a remainder for each parent that exceeds them; and which parents those are.

    Margins that cross may lack the same cell, so only parents that nest in each other get one.
    """
    has_remainder, finest = np.zeros(len(parents), dtype=bool), np.ones(parents.shape[1], dtype=bool)
    is_first = ~pd.Index(identify(parents, list(parents.columns))[0]).duplicated()
    name = REMAINDER
    while (parts == name).to_numpy().any():
        name += "_"
    for is_set, rows in sorted(patterns(parents), key=lambda pattern: -pattern[0].sum()):
        rows = rows[is_first[rows]]
        gaps = compare_filled(parents.iloc[rows], totals[rows], parts, values, fill)
        rows = rows[(gaps > tolerance).any(axis=1) & ~(gaps < -tolerance).any(axis=1)]
        if not len(rows) or (is_set & ~finest).any():
            continue
        below = parts_below(parents, rows, parts)
        excess = totals[rows] - below @ np.nan_to_num(fill(values))
        excess[below @ ~np.isnan(values) == 0] = np.nan
        parts = pd.concat([parts, parents.iloc[rows].replace("", name)], ignore_index=True)
        values, has_remainder[rows], finest = np.vstack([values, excess.clip(min=0)]), True, is_set
    return parts, values, has_remainder
