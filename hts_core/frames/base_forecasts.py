"""Base forecasts made elsewhere, aligned with their residuals and their history."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hts_core.arrays import Indices, Matrix
from hts_core.config import HistoryRules
from hts_core.errors import InputError
from hts_core.frames.alignment import (
    actuals_of,
    check_same_nodes,
    check_scored,
    hierarchy_of,
    history_with_nodes,
    lateness_notes,
    origins_of,
    positions,
    residual_measure,
    values_before,
)
from hts_core.frames.output import coverages_in, interval_column
from hts_core.frames.rows import read_rows, require_columns
from hts_core.history import Calendar, History
from hts_core.history.calendar import comparable, show_date
from hts_core.structure import Hierarchy, Horizon, Structure
from hts_core.structure.labels import describe

BASE_TABLE = "base forecast"


@dataclass(frozen=True, eq=False)
class GivenForecasts:
    """Matrices have a row per node. `dates` and any `spans` are those of the columns of `base`, as the table has them.

    `past_forecasts` are the history less the residuals, and `in_periods` is the table's shortest span alone. Few
    methods need these, so they are read on demand. Series that are unrelated have no sums between them.
    """

    hierarchy: Hierarchy
    horizon: Horizon
    dates: pd.DatetimeIndex
    base: Matrix
    notes: tuple[str, ...]
    residuals: Matrix | None = None
    history: Matrix | None = None
    past_forecasts: Callable[[], Matrix] | None = None
    spans: Indices | None = None
    in_periods: Callable[[], "GivenForecasts"] | None = None
    is_unrelated: bool = False


def read_forecasts(
    base: pd.DataFrame, residuals: pd.DataFrame | None, history: pd.DataFrame | None, rules: HistoryRules
) -> GivenForecasts:
    structure = Structure.parse(rules.structure)
    rows = read_rows(base, BASE_TABLE, structure.keys, "forecast")
    hierarchy, notes = hierarchy_of(structure, rows, rules)
    forecasts = rows.to_matrix()[positions(hierarchy, rows)]
    if np.isnan(forecasts).any():
        node, step = np.argwhere(np.isnan(forecasts))[0]
        raise InputError(
            f"The base forecasts have no value for {describe(hierarchy.labels, node)} at "
            f"{show_date(rows.dates[step])}. Every node needs a forecast for every date."
        )
    past = values = errors = past_forecasts = None
    if history is not None:
        past = history_with_nodes(hierarchy, history, rules)
        values, notes = values_before(past, rows.dates[0]), list(past.notes)
    if residuals is not None:
        errors, dates = _residuals(residuals, hierarchy, past)
        is_later = comparable(dates) >= comparable(rows.dates)[0]
        notes += lateness_notes(is_later, rows.dates[0])
        if is_later.any() and not is_later.all():
            errors, dates = errors[:, ~is_later], dates[~is_later]
        if past is not None and values is not None:
            past_forecasts = partial(_past_forecasts, values, errors, dates, past.calendar)
    horizon = Horizon(len(rows.dates))
    return GivenForecasts(hierarchy, horizon, rows.dates, forecasts, tuple(notes), errors, values, past_forecasts)


def read_std(base: pd.DataFrame, hierarchy: Hierarchy) -> Matrix:
    """The base forecasts' standard deviations, from their `variance`, or else from their narrowest limits."""
    names = [str(column) for column in base.columns]
    coverages = [coverage for coverage in coverages_in(names) if 1 < coverage < 100]
    if "variance" not in names and not coverages:
        raise InputError("For intervals, the base forecasts need limits such as lo_80 and hi_80, or a column variance.")
    columns = ["variance"] if "variance" in names else [interval_column(side, coverages[0]) for side in ("lo", "hi")]
    require_columns(base, BASE_TABLE, columns)
    *lower, rows = (read_rows(base, BASE_TABLE, hierarchy.structure.keys, column) for column in columns)
    values = rows.values - lower[0].values if lower else rows.values
    if not (is_usable := values >= 0).all():
        fault = f"{columns[0]} is missing or above {columns[1]}" if lower else "variance is missing or negative"
        raise InputError(f"In the base forecasts, {fault} for {rows.describe(int(is_usable.argmin()))}.")
    found = replace(rows, values=values).to_matrix()[positions(hierarchy, rows)]
    return found / (2 * ndtri(0.5 + coverages[0] / 100 / 2)) if lower else np.sqrt(found)


def _past_forecasts(values: Matrix, residuals: Matrix, dates: pd.DatetimeIndex, calendar: Calendar) -> Matrix:
    """Of several forecasts of one date, that from the latest origin counts."""
    period = calendar.periods_of(dates, values.shape[1])
    used = (period >= 0) & ~pd.Index(period).duplicated(keep="last")
    if not used.any():
        raise InputError(
            "The residuals share no date with the history before the forecasts: there is nothing to learn."
        )
    past = np.full(values.shape, np.nan)
    past[:, period[used]] = values[:, period[used]] - residuals[:, used]
    return past


def _residuals(table: pd.DataFrame, hierarchy: Hierarchy, history: History | None) -> tuple[Matrix, pd.DatetimeIndex]:
    """Residuals as given, or the errors of past forecasts where the table has those; and each column's date."""
    require_columns(table, "residuals", ["date"])
    measure = residual_measure(table)
    rows = read_rows(table, "residuals", hierarchy.structure.keys, measure)
    position = check_same_nodes(hierarchy, rows.labels, "residuals")
    if measure == "forecast":
        rows = replace(rows, values=actuals_of(rows, position, history) - rows.values)
    column, dates = rows.date, rows.dates
    if (origin := origins_of(table, hierarchy)) is not None:
        count = int(origin.max()) + 1
        column, cells = pd.factorize(rows.date * count + origin, sort=True)
        dates = dates[cells // count]
    residuals = rows.to_matrix(column)[position]
    check_scored(residuals, measure)
    return residuals, dates
