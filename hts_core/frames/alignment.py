"""Match users' tables of base forecasts, residuals and history by their labels and dates, with spans or without."""

from functools import partial

import numpy as np
import pandas as pd

from hts_core.arrays import Indices, Mask, Matrix
from hts_core.config import HistoryRules
from hts_core.errors import InputError
from hts_core.frames.aggregation import read_aggregation
from hts_core.frames.history import read_history, read_matching
from hts_core.frames.rows import ORIGIN_COLUMNS, Rows
from hts_core.history import History
from hts_core.history.calendar import comparable, show_date
from hts_core.structure import Hierarchy, Structure
from hts_core.structure.expression import group_keys
from hts_core.structure.labels import describe_some, identify, locate


def hierarchy_of(structure: Structure, base: Rows, rules: HistoryRules) -> tuple[Hierarchy, list[str]]:
    if rules.aggregation is None:
        return Hierarchy.from_labels(structure, base.labels), []
    return read_aggregation(structure, rules.aggregation)


def with_found_groups(structure: Structure, base: pd.DataFrame) -> Structure:
    """Forecasts made from a history with groups have rows for those, under keys that the structure need not name."""
    found: list[str] = []
    for key in structure.keys:
        if key in base.columns and (groups := group_keys(key, base.columns)):
            labels = identify(base, [groups[0], key])[1]
            found += groups if ((labels[groups[0]] != "") & (labels[key] == "")).any() else []
    return structure.with_groups(found)


def history_with_nodes(hierarchy: Hierarchy, table: pd.DataFrame, rules: HistoryRules) -> History:
    def match(history: History) -> None:
        if history.hierarchy.structure != hierarchy.structure:
            raise InputError(f'The history has the structure "{history.hierarchy.structure}", and the forecasts not.')
        check_same_nodes(hierarchy, history.hierarchy.labels, "history")

    return read_matching(partial(read_history, table, rules), match)[0]


def positions(hierarchy: Hierarchy, base: Rows) -> Indices:
    position = locate(hierarchy.labels, base.labels)
    if (position < 0).any():
        raise InputError(
            f"The base forecasts lack {describe_some(hierarchy.labels, np.flatnonzero(position < 0))}. "
            + (
                "Every series of the aggregation table needs one."
                if hierarchy.is_custom
                else f'Every node of "{hierarchy.structure}" needs one; a sum over a key has that key empty.'
            )
        )
    if len(position) < len(base.labels):
        extra = np.setdiff1d(np.arange(len(base.labels)), position)
        if hierarchy.is_custom:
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


def values_before(history: History, date: pd.Timestamp) -> Matrix:
    """A history that runs on into the forecast period must not inform the proportions."""
    dates = history.calendar.dates(0, history.periods)
    count = int((comparable(dates) < comparable(pd.DatetimeIndex([date]))[0]).sum())
    if not count:
        raise InputError(f"The history starts at {history.calendar.show(0)}, which is not before the forecasts.")
    return history.window(count).values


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


def residual_measure(table: pd.DataFrame) -> str:
    """`residual`, or `forecast` where past forecasts stand in, whose errors are yet to be worked out."""
    return "forecast" if "residual" not in table.columns and "forecast" in table.columns else "residual"


def origins_of(table: pd.DataFrame, hierarchy: Hierarchy) -> Indices | None:
    """The number of each row's origin, if the table names origins."""
    columns = [name for name in ORIGIN_COLUMNS if name in table.columns and name not in hierarchy.structure.keys]
    return identify(table, columns)[0] if columns else None


def check_scored(errors: Matrix, measure: str) -> None:
    if measure == "forecast" and np.isnan(errors).all():
        raise InputError("The past forecasts given as residuals share no date with the history.")


def lateness_notes(is_later: Mask, start: pd.Timestamp) -> list[str]:
    """`is_later` marks the residuals dated from the `start` of the forecasts on, which are used only if all are."""
    if is_later.all():
        return ["The residuals are not dated before the forecasts, and were used all the same."]
    return [f"Left out the residuals from {show_date(start)} on, where the forecasts start."] if is_later.any() else []
