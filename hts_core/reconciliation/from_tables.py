"""Line up base forecasts, residuals and a history, given as tables, into one `Problem`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.errors import InputError
from hts_core.history import History, HistoryRules, read_history
from hts_core.history.calendar import comparable, show_date
from hts_core.reconciliation.learned.trainer import GivenRows
from hts_core.reconciliation.lining_up import (
    actuals_of,
    check_same_nodes,
    check_scored,
    hierarchy_of,
    lateness_notes,
    origins_of,
    periods_before,
    positions,
    residual_measure,
)
from hts_core.reconciliation.problem import Problem
from hts_core.structure import Hierarchy, Structure
from hts_core.structure.labels import describe
from hts_core.tables import read_rows, require_columns


def read_problem(
    base: pd.DataFrame, residuals: pd.DataFrame | None, history: pd.DataFrame | None, rules: HistoryRules
) -> tuple[Problem, pd.DatetimeIndex, tuple[str, ...]]:
    """The problem, the dates of its steps, and notes on the tables."""
    structure = Structure.parse(rules.structure)
    rows = read_rows(base, "base forecast", structure.keys, "forecast")
    hierarchy, notes = hierarchy_of(structure, rows, rules)
    forecasts = rows.spread()[positions(hierarchy, rows)]
    if np.isnan(forecasts).any():
        node, step = np.argwhere(np.isnan(forecasts))[0]
        raise InputError(
            f"The base forecasts have no value for {describe(hierarchy.labels, node)} at "
            f"{show_date(rows.dates[step])}. Every node needs a forecast for every date."
        )
    problem, past = Problem(hierarchy, forecasts), None
    if history is not None:
        past = read_history(history, rules)
        check_same_nodes(hierarchy, past.hierarchy.labels, "history")
        problem = replace(problem, history=past.window(periods_before(past, rows.dates[0])).values)
        notes = list(past.notes)
    if residuals is not None:
        errors, dates = _residuals(residuals, hierarchy, past)
        is_later = comparable(dates) >= comparable(rows.dates)[0]
        notes += lateness_notes(is_later, rows.dates[0])
        if is_later.any() and not is_later.all():
            errors, dates = errors[:, ~is_later], dates[~is_later]
        problem = replace(problem, residuals=errors)
        if past is not None:
            problem = replace(problem, trainer=GivenRows(partial(_past_forecasts, problem, dates, past)))
    return problem, rows.dates, tuple(notes)


def _past_forecasts(problem: Problem, dates: pd.DatetimeIndex, history: History) -> Matrix:
    """The history less the residuals. Of several forecasts of one date, that from the latest origin counts."""
    values, residuals = problem.need_history(), problem.need_residuals()
    period = history.calendar.periods_of(dates, values.shape[1])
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
    residuals = rows.spread(column)[position]
    check_scored(residuals, measure)
    return residuals, dates
