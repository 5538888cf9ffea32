"""From every candidate's forecasts to the one that is published, its intervals and all the scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Matrix
from hts_core.evaluation.actuals import Actuals
from hts_core.evaluation.backtest_cells import Cells
from hts_core.evaluation.bands import Bands, Limits
from hts_core.evaluation.scores import Scores, evaluate
from hts_core.history import History
from hts_core.registry.methods import BASE, Candidate
from hts_core.selection.evidence import node_weights
from hts_core.selection.field import Field
from hts_core.selection.rule import AUTO, Decision, choose
from hts_core.settings import Settings
from hts_core.steps.constraints import Constraints
from hts_core.steps.planning import Plan
from hts_core.steps.reconciling import FitsAt
from hts_core.uncertainty.intervals import Intervals
from hts_core.uncertainty.spread import Spread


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
    field, cells = Field.of(settings), Cells(plan.backtest, plan.ahead)
    forecasts = field.with_blends(reconciled)
    actuals = Actuals.of(history, plan.backtest, plan.ahead) if plan.backtest else None
    weights = node_weights(history.hierarchy, settings.publish.weights)
    picks, decision = choose(field, settings.publish, forecasts, cells, actuals, weights, history.periods)

    known = actuals.values if actuals else np.empty((0, len(history.hierarchy), len(plan.ahead)))
    spread_at, limits_at = (
        _spreads(history, plan, settings, field, fits_at),
        Constraints(history, plan.ahead, settings).on_horizon,
    )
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
            # Only the last calibrations are kept, so today's limits are taken along with the backtest's.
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
