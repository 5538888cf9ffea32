"""Combine: add the blends to the candidates, and choose among them at every origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hts_core.arrays import Matrix
from hts_core.config import Settings
from hts_core.evaluation.actuals import Actuals, actuals_by_span
from hts_core.evaluation.backtest import Forecasts
from hts_core.evaluation.evidence import node_weights
from hts_core.evaluation.selection import CandidateSet, Decision, choose
from hts_core.history import History
from hts_core.pipeline.plan import Plan
from hts_core.registry import Candidate


@dataclass(frozen=True, eq=False)
class Combination:
    """`forecasts` are every candidate's, blends included, and `picks` what was chosen at each origin of the plan.

    `actuals` are the backtest's, by span.
    """

    candidates: CandidateSet
    forecasts: Mapping[Candidate, Matrix]
    actuals: Mapping[int, Actuals]
    picks: Sequence[Candidate]
    decision: Decision


def combine_candidates(history: History, plan: Plan, settings: Settings, reconciled: Forecasts) -> Combination:
    candidates, actuals = CandidateSet.of(settings), actuals_by_span(history, plan.backtest)
    forecasts, joined = candidates.with_blends(reconciled), Actuals.join(actuals) if actuals else None
    weights = node_weights(history.hierarchy, settings.publish.weights)
    picks, decision = choose(candidates, settings.publish, forecasts, plan.backtest, joined, weights, history.periods)
    return Combination(candidates, forecasts, actuals, picks, decision)
