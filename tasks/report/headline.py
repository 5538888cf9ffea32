"""The few figures that a reader wants first."""

from typing import NamedTuple

import numpy as np

from hts_core.evaluation.bands import named
from tasks.report.subject import Subject
from tasks.report.wording import figure, percent, period_names


class KeyFigure(NamedTuple):
    title: str
    value: str
    details: list[str]


def key_figures(subject: Subject) -> list[KeyFigure]:
    figures = [_forecast(subject, step) for step in sorted({0, subject.steps - 1})]
    return figures + [found for found in (_error(subject), _gain(subject), _coverage(subject)) if found]


def _forecast(subject: Subject, step: int) -> KeyFigure:
    node, details = subject.total, []
    value = subject.published[node, step]
    if change := _change(subject, step, value):
        details.append(change)
    if subject.limits:
        coverage = min(subject.limits)
        lower, upper = subject.limits[coverage]
        details.append(f"{coverage:g}%: {figure(lower[node, step])} to {figure(upper[node, step])}")
    return KeyFigure(f"Forecast for {subject.periods()[step]}", figure(value), details)


def _change(subject: Subject, step: int, value: float) -> str | None:
    """On the latest actual value at the same point of the season."""
    history = subject.outcome.history
    cycle = int(np.lcm(history.season, subject.span)) // subject.span
    back = cycle - step % cycle
    if back * subject.span > history.periods:
        return None
    before = subject.past(slice(subject.total, subject.total + 1), back)[0, 0]
    if np.isnan(before):
        return None
    [period] = period_names(history.calendar, history.periods - back * subject.span, 1, subject.span)
    if before > 0 and value >= 0:
        return f"{percent(100 * (value / before - 1), signed=True)} on {period}"
    return f"{figure(before)} in {period}"


def _error(subject: Subject) -> KeyFigure | None:
    scores = subject.rows(subject.by_series)
    mae, mape = scores[["mae", "mape"]].iloc[subject.total] if len(scores) else (np.nan, np.nan)
    if np.isnan(mae):
        return None
    is_own = subject.outcome.history.hierarchy.is_own
    title = f"Average miss of {subject.name(subject.total) if is_own else 'the total'}"
    # A share of values that are zero, or that change sign, says little.
    past = subject.past(slice(subject.total, subject.total + 1), subject.recent)
    if np.isnan(mape) or ((past <= 0).any() and (past >= 0).any()):
        return KeyFigure(title, figure(mae), ["in the backtest"])
    return KeyFigure(title, percent(mape), [f"or {figure(mae)}, in the backtest"])


def _gain(subject: Subject) -> KeyFigure | None:
    change = 100 * (subject.overall("rel_rmse") - 1)
    if np.isnan(change) or abs(change) < 1e-6:
        return None
    value = f"{percent(abs(change))} {'less' if change < 0 else 'more'}"
    return KeyFigure("Error after reconciling", value, ["than the base forecasts had, over all series"])


def _coverage(subject: Subject) -> KeyFigure | None:
    for coverage in subject.limits:
        if not np.isnan(held := subject.overall(named("coverage", coverage))):
            return KeyFigure(f"{coverage:g}% intervals held", f"{held:.0f}%", ["of actual values, over all series"])
    return None
