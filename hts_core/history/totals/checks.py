"""Subtotals held against their parts."""

import numpy as np
import pandas as pd

from hts_core.arrays import Indices, Mask, Matrix, Sparse, ratio
from hts_core.errors import InputError
from hts_core.history.calendar import Calendar
from hts_core.structure import containment, describe, identify

MATCHING = "They match their parts."


def parts_below(labels: pd.DataFrame, rows: Indices, parts: pd.DataFrame) -> Sparse:
    number, distinct = identify(labels.iloc[rows], list(labels.columns))
    return containment(distinct, parts)[number]


def compare_rows(labels: pd.DataFrame, values: Matrix, rows: Indices, parts: Mask) -> tuple[Matrix, Matrix]:
    return compare_sums(parts_below(labels, rows, labels[parts]), values[parts], values[rows])


def compare_sums(below: Sparse, parts: Matrix, totals: Matrix) -> tuple[Matrix, Matrix]:
    """The sums of the `parts` below each of the `totals`, and each total's relative excess; NaN where unknown."""
    sums = np.where(abs(below) @ ~np.isnan(parts) > 0, below @ np.nan_to_num(parts), np.nan)
    volume = np.fmax(abs(below) @ np.abs(np.nan_to_num(parts)), np.abs(totals))
    size = np.maximum(volume, volume.mean(axis=1, keepdims=True))
    gaps = totals - sums
    return sums, np.where(np.isnan(gaps), np.nan, ratio(gaps, size, 0.0))


def largest_gap(labels: pd.DataFrame, totals: Matrix, sums: Matrix, gaps: Matrix, calendar: Calendar) -> str:
    gaps = np.abs(np.nan_to_num(gaps))
    row, period = (int(i) for i in np.unravel_index(gaps.argmax(), gaps.shape))
    return (
        f"{describe(labels, row)[:90]} is {totals[row, period]:,.10g} at {calendar.show(period)}, "
        f"and its parts add up to {sums[row, period]:,.10g} ({gaps[row, period]:.2%} apart)"
    )


def check_sums(
    labels: pd.DataFrame,
    totals: Matrix,
    sums: Matrix,
    gaps: Matrix,
    calendar: Calendar,
    tolerance: float | None,
) -> str:
    worst, gap = largest_gap(labels, totals, sums, gaps, calendar), np.abs(np.nan_to_num(gaps)).max()
    if tolerance is not None and gap > tolerance:
        raise InputError(
            f"A subtotal does not match its parts: {worst}. Correct the table, or raise "
            f"subtotal_tolerance (now {tolerance:g}) to forecast from the parts as they are."
        )
    outcome = f"The largest difference: {worst}." if gap > 1e-9 else MATCHING
    return f"Left out {len(labels):,} total or subtotal series, so as not to count them twice. {outcome}"
