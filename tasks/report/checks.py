"""What was looked for in the data, and what was found."""

from typing import NamedTuple

import numpy as np

from hts_core.arrays import Indices, Mask, Matrix
from hts_core.errors import counted
from tasks.report.data import ReportData
from tasks.report.wording import figure, percent


class Check(NamedTuple):
    name: str
    finding: str
    is_clear: bool


def data_checks(report: ReportData, revision: float) -> list[Check]:
    """`report` is of single periods, and `revision` is the largest since the last vintage."""
    outcome = report.outcome
    history, horizon, published = outcome.history, outcome.plan.horizon, outcome.published
    observed, extent = history.observed, history.extent
    late = ~extent.closed & (extent.last < history.periods - 1)
    checks = [
        _values("Missing values", extent.gaps),
        _series("Series that start late", extent.first > 0),
        _series("Series without the latest period", late),
        _series("Series that have closed", extent.closed),
        _values("Zeros", (observed == 0).sum(axis=1)),
        _values("Negative values", (observed < 0).sum(axis=1)),
    ]
    if revision:
        checks.append(Check("Revisions of earlier data", f"up to {percent(100 * revision)}", False))
    if len(history.hierarchy.aggregates):
        checks.append(_adds_up("Forecasts add up across series", history.hierarchy.constraints @ published, published))
    if horizon.is_temporal:
        checks.append(_adds_up("Forecasts agree across spans", horizon.blocks(report.published) - published, published))
    return checks


def _adds_up(name: str, gaps: Matrix, published: Matrix) -> Check:
    gap = np.abs(gaps).max()
    adds_up = bool(gap <= 1e-8 * np.abs(published).max())
    return Check(name, "yes" if adds_up else f"no: off by up to {figure(gap)}", adds_up)


def _values(name: str, by_series: Indices) -> Check:
    count, series = int(by_series.sum()), np.count_nonzero(by_series)
    return Check(name, f"{counted(count, 'value')} in {series:,} series" if count else "none", not count)


def _series(name: str, found: Mask) -> Check:
    count = np.count_nonzero(found)
    return Check(name, f"{count:,} of {len(found):,}" if count else "none", not count)
