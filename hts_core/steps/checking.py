"""Before the fits: whatever would stop a method later is refused now."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hts_core.history import History
from hts_core.reconciliation import check_constraints, solve
from hts_core.reconciliation.conflicts import refuse_conflicts
from hts_core.reconciliation.given.bounds import bounds_at, read_bounds
from hts_core.reconciliation.given.covariance import check_used, read_covariance
from hts_core.reconciliation.learned.trainer import GivenRows
from hts_core.reconciliation.problem import Problem
from hts_core.settings import Settings
from hts_core.steps.planning import make_plan
from hts_core.temporal.solving import OverSpans

_NEED_NO_TRIAL = ("bottom_up", "ols", "wls_struct", "wls_var", "mint_sample", "mint_shrink", "series_variance")


def check_methods(history: Callable[[], History], settings: Settings) -> None:
    """Try each method that could refuse the structure, its options or this installation, on forecasts that add up."""
    check_used(settings.covariance, settings.method_choices)
    has_bounds = settings.bounds is not None or settings.fixed is not None
    methods = [method for method in settings.method_choices if method.name not in _NEED_NO_TRIAL]
    if not methods and not has_bounds:
        return
    past = history()
    hierarchy = past.hierarchy
    if tables := read_bounds(hierarchy, settings.bounds, settings.fixed):
        for method in settings.method_choices:
            check_constraints(method)
        plan = make_plan(past, settings)
        ahead = plan.ahead.whole
        for origin in reversed(plan.origins):
            dates = past.calendar.dates(origin, ahead.periods)[ahead.start]
            bounds = bounds_at(tables, len(hierarchy), dates, ahead.span, origin < past.periods)
            nonnegative = settings.is_nonnegative(past.window(origin).values)
            problem = Problem(hierarchy, np.zeros((len(hierarchy), len(ahead))), nonnegative=nonnegative, bounds=bounds)
            for part in [part for part, _ in OverSpans.of(problem, ahead).parts] if ahead.is_temporal else [problem]:
                refuse_conflicts(part, *part.limits)
    sums = hierarchy.summing @ np.ones((len(hierarchy.leaves), 1))
    trial = Problem(hierarchy, sums, sums, sums, covariance=read_covariance(hierarchy, settings.covariance))
    for method in methods:
        solve(replace(trial, trainer=GivenRows(lambda: sums)), method)
