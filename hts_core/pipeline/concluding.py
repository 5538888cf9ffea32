"""From every candidate's forecasts to the one that is published, its intervals and all the scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Limits, Matrix
from hts_core.config import Settings
from hts_core.evaluation.actuals import Actuals, actuals_by_span
from hts_core.evaluation.backtest import BacktestForecasts
from hts_core.evaluation.candidates import CandidateSet
from hts_core.evaluation.evidence import node_weights
from hts_core.evaluation.scores import Scores, score_backtest
from hts_core.evaluation.selection import AUTO, Decision, choose
from hts_core.history import History
from hts_core.history.origins import BacktestIndex
from hts_core.pipeline.constraints import Constraints
from hts_core.pipeline.plan import Plan
from hts_core.pipeline.reconcile import FitsAt
from hts_core.registry.methods import BASE, Candidate
from hts_core.uncertainty.intervals import BacktestIntervals, Intervals
from hts_core.uncertainty.moments import ForecastMoments


@dataclass(frozen=True, eq=False)
class Conclusion:
    """`forecasts` and `limits` are every candidate's, blends included. `paths` are the published one's."""

    forecasts: Mapping[Candidate, Matrix]
    limits: Mapping[Candidate, Limits]
    decision: Decision
    scores: Scores
    paths: Matrix | None


def conclude(
    history: History, plan: Plan, settings: Settings, reconciled: Mapping[Candidate, Matrix], fits_at: FitsAt
) -> Conclusion:
    """Blend, choose, give intervals and score. The choice is scored as `auto`, as it was made at each origin."""
    candidates, index = CandidateSet.of(settings), BacktestIndex(plan.backtest, plan.horizon)
    forecasts = candidates.with_blends(reconciled)
    by_span = actuals_by_span(history, index)
    actuals = Actuals.join(by_span) if by_span else None
    weights = node_weights(history.hierarchy, settings.publish.weights)
    picks, decision = choose(candidates, settings.publish, forecasts, index, actuals, weights, history.periods)

    known = actuals.values if actuals else np.empty((0, len(history.hierarchy), len(plan.horizon)))
    moments_at, limits_at = (
        _moments(history, plan, settings, candidates, fits_at),
        Constraints(history, plan.horizon, settings).on_horizon,
    )
    intervals = Intervals(settings, forecasts, index, history.periods, known, moments_at, limits_at)
    # Each scored candidate, with what it stood for at each origin.
    played = {candidate: [candidate] * len(plan.backtest) for candidate in forecasts}
    backtest = {candidate: values[:-1] for candidate, values in forecasts.items()}
    if decision.scored_as == (AUTO, AUTO):
        played |= {(AUTO, BASE): [(model, BASE) for model, _ in picks[:-1]], (AUTO, AUTO): picks[:-1]}
        for name in ((AUTO, BASE), (AUTO, AUTO)):
            backtest[name] = np.stack([forecasts[pick][at] for at, pick in enumerate(played[name])])

    limits: dict[Candidate, Limits] = {}

    def bands(candidate: Candidate) -> BacktestIntervals | None:
        if candidate in forecasts:
            # Only the last calibrations are kept, so today's limits are taken along with the backtest's.
            limits[candidate] = intervals.latest(candidate)
        return intervals.backtest(played[candidate])

    scores = score_backtest(BacktestForecasts(history.hierarchy, index, by_span, backtest, bands))
    limits |= {candidate: intervals.latest(candidate) for candidate in forecasts if candidate not in limits}
    count = settings.uncertainty.paths
    return Conclusion(forecasts, limits, decision, scores, intervals.paths(picks[-1], count) if count else None)


def _moments(
    history: History, plan: Plan, settings: Settings, candidates: CandidateSet, fits_at: FitsAt
) -> Callable[[str, int], ForecastMoments]:
    models = {model.label: model for model in settings.model_choices}

    def moments_at(model: str, origin: int) -> ForecastMoments:
        members = [fits_at(models[member], origin) for member in candidates.models.members(model)]
        return ForecastMoments.of(history.hierarchy, members, history.window(origin).values, plan.horizon.periods)

    return moments_at
