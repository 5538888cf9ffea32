"""From a history table to a `History`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix, Sparse
from hts_core.config import HistoryRules
from hts_core.errors import InputError
from hts_core.frames.aggregation import read_aggregation
from hts_core.frames.rows import Rows, other_keys, read_rows, require_columns
from hts_core.history import (
    Calendar,
    Edition,
    Findings,
    History,
    Parts,
    TotalRules,
    check_sums,
    compare_sums,
    fill,
    infer_calendar,
    infer_structure,
    separate_totals,
    series_extents,
)
from hts_core.structure import (
    Hierarchy,
    Structure,
    check_disjoint,
    containment,
    describe,
    describe_some,
    identify,
    is_leaf,
    locate,
)

T = TypeVar("T")
Arranged = tuple[Hierarchy, pd.DataFrame, Matrix, Sparse, Findings]
"""The hierarchy; the labels and values of the series to keep; the matrix that sums them to nodes; and findings."""


def prepare(table: pd.DataFrame, rules: HistoryRules, searches: bool = True, nests: bool = True) -> History:
    """Read a history, working out the structure if the rules name none."""
    if rules.structure is not None:
        return read_history(table, rules, searches, nests)
    require_columns(table, "history", ["date", "value"])
    labels = identify(table, other_keys(table, ()))[1]
    structure, note = infer_structure(labels)
    history = read_history(table, rules.model_copy(update={"structure": str(structure)}), searches, nests)
    # The labels of totals can make keys that nest look crossed.
    if len(structure.chains) > 1 and len(history.series) < len(labels):
        again, reason = infer_structure(labels[locate(labels[history.series.columns], history.series) >= 0])
        if len(again.chains) < len(structure.chains) and set(again.keys) == set(structure.keys):
            history = read_history(table, rules.model_copy(update={"structure": str(again)}), searches, nests)
            note = reason
    return replace(history, notes=(note, *history.notes)) if note else history


def read_matching(read: Callable[[bool, bool], History], match: Callable[[History], T]) -> tuple[History, T]:
    """Read a history for forecasts made elsewhere, which may lack its groups, or treat its totals as parts."""
    errors = []
    for searches, nests in ((True, True), (True, False), (False, False)):
        try:
            history = read(searches, nests)
            matched = match(history)
        except InputError as error:
            errors.append(error)
            continue
        warning = (
            "The forecasts treat as parts some series that the history shows to be totals or no parts, so their "
            "total may be wrong. Leave those out of the forecasts, or set total_labels: [] if they are parts."
        )
        return (history if searches else replace(history, warnings=(*history.warnings, warning))), matched
    raise errors[0]


def read_history(table: pd.DataFrame, rules: HistoryRules, searches: bool = True, nests: bool = True) -> History:
    """Unless it `searches`, only labels mark totals. Unless it `nests`, groups that are found make no level."""
    structure = Structure.parse(rules.structure).without_groups(getattr(table, "columns", ()))
    rows, notes = _rows(table, structure)
    rows = _until(rows, rules.until) if rules.until else rows
    rows = _without_empty_ends(rows)
    calendar, period = infer_calendar(rows.dates)
    values, filled = rows.to_matrix(period[rows.date]), partial(_filled, rules, calendar)
    totals = TotalRules(calendar, filled, rules.total_labels, rules.subtotal_tolerance, searches)
    hierarchy, series, observed, parts, found = (
        _by_labels(structure, nests, rows.labels, values, totals)
        if rules.aggregation is None
        else _by_matrix(rows.labels, values, calendar, rules)
    )
    history = History(
        hierarchy,
        calendar,
        rules.season or calendar.season,
        series,
        observed,
        parts,
        rules.missing,
        _closed_after(rules, calendar),
        warnings=tuple(found.warnings),
        questions=tuple(found.questions),
    )
    if rules.closed_after is None and rules.missing != "zero":
        _refuse_mass_closure(history)
    return replace(history, notes=(*notes, *found.notes, *_incomplete_series(history)))


def read_edition(table: pd.DataFrame) -> Edition:
    rows = read_rows(table, "history", other_keys(table, ()), "value")
    calendar, period = infer_calendar(rows.dates)
    dates = calendar.dates(0, period[-1] + 1)
    dates = dates if dates.tz is None else dates.tz_convert(None)
    return Edition(rows.labels, calendar.frequency, dates, rows.to_matrix(period[rows.date]))


def _closed_after(rules: HistoryRules, calendar: Calendar) -> int:
    return rules.closed_after or max(3, calendar.periods_in_a_week)


def _filled(rules: HistoryRules, calendar: Calendar, values: Matrix) -> Matrix:
    """What each series adds to its aggregates, and NaN before it starts."""
    if rules.missing == "zero":
        return np.nan_to_num(values)
    extent = series_extents(values, _closed_after(rules, calendar))
    return np.where(np.arange(values.shape[1]) < extent.first[:, None], np.nan, fill(values, extent))


def _by_labels(structure: Structure, nests: bool, labels: pd.DataFrame, values: Matrix, rules: TotalRules) -> Arranged:
    """Totals that are found must not make a table unreadable that can be read without them."""
    try:
        return _arranged(structure, nests, labels, separate_totals(labels, values, rules))
    except InputError as error:
        parts = separate_totals(labels, values, replace(rules, searches=False))
        parts.findings.warnings.append(
            f"Some series seem to be totals, but are added as parts. {str(error).partition('. ')[0][:160]}. "
            "List them in total_labels, or drop them with source.filter."
        )
        return _arranged(structure, nests, labels, parts)


def _arranged(structure: Structure, nests: bool, labels: pd.DataFrame, parts: Parts) -> Arranged:
    series = parts.labels[labels.columns]
    check_disjoint(series)
    structure = structure.with_groups(set(parts.labels) - set(labels)) if nests else structure
    leaf, leaves = identify(parts.labels, list(structure.keys))
    if not (finest := is_leaf(leaves)).all():
        raise InputError(
            f"Some rows of {describe(leaves, int(finest.argmin()))} have a label for every key of the "
            "structure and some have not, and they are not subtotals. Give the unlabelled ones a label."
        )
    hierarchy = Hierarchy.from_labels(structure, leaves)
    return hierarchy, series, parts.values, containment(hierarchy.labels, leaves)[:, leaf], parts.findings


def _by_matrix(labels: pd.DataFrame, values: Matrix, calendar: Calendar, rules: HistoryRules) -> Arranged:
    hierarchy, notes = read_aggregation(Structure.parse(rules.structure), rules.aggregation)
    if labels.shape[1] > 1:
        raise InputError(f"With an aggregation matrix, a history has one key, and this has {', '.join(labels)}.")
    node = locate(labels, hierarchy.labels)
    if len(extra := np.flatnonzero(node < 0)):
        raise InputError(f"The aggregation table lacks series of the history: {describe_some(labels, extra)}.")
    if len(absent := np.setdiff1d(hierarchy.leaves, node)):
        raise InputError(
            f"The history lacks series of the aggregation table: {describe_some(hierarchy.labels, absent)}."
        )
    series = hierarchy.labels.iloc[hierarchy.leaves].reset_index(drop=True)
    observed = values[locate(series, labels)]
    if len(rows := np.flatnonzero(~np.isin(node, hierarchy.leaves))):
        sums, gaps = compare_sums(hierarchy.summing[node[rows]], observed, values[rows])
        notes.append(check_sums(labels.iloc[rows], values[rows], sums, gaps, calendar, rules.subtotal_tolerance))
    return hierarchy, series, observed, hierarchy.summing, Findings(notes)


def _rows(table: pd.DataFrame, structure: Structure) -> tuple[Rows, list[str]]:
    rows, notes = read_rows(table, "history", structure.keys, "value"), []
    others = other_keys(table, structure.keys)
    if others and rows.has_duplicates():
        if not structure.keys:
            raise InputError(
                f"The history has several series, told apart by {', '.join(map(str, others))}. "
                f'Say how they add up, for example with the structure "{"/".join(map(str, others))}".'
            )
        rows = read_rows(table, "history", [*structure.keys, *others], "value")
        notes.append(f"Summed over {', '.join(map(str, others))}, which the structure does not name.")
    return rows, notes


def _until(rows: Rows, until: str) -> Rows:
    """Keep the periods that have started by the end of `until`, and the series that have a row in them."""
    calendar, period = infer_calendar(rows.dates)
    starts = calendar.dates(0, period[-1] + 1).tz_localize(None)[period]
    kept = (starts <= pd.Period(until).end_time)[rows.date]
    if not kept.any():
        raise InputError(f"The history starts at {calendar.show(0)}, so nothing is left until {until}.")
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


def _refuse_mass_closure(history: History) -> None:
    """One date typed a few periods ahead would close every other series, and publish zeros for them."""
    extent = history.extent
    if extent.closed.any():
        ends = np.bincount(extent.last[extent.closed])
        end, going_on = int(ends.argmax()), np.flatnonzero(~extent.closed)
        if end < history.periods - 1 and ends[end] >= 2 * len(going_on):
            raise InputError(
                f"{ends[end]:,} of {len(extent.closed):,} series end at {history.calendar.show(end)}, but the history "
                f"runs to {history.calendar.show(history.periods - 1)} for {describe_some(history.series, going_on)}. "
                f"Correct the date if it is mistyped, or set until. If so many have indeed closed, set closed_after."
            )


def _incomplete_series(history: History) -> list[str]:
    absent = np.isnan(history.observed)
    if not absent.any():
        return []
    if history.missing == "zero":
        return [f"Took {absent.sum():,} absent values as zero."]
    extent = history.extent
    treatment = "interpolated" if history.missing == "interpolate" else "skipped by the models"
    kinds = {
        "start late, and are fitted from their first value": extent.first > 0,
        f"have gaps, which are {treatment} (if an absent row means zero, set missing to zero)": (
            (extent.gaps > 0) & ~extent.closed
        ),
        "lack the latest period, and are forecast across it": (extent.last < history.periods - 1) & ~extent.closed,
        "have closed, and are forecast as zero": extent.closed,
    }
    return [
        f"{which.sum():,} of {len(which):,} series {what}: {describe_some(history.series, np.flatnonzero(which))}."
        for what, which in kinds.items()
        if which.any()
    ]
