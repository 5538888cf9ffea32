"""Line up base forecasts, residuals and a history, given as tables, into one `Problem`."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hts_core.arrays import Indices, Matrix
from hts_core.errors import InputError
from hts_core.history import History, HistoryRules, read_history
from hts_core.history.calendar import comparable, show_date
from hts_core.reconciliation.learned.trainer import GivenRows
from hts_core.reconciliation.problem import Problem
from hts_core.structure import Hierarchy, Structure
from hts_core.structure.aggregation import aggregated
from hts_core.structure.labels import describe, describe_some, identify, locate
from hts_core.tables import Rows, read_rows, require_columns

# Columns that tell apart a backtest's several forecasts of one date.
ORIGIN_COLUMNS = ("origin", "cutoff")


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
        if is_later.all():
            notes.append("The residuals are not dated before the forecasts, and were used all the same.")
        elif is_later.any():
            notes.append(f"Left out the residuals from {show_date(rows.dates[0])} on, where the forecasts start.")
            errors, dates = errors[:, ~is_later], dates[~is_later]
        problem = replace(problem, residuals=errors)
        if past is not None:
            problem = replace(problem, trainer=GivenRows(partial(_past_forecasts, problem, dates, past)))
    return problem, rows.dates, tuple(notes)


def hierarchy_of(structure: Structure, base: Rows, rules: HistoryRules) -> tuple[Hierarchy, list[str]]:
    if rules.aggregation is None:
        return Hierarchy.from_labels(structure, base.labels), []
    return aggregated(structure, rules.aggregation)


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


def positions(hierarchy: Hierarchy, base: Rows) -> Indices:
    position = locate(hierarchy.labels, base.labels)
    if (position < 0).any():
        raise InputError(
            f"The base forecasts lack {describe_some(hierarchy.labels, np.flatnonzero(position < 0))}. "
            + (
                "Every series of the aggregation table needs one."
                if hierarchy.is_own
                else f'Every node of "{hierarchy.structure}" needs one; a sum over a key has that key empty.'
            )
        )
    if len(position) < len(base.labels):
        extra = np.setdiff1d(np.arange(len(base.labels)), position)
        if hierarchy.is_own:
            raise InputError(
                f"The aggregation table lacks series of the forecasts: {describe_some(base.labels, extra)}."
            )
        raise InputError(
            f'The base forecasts have series that are no nodes of "{hierarchy.structure}": '
            f"{describe_some(base.labels, extra)}. Remove them, or cross the keys with *."
        )
    return position


def check_same_nodes(hierarchy: Hierarchy, labels: pd.DataFrame, name: str) -> Indices:
    """Where each node is among `labels`. Leaves are named first, as their parents only follow from them."""
    position = locate(hierarchy.labels, labels)
    faults = []
    if len(extra := np.setdiff1d(np.arange(len(labels)), position)):
        faults.append(f"The base forecasts lack series of the {name} table: {describe_some(labels, extra[::-1])}.")
    if len(absent := np.flatnonzero(position < 0)):
        named = describe_some(hierarchy.labels, absent[::-1])
        faults.append(f"The base forecasts have series that the {name} table lacks: {named}.")
    if faults:
        raise InputError(" ".join(faults))
    return position


def periods_before(history: History, date: pd.Timestamp) -> int:
    """A history that runs on into the forecast period must not inform the proportions."""
    dates = history.calendar.dates(0, history.periods)
    count = int((comparable(dates) < comparable(pd.DatetimeIndex([date]))[0]).sum())
    if not count:
        raise InputError(f"The history starts at {history.calendar.show(0)}, which is not before the forecasts.")
    return count


def _residuals(table: pd.DataFrame, hierarchy: Hierarchy, history: History | None) -> tuple[Matrix, pd.DatetimeIndex]:
    """Residuals as given, or the errors of past forecasts where the table has those; and each column's date."""
    require_columns(table, "residuals", ["date"])
    keys = hierarchy.structure.keys
    of_forecasts = "residual" not in table.columns and "forecast" in table.columns
    rows = read_rows(table, "residuals", keys, "forecast" if of_forecasts else "residual")
    position = check_same_nodes(hierarchy, rows.labels, "residuals")
    if of_forecasts:
        rows = replace(rows, values=actuals_of(rows, position, history) - rows.values)
    column, dates = rows.date, rows.dates
    if origins := [name for name in ORIGIN_COLUMNS if name in table.columns and name not in keys]:
        count = int((origin := identify(table, origins)[0]).max()) + 1
        column, cells = pd.factorize(rows.date * count + origin, sort=True)
        dates = dates[cells // count]
    residuals = rows.spread(column)[position]
    if np.isnan(residuals).all() and of_forecasts:
        raise InputError("The past forecasts given as residuals share no date with the history.")
    return residuals, dates


def actuals_of(rows: Rows, position: Indices, history: History | None, spans: Indices | int = 1) -> Matrix:
    """For each row, the sum of the `spans` periods from its date; NaN unless the history has them all."""
    if history is None:
        raise InputError('The residuals table has "forecast" and no "residual". Give the history too, to score it on.')
    period = history.calendar.periods_of(rows.dates, history.periods)[rows.date]
    values, nodes = history.actuals(0, history.periods), np.argsort(position)[rows.series]
    actuals = np.full(len(period), np.nan)
    for span in np.unique(spans):
        known = np.flatnonzero((spans == span) & (period >= 0) & (period + span <= history.periods))
        actuals[known] = values[nodes[known, None], period[known, None] + np.arange(span)].sum(axis=1)
    return actuals
