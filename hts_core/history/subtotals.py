"""Total and subtotal rows in a history: recognised, checked against their parts, and left out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hts_core.arrays import Indices, Mask, Matrix, Sparse, mean_of_known, ratio
from hts_core.errors import InputError
from hts_core.history.calendar import Calendar
from hts_core.structure import containment, describe, describe_some, identify, is_leaf

_TOTAL_WORDS = r"(?:(?:grand |sub-? ?)?tota(?:l|ls|is|le)(?: geral| general| général)?|all|sum|tod[oa]s|gesamt)"
TOTAL_LABEL = rf"(?i)\s*(?:\(?{_TOTAL_WORDS}\)?|.+ total|(?:sub)?total .+)\s*"
# A row called "Total" that is this near the sum of its siblings is their total; else it is a series.
_NEAR = 0.1


def drop_subtotals(
    labels: pd.DataFrame,
    values: Matrix,
    calendar: Calendar,
    total_labels: Sequence[str] | None,
    tolerance: float | None,
) -> tuple[pd.DataFrame, Matrix, list[str]]:
    """Keep the series that have none below them. Returns their labels and values, and notes.

    A subtotal has an empty key, or one of `total_labels`; if those are not given, a label such as
    "Total" on a row that does come near the sum of the others.
    """
    notes: list[str] = []
    if total_labels is None:
        meant = _blank_evident_totals(_without_total_affixes(labels), values, notes)
    else:
        meant = labels.mask(labels.isin(list(total_labels)), "")
    number, distinct = identify(meant, list(labels.columns))
    leaf = is_leaf(distinct)[number]
    # An only child that is called "Total" may stand beside a row for its parent.
    leaf &= ~pd.Index(number).duplicated()
    if not leaf.all():
        rows = np.flatnonzero(~leaf)
        sums, gaps = _compare(meant, values, rows, leaf)
        notes.append(check_sums(labels.iloc[rows], values[rows], sums, gaps, calendar, tolerance))
    notes += _unnamed_totals(meant[leaf], values[leaf])
    return meant[leaf].reset_index(drop=True), values[leaf], notes


def _without_total_affixes(labels: pd.DataFrame) -> pd.DataFrame:
    """Pivot tables call the subtotal of North "North Total", and leave the keys below it empty."""
    has_empty_key = (labels == "").any(axis=1)
    if not has_empty_key.any():
        return labels
    bare = labels.apply(lambda column: column.str.replace(r"(?i)^(sub)?total | (sub)?total$", "", regex=True))
    return labels.apply(lambda column: column.mask(has_empty_key & bare[column.name].isin(column), bare[column.name]))


def _blank_evident_totals(labels: pd.DataFrame, values: Matrix, notes: list[str]) -> pd.DataFrame:
    called_total = labels.apply(lambda column: column.str.fullmatch(TOTAL_LABEL))
    if not called_total.to_numpy(dtype=bool).any():
        return labels
    for key in labels.columns:
        rows = np.flatnonzero(called_total[key])
        if not len(rows):
            continue
        # Each is held against the rows that differ from it in this key alone, or failing those, against
        # the series below it once all its labels of this kind are blank.
        plain = ~called_total.any(axis=1).to_numpy() & is_leaf(labels)
        beside = labels[key].ne("").to_numpy() & ~called_total[key].to_numpy() & is_leaf(labels)
        distances = [
            mean_of_known(_compare(blanked, values, rows, parts)[1], axis=1)
            for blanked, parts in (
                (labels.assign(**{key: labels[key].mask(called_total[key], "")}), beside),
                (labels.mask(called_total, ""), plain),
            )
        ]
        distance = np.fmin(*distances)
        is_total = pd.Series(distance).groupby(labels[key].to_numpy()[rows]).median() <= _NEAR
        called_total[key] = labels[key].isin(is_total.index[is_total])
        if len(doubtful := rows[~called_total[key].to_numpy()[rows] & ~np.isnan(distance)]):
            notes.append(
                f"Kept as ordinary series, since they are not the sum of the others: "
                f"{describe_some(labels, doubtful)}. If they are totals, list their labels in total_labels."
            )
    return labels.mask(called_total, "")


def _compare(labels: pd.DataFrame, values: Matrix, rows: Indices, parts: Mask) -> tuple[Matrix, Matrix]:
    number, distinct = identify(labels.iloc[rows], list(labels.columns))
    return compare_sums(containment(distinct, labels[parts])[number], values[parts], values[rows])


def compare_sums(below: Sparse, parts: Matrix, totals: Matrix) -> tuple[Matrix, Matrix]:
    """The sums of the `parts` below each of the `totals`, and the relative gap; NaN where either is unknown."""
    sums = np.where(abs(below) @ ~np.isnan(parts) > 0, below @ np.nan_to_num(parts), np.nan)
    volume = np.fmax(abs(below) @ np.abs(np.nan_to_num(parts)), np.abs(totals))
    size = np.maximum(volume, volume.mean(axis=1, keepdims=True))
    gaps = np.abs(totals - sums)
    return sums, np.where(np.isnan(gaps), np.nan, ratio(gaps, size, 0.0))


def check_sums(
    labels: pd.DataFrame, totals: Matrix, sums: Matrix, gaps: Matrix, calendar: Calendar, tolerance: float | None
) -> str:
    gaps = np.nan_to_num(gaps)
    row, period = (int(i) for i in np.unravel_index(gaps.argmax(), gaps.shape))
    worst = (
        f"{describe(labels, row)} is {totals[row, period]:,.10g} at {calendar.show(period)}, "
        f"and its parts add up to {sums[row, period]:,.10g} ({gaps[row, period]:.2%} apart)"
    )
    if tolerance is not None and gaps[row, period] > tolerance:
        raise InputError(
            f"A subtotal does not match its parts: {worst}. Add the missing parts, or raise "
            f"subtotal_tolerance (now {tolerance:g}) to forecast from the parts as they are."
        )
    outcome = f"The largest difference: {worst}." if gaps[row, period] > 1e-9 else "They match their parts."
    return f"Left out {len(labels):,} total or subtotal series, so as not to count them twice. {outcome}"


def _unnamed_totals(labels: pd.DataFrame, values: Matrix) -> list[str]:
    """Warn of a label, such as a country's among its regions, that equals all the others together."""
    notes = []
    known = np.nan_to_num(values)
    for key in labels.columns:
        number, distinct = identify(labels, [key])
        if len(distinct) < 3:
            continue
        largest = int(np.bincount(number, np.abs(known).sum(axis=1)).argmax())
        own = (number == largest) @ known
        others = known.sum(axis=0) - own
        if np.ptp(own) > 0 and np.abs(own - others).max() <= 2e-3 * np.abs(own).max():
            notes.append(
                f"{describe(distinct, largest)} equals the sum of all the others in every period. If it is "
                "their total it is being counted twice: list its label in total_labels."
            )
    return notes
