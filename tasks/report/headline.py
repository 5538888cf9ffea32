"""The few figures that a reader wants first."""

from typing import NamedTuple

import numpy as np

from hts_core.pipeline import interval_column
from tasks.report.data import ReportData
from tasks.report.wording import figure, percent, period_names


class KeyFigure(NamedTuple):
    title: str
    value: str
    details: list[str]


def key_figures(report: ReportData) -> list[KeyFigure]:
    figures = [_forecast(report, step) for step in sorted({0, report.steps - 1})]
    return figures + [found for found in (_error(report), _gain(report), _coverage(report)) if found]


def _forecast(report: ReportData, step: int) -> KeyFigure:
    node, details = report.total, []
    value = report.published[node, step]
    if change := _change(report, step, value):
        details.append(change)
    if report.limits:
        coverage = min(report.limits)
        lower, upper = report.limits[coverage]
        details.append(f"{coverage:g}%: {figure(lower[node, step])} to {figure(upper[node, step])}")
    return KeyFigure(f"Forecast for {report.periods()[step]}", figure(value), details)


def _change(report: ReportData, step: int, value: float) -> str | None:
    """On the latest actual value at the same point of the season."""
    history = report.outcome.history
    cycle = int(np.lcm(history.season, report.span)) // report.span
    back = cycle - step % cycle
    if back * report.span > history.periods:
        return None
    before = report.past(slice(report.total, report.total + 1), back)[0, 0]
    if np.isnan(before):
        return None
    [period] = period_names(history.calendar, history.periods - back * report.span, 1, report.span)
    if before > 0 and value >= 0:
        return f"{percent(100 * (value / before - 1), signed=True)} on {period}"
    return f"{figure(before)} in {period}"


def _error(report: ReportData) -> KeyFigure | None:
    scores = report.rows(report.by_series)
    mae, mape = scores[["mae", "mape"]].iloc[report.total] if len(scores) else (np.nan, np.nan)
    if np.isnan(mae):
        return None
    is_custom = report.outcome.history.hierarchy.is_custom
    title = f"Average error of {report.name(report.total) if is_custom else 'the total'}"
    # A share of values that are zero, or that change sign, says little.
    past = report.past(slice(report.total, report.total + 1), report.recent)
    if np.isnan(mape) or ((past <= 0).any() and (past >= 0).any()):
        return KeyFigure(title, figure(mae), ["in the backtest"])
    return KeyFigure(title, percent(mape), [f"or {figure(mae)}, in the backtest"])


def _gain(report: ReportData) -> KeyFigure | None:
    change = 100 * (report.overall("rel_rmse") - 1)
    if np.isnan(change) or abs(change) < 1e-6:
        return None
    value = f"{percent(abs(change))} {'less' if change < 0 else 'more'}"
    return KeyFigure("Error after reconciling", value, ["than the base forecasts had, over all series"])


def _coverage(report: ReportData) -> KeyFigure | None:
    for coverage in report.limits:
        if not np.isnan(held := report.overall(interval_column("coverage", coverage))):
            return KeyFigure(f"{coverage:g}% intervals held", f"{held:.0f}%", ["of actual values, over all series"])
    return None
