"""From every candidate's forecasts to the one that is published, its intervals and all the scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Matrix
from hts_core.evaluation.actuals import Actuals
from hts_core.evaluation.backtest_cells import Cells
from hts_core.evaluation.backtested import BASE
from hts_core.evaluation.bands import Bands, Limits
from hts_core.evaluation.scores import Scores, evaluate
from hts_core.history import History
from hts_core.reconciliation.given.bounds import Bounds, bounds_at, read_bounds
from hts_core.reconciliation.problem import Problem
from hts_core.selection.evidence import node_weights
from hts_core.selection.field import Candidate, Field
from hts_core.selection.rule import AUTO, Decision, choose
from hts_core.settings import Settings
from hts_core.steps.planning import Plan, make_plan
from hts_core.steps.reconciling import FitsAt
from hts_core.uncertainty.intervals import Intervals
from hts_core.uncertainty.paths import check_size
from hts_core.uncertainty.spread import Spread


@dataclass(frozen=True, eq=False)
class Conclusion:
    """`forecasts` and `limits` are every candidate's, blends included. `paths` are the published one's."""

    forecasts: Mapping[Candidate, Matrix]
    limits: Mapping[Candidate, Limits]
    decision: Decision
    scores: Scores
    paths: Matrix | None


def check_conclusion(history: Callable[[], History], settings: Settings) -> None:
    """Refuse now what would otherwise stop a run after its fits."""
    Field.of(settings)
    how = settings.uncertainty
    if settings.publish.weights:
        node_weights(history().hierarchy, settings.publish.weights)
    for key, count in {"paths": how.paths, "samples": how.samples * (how.method == "bootstrap")}.items():
        if count:
            check_size(key, count, len(history().hierarchy) * len(make_plan(history(), settings).ahead))


def conclude(
    history: History, plan: Plan, settings: Settings, reconciled: Mapping[Candidate, Matrix], fits_at: FitsAt
) -> Conclusion:
    field, cells = Field.of(settings), Cells(plan.backtest, plan.ahead)
    forecasts = field.with_blends(reconciled)
    actuals = Actuals.of(history, plan.backtest, plan.ahead) if plan.backtest else None
    weights = node_weights(history.hierarchy, settings.publish.weights)
    picks, decision = choose(field, settings.publish, forecasts, cells, actuals, weights, history.periods)

    known = actuals.values if actuals else np.empty((0, len(history.hierarchy), len(plan.ahead)))
    spread_at, limits_at = _spreads(history, plan, settings, field, fits_at), _constraints(history, plan, settings)
    intervals = Intervals(settings, forecasts, cells, history.periods, known, spread_at, limits_at)
    # Each scored candidate, with what it stood for at each origin.
    played = {candidate: [candidate] * len(plan.backtest) for candidate in forecasts}
    backtest = {candidate: values[:-1] for candidate, values in forecasts.items()}
    if decision.scored_as == (AUTO, AUTO):
        played |= {(AUTO, BASE): [(model, BASE) for model, _ in picks[:-1]], (AUTO, AUTO): picks[:-1]}
        for name in ((AUTO, BASE), (AUTO, AUTO)):
            backtest[name] = np.stack([forecasts[pick][at] for at, pick in enumerate(played[name])])
    limits: dict[Candidate, Limits] = {}

    def bands(candidate: Candidate) -> Bands | None:
        if candidate in forecasts:
            # Now, while its calibration is at hand.
            limits[candidate] = intervals.latest(candidate)
        return intervals.backtest(played[candidate])

    scores = evaluate(history, plan.backtest, backtest, plan.ahead, bands)
    limits |= {candidate: intervals.latest(candidate) for candidate in forecasts if candidate not in limits}
    count = settings.uncertainty.paths
    return Conclusion(forecasts, limits, decision, scores, intervals.paths(picks[-1], count) if count else None)


def _spreads(
    history: History, plan: Plan, settings: Settings, field: Field, fits_at: FitsAt
) -> Callable[[str, int], Spread]:
    models = {model.label: model for model in settings.model_choices}

    def spread_at(model: str, origin: int) -> Spread:
        members = [fits_at(models[member], origin) for member in field.models.members(model)]
        return Spread.of(history.hierarchy, members, history.window(origin).values, plan.horizon)

    return spread_at


def _constraints(history: History, plan: Plan, settings: Settings) -> Callable[[int], Problem]:
    hierarchy, whole = history.hierarchy, plan.ahead.whole
    tables = read_bounds(hierarchy, settings.bounds, settings.fixed)
    kept = whole.column_of(plan.ahead.span, plan.ahead.start)

    def limits_at(origin: int) -> Problem:
        dates = history.calendar.dates(origin, whole.periods)[whole.start]
        if bounds := bounds_at(tables, len(hierarchy), dates, whole.span, origin < history.periods):
            bounds = Bounds(bounds.dates[kept], bounds.lower[:, kept], bounds.upper[:, kept])
        nonnegative = settings.is_nonnegative(history.window(origin).values)
        no_base = np.broadcast_to(0.0, (len(hierarchy), len(kept)))
        return Problem(hierarchy, no_base, nonnegative=nonnegative, bounds=bounds)

    return limits_at
